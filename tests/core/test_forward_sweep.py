"""The forward sweep: the time loop's transpose, European chains, and bucketed risk."""

from dataclasses import replace

import numpy as np
import pytest

import jumpgrid as jg
from jumpgrid import _engine
from jumpgrid._planning.jump_method import AUTO
from jumpgrid._planning.plan import Size, plan_for
from jumpgrid._solving.chain import ChainSolver
from jumpgrid._solving.discretised import CacheCount
from jumpgrid._solving.solver import GridSolver
from reference.fourier import fourier_price
from reference.models import (
    DIFFUSIONS,
    HESTON,
    KOU,
    LAWS,
    LOCAL_VOL,
    MARKET,
    MERTON,
    SPOTS,
    TIMES,
    assert_agree,
    assert_holds,
)

GREEKS = ("delta", "gamma", "theta", "vega", "rho", "dividend_rho")
DIVIDENDS = [jg.Dividend(0.3, 1.5), jg.Dividend(0.7, 1, 0.01), jg.Dividend(3, 1)]
CURVED = jg.Market(100, jg.Curve([0.2, 0.6, 1.5], [0.03, 0.04, 0.045]), jg.Curve([0.4, 1], [0.01, 0.015]), DIVIDENDS)
STEPPED = replace(LOCAL_VOL, times=(0.1, 0.5, 2), time_interpolation="step")


def chain(market, model, maturities=(0.05, 0.3, 1), strikes=(80, 95, 100, 110, 130), greeks=GREEKS):
    payoffs = [jg.Vanilla("put" if strike < 100 else "call", strike, time) for time in maturities for strike in strikes]
    return [jg.Item(market, model, payoff, None, greeks) for payoff in payoffs]


@pytest.mark.parametrize("scale", [2, 12])
@pytest.mark.parametrize(
    "market", [MARKET, CURVED, replace(CURVED, dividend_model="escrowed")], ids=["flat", "curved", "escrowed"]
)
@pytest.mark.parametrize("law", [None, KOU], ids=["diffusion", "kou"])
@pytest.mark.parametrize("diffusion", [STEPPED, DIFFUSIONS["cev"], DIFFUSIONS["lsv"]], ids=["step", "cev", "lsv"])
def test_the_forward_sweep_is_the_transpose_of_the_time_loop(diffusion, law, market, scale):
    items = chain(market, jg.Model(diffusion, law), maturities=(1,), strikes=range(85, 120, 7), greeks=())
    (group,) = _engine.split(items)
    targets = [job.target for job in group.jobs]
    plan = plan_for(targets, AUTO, is_chain=True)
    size, wanted = Size(plan.base.space * scale, plan.base.variance * 2, plan.base.time * 3), np.full(len(targets), 127)
    forward = ChainSolver(targets, plan, CacheCount()).solve(size, wanted)
    backward = GridSolver(targets, replace(plan, is_chain=False), CacheCount()).solve(size, wanted)
    np.testing.assert_allclose(forward[:, :4], backward[:, :4], rtol=1e-8, atol=1e-10)
    # Bumps of 1e-6 magnify the rounding.
    np.testing.assert_allclose(forward[:, 4:7], backward[:, 4:7], rtol=1e-6, atol=1e-5)


@pytest.mark.parametrize(
    ("diffusion", "same"),
    [
        (jg.LocalVol((50, 1e6, 2e6), (0,), [[0.2, 0.2, 0.3]]), jg.BlackScholes(0.2)),
        (replace(HESTON, leverage=jg.Leverage((50, 1e6, 2e6), (0,), [[1, 1, 1.5]])), HESTON),
    ],
    ids=["one-factor", "two-factor"],
)
def test_a_chain_takes_one_solve_and_matches_fourier(diffusion, same):
    """The surfaces bend only where no path goes."""
    items = chain(MARKET, jg.Model(diffusion, MERTON), greeks=())
    assert [group.is_chain for group in _engine.split(items)] == [True]
    for item, outcome in zip(items, jg.price_batch(items), strict=True):
        assert_holds(outcome.result, fourier_price(MARKET, jg.Model(same, MERTON), item.payoff))


