"""The general route to risk in implied vols: against Black's formula, exact symmetries, and fits to moved quotes."""

import math
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

import jumpgrid as jg
from reference.models import DIFFUSIONS, HESTON, LAWS, LOCAL_VOL, MARKET

JUMPS = jg.Merton(0.3, -0.1, 0.1)
SCALARS = ("delta", "gamma", "theta", "vega", "rho", "dividend_rho", "vanna", "volga")
MOVES = (jg.Scenario("fall", 0.9, 0.03, 0.01, 0.05), jg.Scenario("rise", 1.1, vol_factor=0.95))
QUARTERS = (0.25, 0.5, 0.75, 1.0)
DOWN_AND_OUT = jg.Vanilla("put", 100, 1, barrier=jg.KnockOut(lower=75))
EXOTICS = {
    "barrier": DOWN_AND_OUT,
    "touch": jg.Touch("one_touch", 0.75, upper=120, cash=30),
    "american": jg.Vanilla("put", 110, 1, exercise="american"),
    "autocallable": jg.Autocallable(
        100, 100, [jg.Observation(time, 103, 2, 85) for time in QUARTERS], knock_in=jg.AutocallableKnockIn(75)
    ),
}
WITH_A_MEMORY = {
    "asian": jg.Asian("call", 1, QUARTERS, strike=100),
    "lookback": jg.Lookback("put", 0.5, extreme=105),
    "forward-start": jg.ForwardStart("call", 0.25, 1, 1),
    "cliquet": jg.Cliquet(100, (0, *QUARTERS), local_floor=-0.03, local_cap=0.05, global_floor=0),
    "variance-swap": jg.VarianceSwap(100, 0.2, (0, *QUARTERS), periods_per_year=4),
    "tarf": jg.Tarf("call", 97, QUARTERS, target=20, last_gain="exact", gearing=2),
}
FLAT = jg.Model(jg.LocalVol([50, 200], [0], [[0.25, 0.25]]), smile_dynamics="sticky_strike")


def sticky(diffusion, jumps=JUMPS, dynamics="sticky_strike"):
    return jg.Model(diffusion, jumps, smile_dynamics=dynamics)


def risk(model, payoff, market=MARKET, greeks=SCALARS, moves=MOVES, grid=None):
    (entry,) = jg.price_batch([jg.Item(market, model, payoff, grid, greeks)], moves)
    assert entry.error is None, entry.error
    return entry


def numbers(entry):
    """Each scalar Greek and scenario price, and its error estimate."""
    estimates = entry.result.diagnostics.greek_error_estimates
    greeks = {name: (getattr(entry.result.greeks, name), error) for name, error in estimates.items()}
    return greeks | {name: (price, entry.scenario_error_estimates[name]) for name, price in entry.scenarios.items()}


def assert_within_estimates(entry, exact):
    expected = numbers(exact)
    for name, (value, error) in numbers(entry).items():
        assert abs(value - expected[name][0]) <= error + expected[name][1], name


@pytest.mark.parametrize(
    "model",
    [
        sticky(LOCAL_VOL),
        sticky(LOCAL_VOL, dynamics="sticky_moneyness"),
        sticky(DIFFUSIONS["cev"], LAWS["nig"]),
        sticky(HESTON),
    ],
    ids=["local-vol", "by-moneyness", "cev-nig", "bates"],
)
def test_a_far_barrier_and_a_knock_in_plus_knock_out_have_the_risk_of_the_european(model):
    put, greeks = jg.Vanilla("put", 95, 0.5), ("delta", "gamma", "theta", "vega", "rho")
    european = risk(model, put, greeks=greeks)
    exact, decay = (
        european.result.greeks,
        european.result.greeks.vega * european.result.implied_vol / (2 * put.maturity),
    )
    allowed = {"delta": 1e-3, "gamma": 0.02 * exact.gamma, "theta": 0.02 * decay, "vega": 5e-3 * exact.vega}
    allowed |= {"rho": -5e-3 * exact.rho} | dict.fromkeys(("fall", "rise"), 5e-4 * exact.vega)
    for barriers in ([jg.KnockOut(upper=1_000)], [jg.KnockIn(lower=80), jg.KnockOut(lower=80)]):
        parts = [numbers(risk(model, replace(put, barrier=barrier), greeks=greeks)) for barrier in barriers]
        for name, (value, its_error) in numbers(european).items():
            total, error = np.sum([part[name] for part in parts], axis=0)
            assert abs(total - value) <= min(allowed[name], error + its_error), name


