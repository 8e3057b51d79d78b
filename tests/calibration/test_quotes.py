"""Dirty quotes, forwards from parity, and bad requests."""

import math
from dataclasses import replace

import numpy as np
import pytest

import jumpgrid as jg
from jumpgrid._engine import Cancelled
from reference.chains import batch_prices, warning_codes
from reference.closed_forms import black_scholes

MARKET = jg.Market(100, 0.05, 0.02)


def quoted(strike, maturity, kind, vol=0.25, **terms):
    price = black_scholes(1 if kind == "call" else -1, 100, strike, maturity, 0.05, 0.02, vol)
    return jg.Quote(strike, maturity, kind, bid=price - 0.01, ask=price + 0.01, **terms)


CLEAN = [quoted(strike, time, kind) for time in (0.1, 0.5) for strike in range(88, 116, 2) for kind in ("call", "put")]


@pytest.mark.parametrize(
    ("dirty", "reason"),
    [
        (jg.Quote(100, 0, "call", bid=1, ask=2), "expired"),
        (jg.Quote(100, -0.1, "put", bid=1, ask=2, exercise="american"), "expired"),
        (jg.Quote(150, 0.5, "call", bid=0, ask=0.05), "no bid"),
        (jg.Quote(150, 0.5, "call", ask=0.05), "no bid"),
        (jg.Quote(120, 0.5, "call", bid=1, ask=0), "no ask"),
        (jg.Quote(120, 0.5, "call", bid=1.8, ask=1.2), "crossed"),
        (jg.Quote(120, 0.5, "call", price=0), "no price"),
        (jg.Quote(120, 0.5, implied_vol=1e-5), "placeholder"),
        (jg.Quote(120, 0.5, implied_vol=35.4), "implausible"),
        (jg.Quote(120, 0.5, implied_vol=0.6, weight=0), "zero weight"),
        (jg.Quote(60, 0.5, "call", price=30), "arbitrage"),
        (jg.Quote(120, 0.5, "call", price=101), "arbitrage"),
        (jg.Quote(120, 0.5, "call", price=95), "implausible: the price is above that of a vol of 500%"),
        (jg.Quote(90, 0.5, "put", price=89, exercise="american"), "implausible"),
        (jg.Quote(140, 0.5, "put", price=40, exercise="american"), "no time value"),
        (jg.Quote(140, 0.5, "put", implied_vol=0.2, exercise="american"), "no time value"),
        (quoted(95, 0.5, "put", vol=0.3), "stale"),
        (jg.Quote(110, 0.5, "call", bid=5, ask=5.2), "duplicate"),
        (quoted(95, 0.5, "call"), "in the money"),
    ],
)
def test_a_dirty_quote_is_left_out_with_its_reason(dirty, reason):
    fit = jg.calibrate(MARKET, "black_scholes", [dirty, *CLEAN])
    first, *others = fit.quotes
    assert not first.used
    assert first.reason.startswith(reason)
    assert all(quote.used or quote.reason.startswith("in the money") for quote in others)
    assert fit.model.diffusion.sigma == pytest.approx(0.25, abs=1e-5)
    assert fit.diagnostics.share_within_spread == 1
    assert (first.model_price is None) == (reason == "expired")


def test_parity_gives_the_yield_and_a_stale_spot():
    for spot, codes in ((100, set()), (101.1, {"spot_moved"})):
        fit = jg.calibrate(jg.Market(spot, 0.05), "black_scholes", CLEAN, forwards="Parity")
        assert fit.market.spot == pytest.approx(100, abs=1e-6)
        assert fit.market.dividend_yield.zero_rates == pytest.approx([0.02, 0.02], abs=1e-6)
        assert fit.model.diffusion.sigma == pytest.approx(0.25, abs=1e-5)
        assert warning_codes(fit) == codes


def test_forwards_that_contradict_parity_get_a_warning():
    assert "forwards_disagree" in warning_codes(jg.calibrate(jg.Market(101, 0.05, 0.02), "black_scholes", CLEAN))


