"""Europeans under sticky smiles, against Black's formula at the implied vols of Fourier prices."""

import math
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from scipy.optimize import brentq

import jumpgrid as jg
from reference.closed_forms import black_scholes
from reference.fourier import fourier_price
from reference.models import HESTON, LOCAL_VOL, MARKET, MERTON

BATES = jg.Model(HESTON, MERTON, smile_dynamics="sticky_strike")
SCALARS = ("delta", "gamma", "theta", "vega", "rho", "dividend_rho", "vanna", "volga")
MOVES = (
    jg.Scenario("none"),
    jg.Scenario("fall", spot_factor=0.9, vol_shift=0.04, rate_shift=-0.01),
    jg.Scenario("rise", spot_factor=1.1, vol_factor=0.8, time_shift=0.1),
)


def black(payoff, vol, spot=100, rate=0.05, payout=0.02, gone=0):
    sign = 1 if payoff.option_type == "call" else -1
    return black_scholes(sign, spot, payoff.strike, payoff.maturity - gone, rate, payout, vol)


def implied_vol(model, payoff):
    price = fourier_price(MARKET, model, payoff)
    return brentq(lambda vol: black(payoff, vol) - price, 0.01, 2, xtol=1e-13)


def differenced(value, step=1e-3):
    """The Greeks of value(spot, vol_shift, rate, payout, gone)."""

    def at(spot=0, vol=0, rate=0, payout=0, gone=0):
        return value(100 * (1 + spot * step), vol * step, 0.05 + rate * step, 0.02 + payout * step, gone * step / 10)

    return {
        "delta": (at(spot=1) - at(spot=-1)) / (200 * step),
        "gamma": (at(spot=1) - 2 * at() + at(spot=-1)) / (100 * step) ** 2,
        "theta": (at(gone=1) - at(gone=-1)) / (step / 5),
        "vega": (at(vol=1) - at(vol=-1)) / (2 * step),
        "rho": (at(rate=1) - at(rate=-1)) / (2 * step),
        "dividend_rho": (at(payout=1) - at(payout=-1)) / (2 * step),
        "vanna": (at(1, 1) - at(1, -1) - at(-1, 1) + at(-1, -1)) / (400 * step**2),
        "volga": (at(vol=1) - 2 * at() + at(vol=-1)) / step**2,
    }


def assert_greeks(result, exact, share=0.03):
    """Each is within its estimate, and that is a small share of the Greek's usual size."""
    usual = {
        "delta": 0.1,
        "gamma": 0.02,
        "theta": 5,
        "vega": 10,
        "rho": 10,
        "dividend_rho": 10,
        "vanna": 1,
        "volga": 100,
    }
    for name, value in exact.items():
        estimate = result.diagnostics.greek_error_estimates[name]
        assert abs(getattr(result.greeks, name) - value) <= estimate <= share * usual[name], name


@pytest.mark.parametrize("payoff", [jg.Vanilla("put", 85, 0.5), jg.Vanilla("call", 105, 1.5)], ids=["put", "call"])
@pytest.mark.parametrize("dynamics", ["sticky_strike", "sticky_moneyness"])
def test_greeks_and_scenarios_are_blacks_at_the_held_vol(payoff, dynamics):
    def vol_at(spot):
        strike = payoff.strike * (100 / spot if dynamics == "sticky_moneyness" else 1)
        return implied_vol(BATES, replace(payoff, strike=strike))

    model = replace(BATES, smile_dynamics=dynamics)
    (entry,) = jg.price_batch([jg.Item(MARKET, model, payoff, greeks=SCALARS)], MOVES)
    exact = differenced(lambda spot, shift, *rest: black(payoff, vol_at(spot) + shift, spot, *rest))
    assert_greeks(entry.result, exact)
    assert entry.scenarios["none"] == pytest.approx(entry.result.price, abs=1e-12)
    for move in MOVES:
        spot = 100 * move.spot_factor
        vol = move.vol_factor * vol_at(spot) + move.vol_shift
        moved = black(payoff, vol, spot, 0.05 + move.rate_shift, 0.02, move.time_shift)
        assert abs(entry.scenarios[move.id] - moved) <= entry.scenario_error_estimates[move.id] < 0.03


