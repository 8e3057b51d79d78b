from dataclasses import replace

import numpy as np
import pytest

import jumpgrid as jg
from jumpgrid import _engine
from reference.closed_forms import black_scholes
from reference.fourier import fourier_price
from reference.models import HESTON, KOU, LOCAL_VOL, MARKET, assert_agree, assert_holds, priced

MODEL = jg.Model(jg.BlackScholes(0.2), KOU)
PUT = jg.Vanilla("put", 100, 0.5)


def test_a_ladder_of_strikes_and_spots_shares_one_solve():
    items = [
        jg.Item(
            replace(MARKET, spot=spot),
            jg.Model(HESTON, KOU),
            jg.Vanilla(option_type, strike, 0.5),
            jg.Grid(tolerance=tolerance),
        )
        for strike, tolerance in ((60, 1e-3), (95, 1e-5), (140, 1e-2))
        for spot in (97, 110)
        for option_type in ("put", "call")
    ]
    assert len(_engine.split(items)) == 1
    for item, outcome in zip(items, jg.price_batch(items), strict=True):
        assert_holds(outcome.result, fourier_price(item.market, item.model, item.payoff))
        assert outcome.result.diagnostics.tolerance == item.grid.tolerance


@pytest.mark.parametrize(
    ("model", "payoff", "solves"),
    [
        (MODEL, replace(PUT, exercise=jg.American()), 1),
        (jg.Model(LOCAL_VOL, KOU), PUT, 1),
        (MODEL, replace(PUT, barrier=jg.KnockIn(lower=88, monitoring_times=[0.2, 0.4])), 1),
        (MODEL, jg.Digital("call", 100, 0.5, cash=7, barrier=jg.KnockOut(upper=130)), 1),
        (MODEL, jg.Digital("put", 100, 0.5, exercise=jg.American(0.1), barrier=jg.KnockOut(upper=130)), 4),
    ],
    ids=str,
)
def test_shared_solves_agree_with_single_ones(model, payoff, solves):
    items = [jg.Item(MARKET, model, replace(payoff, strike=strike)) for strike in (112, 90, 97.3, 104)]
    assert len(_engine.split(items)) == solves
    for item, outcome in zip(items, jg.price_batch(items), strict=True):
        alone = jg.price(MARKET, model, item.payoff)
        assert_agree(outcome.result, alone)
        for name in item.greeks:
            assert getattr(outcome.result.greeks, name) == pytest.approx(getattr(alone.greeks, name), 5e-3, 1e-4), name


def test_a_fixed_grid_is_the_same_in_a_batch():
    items = [jg.Item(MARKET, MODEL, replace(PUT, strike=strike), jg.Grid(space_steps=64)) for strike in (50, 100)]
    assert [outcome.result.price for outcome in jg.price_batch(items)] == [
        jg.price(MARKET, MODEL, item.payoff, item.grid).price for item in items
    ]


def test_one_bad_item_never_fails_the_others():
    grids = (jg.Grid(variance_steps=10), None, jg.Grid(space_steps=100_000))
    first, second, third = jg.price_batch([jg.Item(MARKET, MODEL, PUT, grid) for grid in grids])
    assert (first.error.loc, third.error.loc) == (("grid", "variance_steps"), ("grid", "space_steps"))
    assert_holds(second.result, fourier_price(MARKET, MODEL, PUT))
    assert jg.price_batch([]) == []


@pytest.mark.parametrize("model", [MODEL, jg.Model(HESTON, KOU)], ids=["kou", "heston-kou"])
def test_scenarios_match_fourier(model):
    moves = [(1, 0, 0, 0), (1.01, 0, 0, 0), (0.4, 0.3, 0, 0), (1, -0.1, 0.02, 0.1), (3, 0, 0, 0.49)]
    (outcome,) = jg.price_batch([jg.Item(MARKET, model, PUT)], [jg.Scenario(str(move), *move) for move in moves])
    assert outcome.result.price == jg.price(MARKET, model, PUT).price == outcome.scenarios[str(moves[0])]
    for move in moves:
        factor, vol, rate, years = move
        diffusion = jg.BlackScholes(0.2 + vol) if model is MODEL else replace(HESTON, v0=(HESTON.v0**0.5 + vol) ** 2)
        market = replace(MARKET, spot=100 * factor, rate=0.05 + rate)
        exact = fourier_price(market, jg.Model(diffusion, KOU), replace(PUT, maturity=0.5 - years))
        assert abs(outcome.scenarios[str(move)] - exact) <= outcome.scenario_error_estimates[str(move)] <= 1e-3


# On their own grids these slopes would jitter by 3e-3 and 9e-3. An exercise boundary passing a node leaves some.
@pytest.mark.parametrize(("exercise", "jitter"), [(jg.European(), 2e-5), (jg.American(), 2e-3)], ids=str)
def test_small_moves_give_smooth_profits_across_a_change_of_natural_grid(exercise, jitter):
    shifts, payoff = np.linspace(-2e-3, 2e-3, 9), replace(PUT, exercise=exercise)
    item = jg.Item(MARKET, jg.Model(jg.BlackScholes(0.175), KOU), payoff)
    (outcome,) = jg.price_batch([item], [jg.Scenario(str(shift), vol_shift=shift) for shift in shifts])
    slopes = np.diff(list(outcome.scenarios.values())) / np.diff(shifts)
    assert slopes.mean() == pytest.approx(outcome.result.greeks.vega, rel=1e-3)
    assert np.abs(np.diff(slopes, 2)).max() < jitter * slopes.mean()


