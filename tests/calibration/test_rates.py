"""Rates from put-call parity."""

import math

import numpy as np
import pytest

import jumpgrid as jg
from jumpgrid._engine import never
from jumpgrid_service._handlers.calibrate import calibrate_reply
from jumpgrid_service._wire.refusals import Refusal
from reference.chains import batch_prices, warning_codes
from reference.closed_forms import black_scholes

ZERO_RATES = {0.02: 0.05, 0.25: 0.05, 1: 0.045, 2: 0.04}


def chain(half_spread=0.02, rates=ZERO_RATES):
    """Calls and puts at a vol of 25 % and a yield of 2 %, with mids that are off by up to half of the half spread."""
    random, quotes = np.random.default_rng(0), []
    for time, rate in rates.items():
        for strike in np.round(100 * np.exp(0.25 * time**0.5 * np.linspace(-1.2, 1.2, 13)), 1).tolist():
            for sign, kind in ((1, "call"), (-1, "put")):
                mid = black_scholes(sign, 100, strike, time, rate, 0.02, 0.25) + half_spread * random.uniform(-0.5, 0.5)
                sides = {"bid": mid - half_spread, "ask": mid + half_spread} if half_spread else {"price": mid}
                quotes.append({"strike": strike, "maturity": time, "option_type": kind, **sides})
    return quotes


@pytest.mark.parametrize(("half_spread", "error"), [(0, 1e-9), (0.02, 1.5e-3)])
def test_parity_gives_the_rates_and_the_yields(half_spread, error):
    fit = jg.calibrate(jg.Market(100, 0), "black_scholes", chain(half_spread), rates="parity", forwards="parity")
    assert fit.market.rate.zero_rates == pytest.approx(list(ZERO_RATES.values()), abs=error)
    assert fit.market.dividend_yield.zero_rates[1:] == pytest.approx([0.02] * 3, abs=error)
    assert not fit.diagnostics.warnings


def test_stale_quotes_do_not_move_the_rate():
    quotes = chain()
    for quote in (quotes[52], quotes[54], quotes[77]):
        quote.update(bid=quote["bid"] - 1, ask=quote["ask"] - 1)
    fit = jg.calibrate(jg.Market(100, 0), "black_scholes", quotes, rates="parity", forwards="parity")
    assert fit.market.rate.zero_rates[2] == pytest.approx(0.045, abs=5e-4)


@pytest.mark.parametrize(
    ("rate", "half_spread", "warns"), [(0, 0.02, True), (0.06, 0.02, True), (0.04, 0.02, False), (0.02, 0.4, False)]
)
def test_a_wrong_rate_is_not_hidden_in_the_yield(rate, half_spread, warns):
    quotes = chain(half_spread, {0.5: 0.045, 1: 0.045})
    fit = jg.calibrate(jg.Market(100, rate), "black_scholes", quotes, forwards="parity")
    assert ("rate_disagrees" in warning_codes(fit)) == warns


def test_a_week_of_quotes_says_little_of_the_rate():
    fit = jg.calibrate(jg.Market(100, 0), "black_scholes", chain(rates={0.02: 0.05}), rates="parity", forwards="parity")
    assert "rate_uncertain" in warning_codes(fit)


@pytest.mark.parametrize(("exercise", "cause"), [("american", "European calls and puts"), ("european", "be American")])
def test_americans_give_no_rate_even_if_they_are_called_europeans(exercise, cause):
    listed = [
        jg.Vanilla(kind, strike, 1, exercise="american") for strike in range(70, 140, 5) for kind in ("call", "put")
    ]
    prices = batch_prices(jg.Market(100, 0.05), jg.Model(jg.BlackScholes(0.25)), listed)
    quotes = [
        jg.Quote(each.strike, 1, each.option_type, exercise=exercise, bid=price - 0.02, ask=price + 0.02)
        for each, price in zip(listed, prices, strict=True)
    ]
    with pytest.raises(jg.InputError, match=cause) as caught:
        jg.calibrate(jg.Market(100, 0), "black_scholes", quotes, rates="parity")
    assert caught.value.loc == ("rates",)


def test_a_request_may_leave_the_rate_out_only_under_parity():
    body = {"market": {"spot": 100, "dividend_yield": 0.02}, "model": "black_scholes", "quotes": chain(0)}
    market = calibrate_reply(body | {"rates": "parity"}, never)["market"]
    assert market["dividend_yield"] == 0.02
    assert math.isclose(market["rate"]["zero_rates"][-1], 0.04, abs_tol=1e-9)
    with pytest.raises(Refusal) as caught:
        calibrate_reply(body, never)
    assert caught.value.detail[0]["loc"] == ["body", "market", "rate"]