def test_with_cash_dividends_black_means_the_solver_at_the_implied_vol():
    dividends = [jg.Dividend(0.2, 4), jg.Dividend(0.7, 4)]
    market, put = jg.Market(100, jg.Curve([0.5, 2], [0.03, 0.05]), 0, dividends), jg.Vanilla("put", 90, 1)
    model, greeks = jg.Model(LOCAL_VOL, MERTON, smile_dynamics="sticky_strike"), (*SCALARS, "buckets")
    (entry,) = jg.price_batch([jg.Item(market, model, put, greeks=greeks)], MOVES)
    (quoted,) = jg.implied_vols(market, [jg.Quote(90, 1, "put", price=entry.result.price)])
    (plain,) = jg.price_batch(
        [jg.Item(market, jg.Model(jg.BlackScholes(quoted.implied_vol)), put, None, greeks)], MOVES
    )
    for name in SCALARS:
        assert getattr(entry.result.greeks, name) == pytest.approx(getattr(plain.result.greeks, name), rel=5e-4)
    for key in ("rate", "dividends"):
        assert entry.result.greeks.buckets[key] == pytest.approx(plain.result.greeks.buckets[key], rel=5e-4)
    assert np.shape(entry.result.greeks.buckets["vols"]) == np.shape(LOCAL_VOL.vols)
    assert entry.scenarios == pytest.approx(plain.scenarios, abs=1e-3)


def test_events_do_not_decay_and_leave_the_vol_when_they_are_past():
    call, size = jg.Vanilla("call", 100, 0.25), 0.08
    model = jg.Model(jg.BlackScholes(0.2), MERTON, events=[jg.JumpEvent(0.1, size)], smile_dynamics="sticky_strike")
    variance = implied_vol(model, call) ** 2 * 0.25

    def rolled(gone):
        left = (variance - size**2) * (1 - gone / 0.25) + size**2 * (gone < 0.1)
        return black(call, math.sqrt(left / (0.25 - gone)), gone=gone)

    rolls = [jg.Scenario(str(gone), time_shift=gone) for gone in (0.09, 0.11)]
    far_barrier = replace(call, barrier=jg.KnockOut(upper=1_000))
    for entry in jg.price_batch(
        [jg.Item(MARKET, model, each, greeks=["theta"]) for each in (call, far_barrier)], rolls
    ):
        assert_greeks(entry.result, {"theta": (rolled(1e-5) - rolled(-1e-5)) / 2e-5}, share=0.1)
        assert entry.scenarios == pytest.approx({"0.09": rolled(0.09), "0.11": rolled(0.11)}, abs=3e-3)


def test_an_event_on_the_maturity_is_in_the_hedge():
    put, far = jg.Vanilla("put", 100, 0.25), jg.KnockOut(upper=1_000)
    model = jg.Model(jg.BlackScholes(0.2), events=[jg.JumpEvent(0.25, 0.08)], smile_dynamics="sticky_strike")
    vol = math.sqrt(0.2**2 + 0.08**2 / 0.25)
    exact = differenced(lambda spot, shift, *rest: black(put, vol + shift, spot, *rest))
    del exact["theta"]
    assert_greeks(jg.price(MARKET, model, replace(put, barrier=far), greeks=SCALARS), exact)


def test_an_option_too_far_out_to_have_a_vol_of_its_own_still_gains_in_a_crash():
    model, put = (
        jg.Model(jg.LocalVol([50, 200], [0], [[0.2, 0.2]]), smile_dynamics="sticky_strike"),
        jg.Vanilla("put", 60, 0.1),
    )
    (entry,) = jg.price_batch([jg.Item(MARKET, model, put)], [jg.Scenario("crash", spot_factor=0.6)])
    assert entry.result.implied_vol is None
    assert abs(entry.scenarios["crash"] - black(put, 0.2, spot=60)) <= entry.scenario_error_estimates["crash"] < 0.5