def test_under_pure_jumps_vols_can_only_rise_yet_the_greeks_are_the_hedges():
    model, put, greeks = sticky(jg.BlackScholes(0), LAWS["variance-gamma"]), jg.Vanilla("put", 95, 0.5), SCALARS[:5]
    far = risk(model, replace(put, barrier=jg.KnockOut(upper=1_000)), MARKET, greeks, (), jg.Grid(tolerance=0.05))
    european = risk(model, put, MARKET, greeks, ())
    assert_within_estimates(far, european)
    assert far.result.greeks.vega == pytest.approx(european.result.greeks.vega, rel=5e-3)


@pytest.mark.parametrize("payoff", (EXOTICS | WITH_A_MEMORY).values(), ids=(EXOTICS | WITH_A_MEMORY).keys())
def test_a_flat_surface_has_the_risk_of_black_scholes(payoff):
    """Its hedges and refits know nothing of that, so this tries them on every contract."""
    entry, exact = risk(FLAT, payoff), risk(jg.Model(jg.BlackScholes(0.25)), payoff)
    assert_within_estimates(entry, exact)
    assert entry.result.greeks.vega == pytest.approx(exact.result.greeks.vega, rel=5e-3, abs=0.05)
    assert entry.scenarios == pytest.approx(exact.scenarios, rel=2e-3, abs=0.01)
    assert "vols_not_reached" not in [notice.code for notice in entry.result.diagnostics.warnings]


@pytest.mark.parametrize(
    "market",
    [
        jg.Market(100, jg.Curve([0.5, 2], [0.03, 0.05]), 0, [jg.Dividend(0.3, 1), jg.Dividend(0.8, 1, 0.005)]),
        jg.Market(100, jg.Curve([0.5, 2], [0.03, 0.05]), 0, [jg.Dividend(0.3, 1), jg.Dividend(0.8, 1)], "escrowed"),
        jg.Market(100, jg.Curve([0.5, 2], [0.03, 0.05]), future=True),
        jg.Market(
            100,
            0.05,
            jg.Curve([0.5, 2], [0.01, 0.02]),
            valuation_date=date(2027, 1, 8),
            trading_days=jg.TradingDays("XNYS"),
        ),
    ],
    ids=["cash", "escrowed", "future", "trading-days"],
)
def test_and_so_under_every_market(market):
    payoff = jg.Vanilla("put", 100, 1, barrier=jg.KnockOut(lower=80, monitoring_times=QUARTERS))
    entry, exact = (
        risk(model, payoff, market, (*SCALARS, "buckets")) for model in (FLAT, jg.Model(jg.BlackScholes(0.25)))
    )
    assert_within_estimates(entry, exact)
    for key, values in exact.result.greeks.buckets.items():
        assert entry.result.greeks.buckets[key] == pytest.approx(values, abs=0.02 * np.abs(values).max()), key


@pytest.mark.parametrize("name", ["barrier", "autocallable"])
def test_a_model_that_scales_with_the_spot_is_already_sticky_in_moneyness(name):
    moves, greeks = [jg.Scenario(str(factor), factor) for factor in (0.85, 1.05)], ("delta", "gamma")
    model = sticky(jg.BlackScholes(0.2), LAWS["kou"], "sticky_moneyness")
    entry, exact = (
        risk(each, EXOTICS[name], MARKET, greeks, moves) for each in (model, jg.Model(model.diffusion, model.jumps))
    )
    assert_within_estimates(entry, exact)
    assert entry.result.greeks.delta == pytest.approx(exact.result.greeks.delta, abs=1e-3)


@pytest.mark.parametrize(("name", "share", "payoffs"), [("local-vol", 0.02, EXOTICS), ("lsv", 0.05, ["barrier"])])
def test_implied_vega_and_delta_agree_with_fits_to_moved_quotes(name, share, payoffs):
    model, payoffs = sticky(DIFFUSIONS[name]), [EXOTICS[each] for each in payoffs]
    times = (0.03, 0.12, 0.25, 0.375, 0.5, 0.625, 0.75, 0.875, 1)
    options = [
        jg.Vanilla("put", 100 * math.exp(z * math.sqrt(time)), time)
        for time in times
        for z in np.linspace(-0.7, 0.5, 13)
    ]
    vols = [
        entry.result.implied_vol
        for entry in jg.price_batch([jg.Item(MARKET, model, each, greeks=()) for each in options])
    ]
    held = {"type": "local_vol"} if name == "local-vol" else {"type": "heston", **vars(HESTON), "leverage": "fit"}

    def prices(market, shift=lambda log_moneyness, time: 0):
        quotes = [
            jg.Quote(each.strike, each.maturity, implied_vol=vol + shift(math.log(each.strike / 100), each.maturity))
            for each, vol in zip(options, vols, strict=True)
        ]
        fitted = jg.calibrate(market, {"diffusion": held, "jumps": JUMPS}, quotes).model
        return np.array([jg.price(market, fitted, payoff, jg.Grid(space_steps=160), ()).price for payoff in payoffs])

    grid = jg.Grid(vega_moneyness=np.geomspace(0.3, 3, 9), vega_times=[0, 0.5, 1])
    greeks = [jg.price(MARKET, model, payoff, grid, ["implied_vega", "delta"]).greeks for payoff in payoffs]
    tables = np.array([each.implied_vega["values"] for each in greeks])
    for move in (lambda k, t: 1 + 0 * k * t, lambda k, t: k + 0 * t, lambda k, t: t + 0 * k):
        up, down = (prices(MARKET, lambda k, t, size=size, move=move: size * move(k, t)) for size in (0.004, -0.004))
        weighted = tables * move(np.log(grid.vega_moneyness), np.array(grid.vega_times)[:, None])
        # A skew sum can be near zero, so the share is of its larger side.
        sides = np.maximum(weighted.clip(min=0).sum(axis=(1, 2)), -weighted.clip(max=0).sum(axis=(1, 2)))
        assert (abs(weighted.sum(axis=(1, 2)) - (up - down) / 0.008) <= share * sides).all()
    up, down = (prices(replace(MARKET, spot=spot)) for spot in (100.5, 99.5))
    assert [each.delta for each in greeks] == pytest.approx(up - down, rel=share, abs=1e-3)