def test_a_scenario_may_cross_a_barrier_or_the_maturity():
    items = [
        jg.Item(MARKET, MODEL, replace(PUT, barrier=kind(lower=85, rebate=2))) for kind in (jg.KnockOut, jg.KnockIn)
    ]
    out, into = jg.price_batch(items, [jg.Scenario("crash", 0.8), jg.Scenario("later", 0.9, time_shift=1)])
    assert out.scenarios == {"crash": 2, "later": 10}
    assert into.scenarios == {
        "crash": pytest.approx(fourier_price(replace(MARKET, spot=80), MODEL, PUT), abs=1e-3),
        "later": 2,
    }


def test_time_rolls_curves_surfaces_and_dates():
    market = jg.Market(100, jg.Curve([0.2, 1], [0.01, 0.042]), dividends=[jg.Dividend(0.1, 5), jg.Dividend(0.4, 2)])
    item = jg.Item(market, jg.Model(LOCAL_VOL, KOU), replace(PUT, exercise=jg.Bermudan([0.1, 0.3])))
    (outcome,) = jg.price_batch([item], [jg.Scenario("later", time_shift=0.2)])
    later = priced(
        jg.Market(95, 0.05, dividends=[jg.Dividend(0.2, 2)]),
        jg.Model(replace(LOCAL_VOL, times=[time - 0.2 for time in LOCAL_VOL.times]), KOU),
        jg.Vanilla("put", 100, 0.3, exercise=jg.Bermudan([0.1])),
    )
    assert_holds(later, outcome.scenarios["later"], outcome.scenario_error_estimates["later"])


def test_bad_scenarios_are_named():
    items = [jg.Item(MARKET, jg.Model(jg.BlackScholes(0.3)), PUT)]
    with pytest.raises(jg.InputError, match=r"scenarios\.1\.id"):
        jg.price_batch(items, [jg.Scenario("a"), jg.Scenario("a")])


def test_work_stops_when_nobody_waits():
    with pytest.raises(_engine.Cancelled):
        _engine.price_item(jg.Item(MARKET, MODEL, PUT), stop=lambda: True)


QUARTERLY = jg.Market(100, 0.045, dividends=[jg.Dividend(0.11 + quarter / 4, 0.6) for quarter in range(4)])


@pytest.mark.parametrize("law", [None, KOU], ids=["diffusion", "kou"])
def test_americans_with_their_own_vols_and_dividends_share_lanes_and_leave_when_done(law):
    items = [
        jg.Item(
            QUARTERLY,
            jg.Model(jg.BlackScholes(0.2 + strike / 5e3), law),
            jg.Vanilla(kind, strike, 0.7, exercise=jg.American()),
        )
        for strike in range(70, 145, 6)
        for kind in ("call", "put")
    ]
    assert len(_engine.split(items)) == 3
    outcomes = jg.price_batch(items)
    assert len({len(outcome.result.diagnostics.levels) for outcome in outcomes}) > 1
    for item, outcome in zip(items, outcomes, strict=True):
        assert_agree(outcome.result, priced(item.market, item.model, item.payoff, 1e-4))


def test_a_roll_over_an_ex_date_lowers_the_spot_before_the_spot_factor():
    call = jg.Vanilla("call", 100, 88 / 365, exercise=jg.American())
    item = jg.Item(jg.Market(100, 0.04, dividends=[jg.Dividend(1 / 365, 2)]), jg.Model(jg.BlackScholes(0.25)), call)
    (outcome,) = jg.price_batch(
        [item], [jg.Scenario("roll", time_shift=1 / 365), jg.Scenario("fall", 0.9, time_shift=1 / 365)]
    )
    for name, spot in (("roll", 98), ("fall", 88.2)):
        assert outcome.scenarios[name] == pytest.approx(black_scholes(1, spot, 100, 87 / 365, 0.04, 0, 0.25), abs=1e-3)
    assert round(outcome.scenarios["roll"], 3) == 4.287


@pytest.mark.parametrize(
    "diffusion", [jg.BlackScholes(0.05), jg.CEV(0.05, 0.5, 100), jg.LocalVol((90, 110), (0,), [[0.04, 0.06]])]
)
def test_a_vol_shifted_below_zero_is_floored_with_a_warning(diffusion):
    put = replace(PUT, strike=110)
    (outcome,) = jg.price_batch(
        [jg.Item(MARKET, jg.Model(diffusion), put)], [jg.Scenario("a"), jg.Scenario("b", vol_shift=-0.1)]
    )
    assert outcome.scenarios["b"] == pytest.approx(110 * np.exp(-0.025) - 100 * np.exp(-0.01))
    assert [warning.code for warning in outcome.result.diagnostics.warnings] == ["vol_floored"]


@pytest.mark.parametrize("model", [jg.Model(jg.BlackScholes(0.2)), MODEL], ids=["in-the-time-loop", "in-a-build"])
def test_work_stops_inside_a_solve(model):
    """A fixed grid that is too fine to halve in time is one solve, which is asked once before it starts."""
    asked = []
    grid = jg.Grid(space_steps=20_000 if model.jumps is None else 1_001, time_steps=1_001 if model.jumps is None else 1)
    with pytest.raises(_engine.Cancelled):
        _engine.price_item(jg.Item(MARKET, model, PUT, grid), lambda: asked.append(1) or len(asked) > 5)
    assert len(asked) == 6
    assert jg.price(MARKET, model, PUT).diagnostics.converged