@pytest.mark.parametrize("diffusion", [STEPPED, jg.BlackScholes(0.25)], ids=["step", "black-scholes"])
def test_a_chain_agrees_with_single_solves_in_greeks_and_scenarios(diffusion):
    items = chain(CURVED, jg.Model(diffusion, KOU), maturities=(0.3, 0.5, 1))
    items += [
        replace(items[0], payoff=jg.Digital("call", 105, 0.5)),
        replace(items[0], payoff=jg.Piecewise(0.7, (90, 100, 110), (0, 5, -1))),
    ]
    scenarios = [
        jg.Scenario("still"),
        jg.Scenario("down", 0.97, 0.02, 0.001, 0.01),
        jg.Scenario("crash", 0.6, vol_factor=2),
    ]
    assert len(_engine.split(items)) == 1 + isinstance(diffusion, jg.LocalVol)  # There the digital has its own grid.
    for item, outcome in list(zip(items, jg.price_batch(items, scenarios), strict=True))[::2]:
        (alone,) = jg.price_batch([item], scenarios)
        assert_agree(outcome.result, alone.result)
        assert outcome.scenarios["still"] == pytest.approx(outcome.result.price, abs=1e-11)
        for name in GREEKS:
            estimates = (each.result.diagnostics.greek_error_estimates[name] for each in (outcome, alone))
            assert abs(getattr(outcome.result.greeks, name) - getattr(alone.result.greeks, name)) <= sum(estimates)
        for name, price in alone.scenarios.items():
            allowed = outcome.scenario_error_estimates[name] + alone.scenario_error_estimates[name]
            assert abs(outcome.scenarios[name] - price) <= allowed


def test_a_step_surface_holds_each_row_until_its_time():
    surface = jg.LocalVol(SPOTS, (0.1, 0.4, 0.6), [[vol] * 5 for vol in (0.5, 0.1, 0.3)], "step")
    mean = ((0.1 * 0.5**2 + 0.3 * 0.1**2 + 0.6 * 0.3**2) / 1) ** 0.5
    call = jg.Vanilla("call", 105, 1)
    assert_holds(
        jg.price(MARKET, jg.Model(surface), call), fourier_price(MARKET, jg.Model(jg.BlackScholes(mean)), call)
    )


AMERICAN = jg.American()
OBSERVATIONS = [jg.Observation(quarter / 4, 102, 2, 80) for quarter in range(1, 5)]
CONTRACTS = {
    "european": jg.Vanilla("call", 105, 1),
    "dividend-at-maturity": jg.Vanilla("call", 105, 0.7),
    "american-put": jg.Vanilla("put", 105, 1, exercise=AMERICAN),
    "american-call": jg.Vanilla("call", 90, 1, exercise=AMERICAN),
    "bermudan-digital": jg.Digital("put", 95, 1, 100, exercise=jg.Bermudan([0.5])),
    "knock-out": jg.Vanilla("call", 100, 1, barrier=jg.KnockOut(lower=88, rebate=1)),
    "american-knock-in": jg.Vanilla("put", 100, 1, exercise=AMERICAN, barrier=jg.KnockIn(lower=90)),
    "autocallable": jg.Autocallable(100, 100, OBSERVATIONS, memory=True, knock_in=jg.AutocallableKnockIn(70)),
}


def _with_node(model, change):
    moved = np.zeros((len(TIMES), len(SPOTS)))
    moved[1, 2] = change
    if isinstance(model.diffusion, jg.LocalVol):
        return replace(model, diffusion=replace(model.diffusion, vols=model.diffusion.vols + moved))
    leverage = replace(model.diffusion.leverage, values=model.diffusion.leverage.values + moved)
    return replace(model, diffusion=replace(model.diffusion, leverage=leverage))


def _with_entry(market, name, change):
    if name == "dividends":
        return replace(market, dividends=[DIVIDENDS[0], replace(DIVIDENDS[1], amount=1 + change), DIVIDENDS[2]])
    rates = np.array(getattr(market, name).zero_rates)
    rates[1] += change
    return replace(market, **{name: jg.Curve(getattr(market, name).times, rates)})


