"""Quotes by delta: their strikes in each convention, and brokers' strangles."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

import jumpgrid as jg
from reference.closed_forms import black_scholes
from reference.fourier import fourier_price
from reference.models import priced

SPOT, DOMESTIC, FOREIGN = 1.18, 0.045, 0.02
MARKET = jg.Market(SPOT, DOMESTIC, FOREIGN)
CONVENTIONS = ["spot", "forward", "spot_premium_adjusted", "forward_premium_adjusted"]
DELTAS = (-0.1, -0.25, "atm", 0.25, 0.1)
SMILES = {
    1 / 12: (0.081, 0.0765, 0.074, 0.0755, 0.079),
    0.5: (0.091, 0.082, 0.076, 0.077, 0.082),
    2.0: (0.106, 0.092, 0.083, 0.083, 0.09),
}
QUOTES = [
    {"maturity": maturity, "delta": delta, "implied_vol": vol}
    for maturity, vols in SMILES.items()
    for delta, vol in zip(DELTAS, vols, strict=True)
]


def black(sign, strike, maturity, vol, spot=SPOT):
    return black_scholes(sign, spot, strike, maturity, DOMESTIC, FOREIGN, vol)


def delta_of(sign, strike, maturity, vol, convention):
    """From what a delta means: the hedge in foreign currency, less any premium paid in it, held spot or forward."""
    hedge = (black(sign, strike, maturity, vol, SPOT + 1e-6) - black(sign, strike, maturity, vol, SPOT - 1e-6)) / 2e-6
    hedge -= black(sign, strike, maturity, vol) / SPOT if "adjusted" in convention else 0
    return hedge * (math.exp(FOREIGN * maturity) if convention.startswith("forward") else 1)


def spot_delta_strike(delta, maturity, vol):
    d1 = math.copysign(1, delta) * norm.ppf(abs(delta) * math.exp(FOREIGN * maturity))
    return SPOT * math.exp((DOMESTIC - FOREIGN + vol**2 / 2) * maturity - d1 * vol * math.sqrt(maturity))


def vol_of(price, legs, maturity):
    return brentq(lambda vol: sum(black(*leg, maturity, vol) for leg in legs) - price, 0.01, 1)


def strangle_legs(delta, maturity, vol):
    return [(sign, spot_delta_strike(sign * delta, maturity, vol)) for sign in (1, -1)]


def model_price(model, legs, maturity):
    options = [jg.Vanilla("call" if sign > 0 else "put", strike, maturity) for sign, strike in legs]
    return sum(priced(MARKET, model, option, 2e-7).price for option in options)


@pytest.mark.parametrize("convention", CONVENTIONS)
def test_the_strikes_have_the_quoted_deltas_and_a_local_vol_fits_them(convention):
    fit = jg.calibrate(MARKET, "local_vol", QUOTES, delta_convention=convention)
    assert all(row.used and abs(row.vol_error) < 3e-4 for row in fit.quotes)
    found = jg.implied_vols(MARKET, QUOTES, delta_convention=convention)
    assert [(each.strike, each.implied_vol) for each in found] == [(row.strike, row.implied_vol) for row in fit.quotes]
    for row in fit.quotes:
        call, put = (delta_of(sign, row.strike, row.maturity, row.implied_vol, convention) for sign in (1, -1))
        wanted = (call + put, 0) if row.delta == "atm" else (call if row.delta > 0 else put, row.delta)
        assert wanted[0] == pytest.approx(wanted[1], abs=1e-8)


# From QuantLib 1.44's BlackDeltaCalculator, at a vol of 30 % and three years: -0.25, delta-neutral, 0.25.
QUANTLIB = {
    "spot": (1.0511880444, 1.4557401107, 2.0159849433),
    "forward": (1.0253553993, 1.4557401107, 2.0667753557),
    "spot_premium_adjusted": (0.9275639578, 1.1112821496, 1.7402805424),
    "forward_premium_adjusted": (0.9092667458, 1.1112821496, 1.8000891605),
}


@pytest.mark.parametrize("convention", CONVENTIONS)
def test_the_strikes_are_quantlibs(convention):
    quotes = [jg.Quote(maturity=3, delta=d, implied_vol=0.3, delta_convention=convention) for d in (-0.25, "ATM", 0.25)]
    found = jg.implied_vols(MARKET, quotes, delta_convention="spot")
    assert [each.strike for each in found] == pytest.approx(QUANTLIB[convention], rel=1e-8)


def test_the_money_may_be_the_forward_and_deltas_follow_the_trading_clock():
    market = jg.Market(SPOT, DOMESTIC, FOREIGN, valuation_date="2027-03-19", trading_days=jg.TradingDays("TARGET"))
    quotes = [{"maturity": "2027-03-22", "delta": delta, "implied_vol": 0.1} for delta in ("atm", 0.25)]
    money, call = jg.implied_vols(market, quotes, delta_convention="spot", atm_convention="forward")
    assert money.strike == pytest.approx(SPOT * math.exp((DOMESTIC - FOREIGN) * 3 / 365))
    assert call.strike == pytest.approx(spot_delta_strike(0.25, 3 / 365, 0.1 * math.sqrt(365 / 3 / 252)), rel=1e-10)


def test_a_delta_that_no_strike_has_is_refused_with_the_largest():
    quotes = [{"maturity": 10, "delta": delta, "implied_vol": 0.4} for delta in (-0.25, 0.25)]
    put, call = jg.implied_vols(MARKET, quotes, delta_convention="spot_premium_adjusted")
    largest = max(delta_of(1, strike, 10, 0.4, "spot_premium_adjusted") for strike in np.linspace(0.5, 3, 60))
    assert put.error is None
    assert f"at most {largest:.3f}"[:-1] in call.error.message
    with pytest.raises(jg.InputError, match="premium-adjusted call's delta is at most") as caught:
        jg.calibrate(MARKET, "local_vol", quotes, delta_convention="spot_premium_adjusted")
    assert caught.value.loc == ("quotes", 1, "delta")
    (far,) = jg.implied_vols(MARKET, [{"maturity": 10, "delta": 0.9, "implied_vol": 0.1}], delta_convention="spot")
    assert "foreign discount factor, 0.8187" in far.error.message


def test_a_local_vol_has_the_brokers_strangles_and_risk_reversals():
    table = {0.25: (0.12, (0.004, -0.035), (0.015, -0.07)), 1.0: (0.13, (0.005, -0.045), (0.02, -0.09))}
    quotes = [{"maturity": maturity, "delta": "atm", "implied_vol": row[0]} for maturity, row in table.items()] + [
        {"maturity": maturity, "delta": delta, "strangle_vol": strangle, "risk_reversal": reversal}
        for maturity, row in table.items()
        for delta, (strangle, reversal) in zip((0.25, 0.1), row[1:], strict=True)
    ]
    fit = jg.calibrate(MARKET, "local_vol", quotes, delta_convention="spot")
    assert len(fit.quotes) == len(quotes)
    for row in fit.quotes[2:]:
        vol = table[row.maturity][0] + row.strangle_vol
        legs = strangle_legs(row.delta, row.maturity, vol)
        price = model_price(fit.model, legs, row.maturity)
        assert (row.strike, row.put_strike) == pytest.approx([strike for _, strike in legs])
        assert row.model_price == pytest.approx(price, abs=1e-5)
        assert vol_of(price, legs, row.maturity) == pytest.approx(vol, abs=2e-4)
        own = [vol, vol]
        for _ in range(7):
            legs = [strangle_legs(row.delta, row.maturity, each)[side] for side, each in enumerate(own)]
            own = [vol_of(model_price(fit.model, [leg], row.maturity), [leg], row.maturity) for leg in legs]
        assert own[0] - own[1] == pytest.approx(row.risk_reversal, abs=3e-4)
        assert row.model_risk_reversal == pytest.approx(row.risk_reversal, abs=3e-4)
        if row.delta == 0.25:  # Under this skew, taking the broker's strangle for the smile's would be far off.
            assert np.mean(own) - vol > 1e-3


def test_a_parametric_fit_matches_only_a_strangles_sum():
    truth, quotes = jg.Model(jg.Heston(0.01, 1.5, 0.014, 0.35, -0.4)), []

    def vol(legs, maturity):
        options = [jg.Vanilla("call" if sign > 0 else "put", strike, maturity) for sign, strike in legs]
        return vol_of(sum(fourier_price(MARKET, truth, option) for option in options), legs, maturity)

    for maturity in (0.25, 1.0):
        money = wings = vol([(1, SPOT * math.exp((DOMESTIC - FOREIGN) * maturity))], maturity)
        for _ in range(6):
            wings = vol(strangle_legs(0.1, maturity, wings), maturity)
        quotes += [{"maturity": maturity, "delta": "atm", "implied_vol": money}]
        quotes += [{"maturity": maturity, "delta": 0.1, "strangle_vol": wings - money}]
    model = {"diffusion": {"type": "heston", "kappa": 1.5, "rho": -0.4}}
    fit = jg.calibrate(MARKET, model, quotes, delta_convention="spot", atm_convention="forward")
    assert fit.diagnostics.max_vol_error < 5e-5
    assert fit.model.diffusion.xi == pytest.approx(0.35, rel=5e-3)


def test_a_dirty_quote_by_delta_is_left_out_like_any_other():
    dirty = [{"maturity": -0.1, "delta": 0.25, "implied_vol": 0.1}, {"maturity": 1, "delta": 0.25, "implied_vol": 8}]
    rows = jg.calibrate(MARKET, "black_scholes", [*dirty, *QUOTES], delta_convention="spot").quotes[:2]
    assert [(row.used, row.reason.split(":")[0]) for row in rows] == [(False, "expired"), (False, "implausible")]


@pytest.mark.parametrize(
    ("fields", "loc", "words"),
    [
        ({"delta": 25, "implied_vol": 0.1}, "delta", "write 0.25"),
        ({"delta": 0, "implied_vol": 0.1}, "delta", "write 'atm'"),
        ({"delta": 0.25, "implied_vol": 0.1, "option_type": "put"}, "delta", "a put's negative"),
        ({"delta": 0.25, "implied_vol": 0.1, "strike": 1.2}, "delta", "not both"),
        ({"delta": "atm", "implied_vol": 5, "maturity": 90}, "delta", "far out of range"),
        ({"delta": 0.25, "price": 0.01}, "implied_vol", "the strike depends on it"),
        ({"delta": 0.25, "implied_vol": 0.1, "exercise": "american"}, "exercise", "is European"),
        ({"delta": 0.25, "strangle_vol": 0.003}, "strangle_vol", "give one, not 0"),
        ({"delta": 0.25, "implied_vol": 0.1, "risk_reversal": 0.01}, "risk_reversal", "needs a strangle_vol"),
        ({"strike": 1.2, "strangle_vol": 0.003, "implied_vol": 0.1}, "strangle_vol", "give a delta"),
    ],
)
def test_a_bad_quote_names_its_field(fields, loc, words):
    with pytest.raises(jg.InputError, match=words) as caught:
        jg.calibrate(MARKET, "local_vol", [{"maturity": 1, **fields}], delta_convention="spot")
    assert caught.value.loc == ("quotes", 0, loc)


def test_the_convention_is_never_guessed():
    with pytest.raises(jg.InputError, match="is required with quotes by delta") as caught:
        jg.implied_vols(MARKET, QUOTES)
    assert caught.value.loc == ("delta_convention",)