@pytest.mark.parametrize("dividend_model", ["spot", "escrowed"])
def test_parity_sees_through_early_exercise_and_dividends(dividend_model):
    market = jg.Market(100, 0.06, 0.01, [jg.Dividend(0.3, 1.5), jg.Dividend(0.8, 0.5, 0.01)], dividend_model)
    listed = [
        jg.Vanilla(kind, strike, time, exercise="american")
        for time in (0.5, 1)
        for strike in (90, 95, 100, 105, 110)
        for kind in ("call", "put")
    ]
    prices = batch_prices(market, jg.Model(jg.BlackScholes(0.3)), listed, 2e-4)
    quotes = [
        jg.Quote(each.strike, each.maturity, each.option_type, exercise="american", price=price)
        for each, price in zip(listed, prices, strict=True)
    ]
    fit = jg.calibrate(replace(market, dividend_yield=0), "black_scholes", quotes, forwards="parity")
    assert fit.market.dividend_yield.zero_rates == pytest.approx([0.01, 0.01], abs=1e-4)
    assert fit.model.diffusion.sigma == pytest.approx(0.3, abs=1e-4)


def test_weights_and_spreads_set_a_quotes_pull():
    vols = [jg.Quote(100, 1, implied_vol=0.2, weight=3), jg.Quote(110, 1, implied_vol=0.3)]
    assert jg.calibrate(MARKET, "black_scholes", vols).model.diffusion.sigma == pytest.approx(0.225, abs=1e-5)
    spreads = [
        jg.Quote(strike, 1, "call", bid=bid, ask=ask)
        for strike, sides in ((105, (0.19, 0.21)), (110, (0.28, 0.32)))
        for bid, ask in [[black_scholes(1, 100, strike, 1, 0.05, 0.02, vol) for vol in sides]]
    ]
    assert jg.calibrate(MARKET, "black_scholes", spreads).model.diffusion.sigma == pytest.approx(0.22, abs=1e-5)


@pytest.mark.parametrize(
    ("changes", "loc", "words"),
    [
        ({"model": "sabr"}, ("model",), "heston"),
        ({"model": {"diffusion": {"type": "heston", "kapa": 1}}}, ("model", "diffusion", "kapa"), "mean 'kappa'"),
        ({"model": {"diffusion": {"type": "heston", "rho": -70}}}, ("model", "diffusion", "rho"), "percentage"),
        ({"model": {"diffusion": {"type": "local_vol", "spots": [90]}}}, ("model", "diffusion", "spots"), "leave"),
        ({"quotes": []}, ("quotes",), "empty"),
        ({"quotes": [jg.Quote(100, 1, implied_vol=20)]}, ("quotes",), "percentage"),
        ({"quotes": [{"strike": 100, "maturity": 1}]}, ("quotes", 0, "price"), "one of"),
        ({"quotes": [{"strike": 100, "maturity": 1, "price": 5}]}, ("quotes", 0, "option_type"), "required"),
        ({"quotes": [{"strike": 100, "maturity": 1, "iv": 0.2}]}, ("quotes", 0, "iv"), "implied_vol"),
        ({"quotes": [{"strike": 1, "maturity": 1, "price": math.nan}]}, ("quotes", 0, "price"), "finite"),
        ({"quotes": [{"strike": 1, "maturity": 1, "price": 1, "bid": 1}]}, ("quotes", 0, "price"), "only one"),
        ({"quotes": [jg.Quote(100, "2027-01-04", implied_vol=0.2)]}, ("quotes", 0, "maturity"), "valuation_date"),
        ({"quotes": CLEAN[::2], "forwards": "parity"}, ("forwards",), "a call and a put"),
        ({"smoothness": -1}, ("smoothness",), "at least 0"),
    ],
)
def test_a_bad_request_names_the_field_and_the_remedy(changes, loc, words):
    with pytest.raises(jg.InputError, match=words) as caught:
        jg.calibrate(**{"market": MARKET, "model": "black_scholes", "quotes": CLEAN, **changes})
    assert caught.value.loc == loc


def test_a_fit_reports_progress_and_ends_when_told_to_stop():
    reports, checks = [], iter(np.arange(1000) > 20)
    jg.calibrate(MARKET, "heston", CLEAN, progress=lambda *report: reports.append(report))
    assert reports[-1][1] == reports[-1][2] > 0
    with pytest.raises(Cancelled):
        jg.calibrate(MARKET, "bates", CLEAN, stop=lambda: next(checks))