@pytest.mark.parametrize(
    "fixed", [jg.Model(LOCAL_VOL, JUMPS), jg.Model(jg.BlackScholes(0.2))], ids=["surface", "black"]
)
def test_implied_vega_is_the_same_under_all_dynamics_and_sums_to_the_sticky_vega(fixed):
    first, *others = (
        jg.price(MARKET, replace(fixed, smile_dynamics=dynamics), DOWN_AND_OUT, greeks=["implied_vega", "vega"]).greeks
        for dynamics in ("fixed_surface", "sticky_strike", "sticky_moneyness")
    )
    for other in others:
        assert other.implied_vega == first.implied_vega
        assert np.sum(other.implied_vega["values"]) == pytest.approx(other.vega, rel=1e-10)


def test_a_digital_on_a_node_feels_the_mean_slope_of_each_hat():
    """As for a call spread, a node's vega is the digital's own times the hat, less the call's times its slope."""
    model, grid = jg.Model(jg.BlackScholes(0.2)), jg.Grid(vega_moneyness=[0.8, 1, 1.1], vega_times=[1])
    call_vega = jg.price(MARKET, model, jg.Vanilla("call", 100, 1)).greeks.vega
    greeks = jg.price(MARKET, model, jg.Digital("call", 100, 1), grid, ["implied_vega", "vega"]).greeks
    below, above = 1 / (200 * math.log(1 / 0.8)), 1 / (200 * math.log(1.1))
    exact = np.array([0, greeks.vega, 0]) - call_vega * np.array([-below, below - above, above])
    assert greeks.implied_vega["values"][0] == pytest.approx(exact.tolist(), rel=0.02)


def test_vols_that_the_jumps_alone_exceed_get_a_warning_and_no_move_gets_no_pnl():
    model = sticky(jg.BlackScholes(0.1), jg.Merton(2, -0.1, 0.1))
    calm = risk(model, DOWN_AND_OUT, greeks=(), moves=[jg.Scenario("none"), jg.Scenario("tick", 1.001, 0.001)])
    assert calm.scenarios["none"] == pytest.approx(calm.result.price, abs=1e-12)
    assert calm.result.diagnostics.warnings == ()
    crushed = risk(model, DOWN_AND_OUT, greeks=(), moves=[jg.Scenario("crush", vol_factor=0.4)])
    (notice,) = [each for each in crushed.result.diagnostics.warnings if each.code == "vols_not_reached"]
    assert "'crush'" in notice.message
    assert "vol points" in notice.message


def test_a_scenario_may_knock_in_and_may_bring_a_knocked_out_option_back():
    model, crash, put = sticky(LOCAL_VOL), [jg.Scenario("crash", 0.7)], jg.Vanilla("put", 90, 1)
    knocked_in = risk(model, replace(put, barrier=jg.KnockIn(lower=80)), greeks=(), moves=crash)
    assert knocked_in.scenarios == pytest.approx(risk(model, put, greeks=(), moves=crash).scenarios, abs=0.01)
    dead, rally = replace(put, strike=130, barrier=jg.KnockOut(lower=101)), [jg.Scenario("rally", 1.15)]
    entry = risk(FLAT, dead, greeks=(*SCALARS, "implied_vega"), moves=rally)
    assert (entry.result.price, entry.result.greeks.vega, np.sum(entry.result.greeks.implied_vega["values"])) == (
        0,
        0,
        0,
    )
    assert_within_estimates(entry, risk(jg.Model(jg.BlackScholes(0.25)), dead, moves=rally))