@pytest.mark.parametrize(
    ("model", "contract"),
    [
        *((jg.Model(LOCAL_VOL, KOU), name) for name in CONTRACTS),
        *((jg.Model(DIFFUSIONS["lsv"], MERTON), name) for name in ("european", "american-put", "knock-out")),
        (jg.Model(STEPPED), "american-put"),
        (jg.Model(LOCAL_VOL, jg.Kou(40, 0.4, 30, 25)), "knock-out"),
        (jg.Model(replace(LOCAL_VOL, vols=np.array(LOCAL_VOL.vols) / 4), LAWS["nig"]), "american-put"),
    ],
    ids=lambda value: (
        value if isinstance(value, str) else f"{type(value.diffusion).__name__}-{type(value.jumps).__name__}"
    ),
)
def test_buckets_match_bumps_and_add_up_to_vega_and_rho(model, contract):
    payoff = CONTRACTS[contract]
    result = jg.price(CURVED, model, payoff, None, ("buckets", "vega", "rho", "dividend_rho"))
    greeks, buckets, last = result.greeks, result.greeks.buckets, result.diagnostics.levels[-1]
    surface = "vols" if isinstance(model.diffusion, jg.LocalVol) else "leverage"
    assert list(buckets) == ["rate", "dividend_yield", "dividends", surface]
    assert buckets["dividends"][2] == 0
    assert sum(buckets["rate"]) == pytest.approx(greeks.rho, rel=4e-3)
    assert sum(buckets["dividend_yield"]) == pytest.approx(greeks.dividend_rho, rel=4e-3)
    assert surface == "leverage" or np.sum(buckets["vols"]) == pytest.approx(greeks.vega, rel=4e-3)

    grid = jg.Grid(space_steps=2 * last.space_steps, variance_steps=last.variance_steps, time_steps=2 * last.time_steps)

    def slope(request_at):
        return np.subtract(*(jg.price(*request_at(change), payoff, grid, ()).price for change in (1e-3, -1e-3))) / 2e-3

    assert buckets[surface][1][2] == pytest.approx(slope(lambda change: (CURVED, _with_node(model, change))), rel=1e-2)
    for name in ("rate", "dividend_yield", "dividends"):
        bumped = slope(lambda change, name=name: (_with_entry(CURVED, name, change), model))
        assert buckets[name][1] == pytest.approx(bumped, abs=1e-2 * np.abs(buckets[name]).max())


@pytest.mark.parametrize("sigma", [0, 0.25])
@pytest.mark.parametrize("dividend_model", ["spot", "escrowed"])
def test_buckets_without_a_surface(sigma, dividend_model):
    market = replace(CURVED, dividend_model=dividend_model, dividend_yield=0.01)
    model, put = jg.Model(jg.BlackScholes(sigma)), jg.Vanilla("put", 115, 1, exercise=jg.Bermudan([0.5, 0.8]))
    buckets = jg.price(market, model, put, None, ["buckets"]).greeks.buckets
    assert list(buckets) == ["rate", "dividends"]
    for name in buckets:
        up, down = (
            jg.price(_with_entry(market, name, change), model, put, jg.Grid(tolerance=1e-6), ())
            for change in (2e-3, -2e-3)
        )
        assert buckets[name][1] == pytest.approx((up.price - down.price) / 4e-3, rel=5e-3)


def test_a_flat_surface_and_a_dividend_of_nothing_still_have_buckets():
    market, call = replace(MARKET, dividends=[jg.Dividend(0.5, 0)]), jg.Vanilla("call", 100, 1)
    flat = jg.Model(jg.LocalVol(SPOTS, TIMES, np.full((3, 5), 0.2)))
    greeks = jg.price(market, flat, call, None, ("buckets", "vega")).greeks
    assert np.shape(greeks.buckets["vols"]) == (3, 5)
    assert np.sum(greeks.buckets["vols"]) == pytest.approx(greeks.vega, rel=1e-3)
    paid = jg.price(replace(MARKET, dividends=[jg.Dividend(0.5, 0.01)]), flat, call, jg.Grid(tolerance=1e-7)).price
    assert greeks.buckets["dividends"] == pytest.approx(
        [(paid - jg.price(MARKET, flat, call, jg.Grid(tolerance=1e-7)).price) / 0.01], rel=2e-3
    )


def test_buckets_in_a_batch_are_each_items_own():
    items = [
        jg.Item(CURVED, jg.Model(LOCAL_VOL), jg.Vanilla("put", strike, 1, exercise=AMERICAN), None, ["buckets"])
        for strike in range(96, 106, 2)
    ]
    assert len(_engine.split(items)) == 1
    for item, outcome in zip(items, jg.price_batch(items), strict=True):
        for name, alone in jg.price(**vars(item)).greeks.buckets.items():
            np.testing.assert_allclose(outcome.result.greeks.buckets[name], alone, atol=5e-3 * np.abs(alone).max())