@pytest.mark.parametrize("dynamics", ["fixed_surface", "sticky_strike", "sticky_moneyness"])
def test_implied_vega_is_blacks_vega_shared_among_the_nearest_nodes(dynamics):
    grid = jg.Grid(vega_moneyness=[0.8, 0.9, 1.1], vega_times=[0.5, 1.5])
    cases = {(90, 0.5): [[0, 1, 0], [0, 0, 0]], (math.sqrt(80 * 90), 0.75): [[0.375, 0.375, 0], [0.125, 0.125, 0]]}
    for (strike, maturity), shares in (cases | {(130, 2): [[0, 0, 0], [0, 0, 1]]}).items():
        put = jg.Vanilla("put", strike, maturity)
        vol = implied_vol(BATES, put)
        vega = (black(put, vol + 1e-5) - black(put, vol - 1e-5)) / 2e-5
        found = jg.price(
            MARKET, replace(BATES, smile_dynamics=dynamics), put, grid, ["implied_vega"]
        ).greeks.implied_vega
        assert (found["moneyness"], found["times"]) == ([0.8, 0.9, 1.1], [0.5, 1.5])
        assert np.array(found["values"]) == pytest.approx(vega * np.array(shares), abs=2e-4 * vega)


@pytest.mark.parametrize("diffusion", [jg.BlackScholes(0.25), HESTON], ids=["black-scholes", "heston"])
@pytest.mark.parametrize(
    "payoff", [jg.Vanilla("put", 90, 0.5), jg.Digital("call", 110, 1, cash=30)], ids=["put", "digital"]
)
def test_vanna_and_volga_with_the_surface_fixed(diffusion, payoff):
    def price(spot, shift, *_):
        moved = jg.BlackScholes(0.25 + shift)
        if diffusion is HESTON:
            moved = replace(HESTON, v0=(math.sqrt(HESTON.v0) + shift) ** 2)
        return fourier_price(replace(MARKET, spot=spot), jg.Model(moved, MERTON), payoff)

    exact = differenced(price)
    result = jg.price(MARKET, jg.Model(diffusion, MERTON), payoff, greeks=["vanna", "volga"])
    assert_greeks(result, {name: exact[name] for name in ("vanna", "volga")}, share=0.05)


def test_the_dynamics_change_no_price_and_nothing_at_all_under_black_scholes():
    put = jg.Vanilla("put", 95, 1, barrier=jg.KnockOut(lower=80))
    for fixed in (jg.Model(jg.BlackScholes(0.2)), jg.Model(LOCAL_VOL, MERTON)):
        models = (
            fixed,
            replace(fixed, smile_dynamics="sticky_strike"),
            replace(fixed, smile_dynamics="sticky_moneyness"),
        )
        first, *others = (jg.price(MARKET, model, put) for model in models)
        assert [other.price for other in others] == [first.price] * 2
        assert [other.greeks == first.greeks for other in others] == [fixed.jumps is None] * 2


def test_nodes_may_be_dates_and_a_fit_passes_the_dynamics_on():
    market = replace(MARKET, valuation_date=date(2027, 1, 1))
    quotes = [jg.Quote(100, 1, implied_vol=0.2)]
    fit = jg.calibrate(market, {"diffusion": {"type": "black_scholes"}, "smile_dynamics": "sticky_strike"}, quotes)
    assert fit.model.smile_dynamics == "sticky_strike"
    grid = jg.Grid(vega_times=[date(2027, 3, 15), date(2028, 1, 1)])
    result = jg.price(market, fit.model, jg.Vanilla("put", 100, 1), grid, ["implied_vega"])
    assert result.greeks.implied_vega["times"] == [0.2, 1.0]


@pytest.mark.parametrize(
    ("make", "says"),
    [
        (lambda: jg.Model(HESTON, smile_dynamics="sticky_delta"), "smile_dynamics.*sticky_moneyness"),
        (lambda: jg.Grid(vega_moneyness=[90, 100]), r"vega_moneyness.*0\.9 for 90 %"),
        (lambda: jg.Grid(vega_moneyness=[1.0, 0.9]), "vega_moneyness"),
        (lambda: jg.Grid(vega_times=[]), "vega_times"),
        (lambda: jg.Grid(vega_times=[-1, 1]), "vega_times"),
    ],
)
def test_bad_settings_name_their_field(make, says):
    with pytest.raises(jg.InputError, match=says):
        make()
