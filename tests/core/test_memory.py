"""Contracts with a memory: their prices against independent methods, their order, and their parities."""

import math
from dataclasses import replace

import numpy as np
import pytest

import jumpgrid as jg
from reference import fixings, monte_carlo
from reference.checks import assert_batch_matches, assert_replicates
from reference.fixings import CONTRACTS, QUARTERS, SKEWED
from reference.fourier import fourier_price
from reference.models import DIFFUSIONS, HESTON, KOU, LAWS, MARKET, MERTON, assert_agree, assert_holds, priced

each_contract = pytest.mark.parametrize("payoff", CONTRACTS.values(), ids=CONTRACTS)
ONE_OF_EACH = ("asian", "lookback-highest", "forward-start", "cliquet", "variance-swap", "accumulator", "tarf-exact")
one_of_each = pytest.mark.parametrize("payoff", [CONTRACTS[name] for name in ONE_OF_EACH], ids=ONE_OF_EACH)


def assert_matches_the_chain(market, model, payoff):
    result = priced(market, model, payoff)
    exact = fixings.payments(payoff, market, fixings.quarterly_spots(market, model)).mean()
    # The chain's steps and the sampling are good to about half the default tolerance.
    assert_holds(result, exact, precision=result.diagnostics.tolerance / 2)


@each_contract
def test_under_a_skewed_surface_with_jumps(payoff):
    assert_matches_the_chain(MARKET, SKEWED, payoff)


@one_of_each
def test_a_dividend_and_an_event_come_before_the_fixing_of_their_date(payoff):
    market = replace(MARKET, dividends=[jg.Dividend(0.5, 4), jg.Dividend(1, 3)])
    assert_matches_the_chain(market, replace(SKEWED, events=[jg.JumpEvent(0.5, 0.08)]), payoff)


@pytest.mark.parametrize(("option_type", "side"), [("call", 1), ("put", -1)])
def test_a_continuous_extreme_under_a_skewed_surface_with_jumps(option_type, side):
    exact = math.exp(-MARKET.rate) * side * (fixings.mean_extreme(MARKET, SKEWED, side) - 100)
    assert_holds(priced(MARKET, SKEWED, jg.Lookback(option_type, 1, strike=100)), exact, precision=5e-3)


@pytest.fixture(scope="module")
def paths_in_two_factors():
    model = jg.Model(DIFFUSIONS["lsv"], MERTON)
    spots, _ = monte_carlo.quarterly_paths(MARKET, model, lower=1e-3, paths=200_000, steps=64)
    return model, np.array([spots[time] for time in QUARTERS])


@one_of_each
def test_under_stochastic_local_vol_with_jumps(payoff, paths_in_two_factors):
    model, spots = paths_in_two_factors
    paid = fixings.payments(payoff, MARKET, spots)
    noise = 3 * paid.std() / math.sqrt(paid.size)
    assert_holds(priced(MARKET, model, payoff, tolerance=noise), paid.mean(), noise)


@pytest.mark.parametrize("name", [name.replace("cliquet", "cliquet-live") for name in (*ONE_OF_EACH, "continuous")])
def test_second_order(name):
    """A fixed grid reports its halvings too."""
    payoff = CONTRACTS.get(name, jg.Lookback("put", 1))
    result = jg.price(MARKET, SKEWED, payoff, jg.Grid(space_steps=192, time_steps=48), ())
    coarse, middle, fine = (level.price for level in result.diagnostics.levels[-3:])
    assert 1.6 < math.log2((coarse - middle) / (middle - fine)) < 2.4
    refined = priced(MARKET, SKEWED, payoff)
    assert abs(result.price - refined.price) <= result.diagnostics.error_estimate + refined.diagnostics.error_estimate


@pytest.mark.parametrize(
    "payoff",
    [
        jg.Asian("call", 1, [1], strike=105),
        jg.Asian("call", 1, [1], strike=105, average="geometric"),
        jg.Lookback("call", 1, strike=105, monitoring_times=[1]),
        jg.ForwardStart("call", 0, 1.05, 1),
        jg.Cliquet(100, [0, 1], local_floor=0.05, accrued=-0.05),
        jg.Accumulator("call", 105, [1], gearing=0),
        jg.Tarf("call", 105, [1], 1, "full", gearing=0),
    ],
    ids=lambda payoff: type(payoff).__name__,
)
@pytest.mark.parametrize("diffusion", [jg.BlackScholes(0.2), HESTON], ids=["one-factor", "two-factor"])
def test_one_fixing_is_a_vanilla(payoff, diffusion):
    model = jg.Model(diffusion, KOU)
    assert_holds(priced(MARKET, model, payoff), fourier_price(MARKET, model, jg.Vanilla("call", 105, 1)))


@pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)
def test_a_tarf_with_no_reachable_target_is_a_strip(law):
    model = jg.Model(jg.BlackScholes(0.15), law)
    strip = sum(
        quantity * fourier_price(MARKET, model, jg.Vanilla(option_type, 97, time))
        for time in QUARTERS
        for option_type, quantity in (("call", 1), ("put", -2))
    )
    assert_holds(priced(MARKET, model, jg.Tarf("call", 97, QUARTERS, 1e7, "none", gearing=2)), strip)


@pytest.mark.parametrize("sigma", [0.2, 0], ids=["diffusion", "pure-jump"])
@pytest.mark.parametrize("law", ["kou", "variance-gamma", "cgmy-1.5"])
def test_with_independent_returns_a_forward_start_is_a_vanilla_in_units_of_the_spot(sigma, law):
    model = jg.Model(jg.BlackScholes(sigma), LAWS[law])
    exact = math.exp(-MARKET.dividend_yield * 0.4) * fourier_price(MARKET, model, jg.Vanilla("put", 95, 0.6))
    assert_holds(priced(MARKET, model, jg.ForwardStart("put", 0.4, 0.95, 1)), exact)


@pytest.mark.parametrize("dividend_model", ["spot", "escrowed"])
def test_an_asian_call_less_its_put_is_the_mean_forward(dividend_model):
    market = jg.Market(100, jg.Curve((0.3, 1), (0.02, 0.04)), dividends=[jg.Dividend(0.5, 3)])
    market, model = replace(market, dividend_model=dividend_model), jg.Model(jg.CEV(0.25, 0.6, 100), KOU)
    growth = np.exp(np.interp(QUARTERS, (0, 0.3, 1), (0, 0.006, 0.04)))
    forwards = growth * (100 - 3 / growth[1] * (np.array(QUARTERS) >= 0.5))
    call, put = (priced(market, model, jg.Asian(kind, 1, QUARTERS, strike=98)) for kind in ("call", "put"))
    assert_replicates(call, [(1, put)], cash=(forwards.mean() - 98) / growth[-1])


def test_a_daily_variance_swap_under_heston():
    """Its mean variance is known, and so is what daily returns add to first order in their length."""
    swap = jg.VarianceSwap(100, 0.2, np.arange(64) / 252)
    mean = HESTON.theta + (HESTON.v0 - HESTON.theta) * -math.expm1(-HESTON.kappa / 4) / (HESTON.kappa / 4)
    daily = ((0.03 - mean / 2) ** 2 - HESTON.rho * HESTON.xi * mean / 2) / 252
    exact = 100 * (mean + daily - 0.04) * math.exp(-MARKET.rate / 4)
    assert_holds(priced(MARKET, jg.Model(HESTON), swap), exact, precision=2e-4)


def test_a_surface_with_wild_wings_leaves_the_grid_within_floating_point():
    """Fits have such vols far down, in their first days."""
    rows = ((3.5, 1.5, 0.2, 0.15, 2.0), (0.9, 0.4, 0.2, 0.15, 0.2))
    model = jg.Model(jg.LocalVol((25, 70, 100, 115, 160), (0.01, 1), rows, time_interpolation="step"), MERTON)
    call, put = (priced(MARKET, model, jg.Asian(kind, 1, QUARTERS, strike=100)) for kind in ("call", "put"))
    mean_forward = np.mean(100 * np.exp(0.03 * np.array(QUARTERS)))
    assert_replicates(call, [(1, put)], cash=(mean_forward - 100) * math.exp(-0.05))
    assert priced(MARKET, model, jg.Lookback("put", 1, monitoring_times=QUARTERS)).diagnostics.converged


def test_many_fixings_do_not_let_the_interpolation_grow():
    """A geometric average of lognormal spots is lognormal."""
    times, sigma = np.arange(1, 61) / 6, 0.3
    mean, variance = (0.03 - sigma**2 / 2) * times.mean(), sigma**2 * np.minimum.outer(times, times).mean()
    alike = jg.Market(100, 0.05, 0.05 - (mean + variance / 2) / 10)
    exact = fourier_price(alike, jg.Model(jg.BlackScholes(math.sqrt(variance / 10))), jg.Vanilla("call", 100, 10))
    asian = jg.Asian("call", 10, times, strike=100, average="geometric")
    assert_holds(priced(MARKET, jg.Model(jg.BlackScholes(sigma)), asian), exact)


@each_contract
def test_with_nothing_random_it_follows_the_forward(payoff):
    forwards = 100 * np.exp(0.03 * np.array(QUARTERS))[:, None]
    result = priced(MARKET, jg.Model(jg.BlackScholes(0)), payoff)
    assert result.price == pytest.approx(fixings.payments(payoff, MARKET, forwards).item(), abs=1e-12)


@pytest.mark.parametrize("grid", [jg.Grid(jump_scheme="itkin"), jg.Grid(jump_step="pade")], ids=["itkin", "pade"])
def test_the_papers_schemes_serve_too(grid):
    model = jg.Model(jg.BlackScholes(0.2), KOU)
    payoff = jg.Cliquet(100, (0, 0.05, 0.1), local_floor=-0.1, local_cap=0.1, global_floor=0)
    assert_agree(jg.price(MARKET, model, payoff, replace(grid, tolerance=1), ()), priced(MARKET, model, payoff))


def test_in_a_batch_each_keeps_its_own_terms_and_market():
    markets = MARKET, replace(MARKET, spot=104), replace(MARKET, rate=0.045)
    names = "asian", "asian-floating", "cliquet-live", "lookback-lowest-live"
    assert_batch_matches([(market, SKEWED, CONTRACTS[name]) for market in markets for name in names])


def test_a_cliquet_whose_floor_is_its_cap_is_a_bond():
    cliquet = jg.Cliquet(100, (0, *QUARTERS), local_floor=0.01, local_cap=0.01, global_floor=0)
    assert_holds(priced(MARKET, SKEWED, cliquet), 4 * math.exp(-MARKET.rate))


def test_levels_report_their_states():
    states = [level.state_nodes for level in priced(MARKET, SKEWED, CONTRACTS["asian"]).diagnostics.levels]
    assert 1 < states[0] <= states[1] < states[2] < states[3]
    assert priced(MARKET, SKEWED, jg.Vanilla("call", 100, 1)).diagnostics.levels[0].state_nodes is None


def test_state_grid(monkeypatch):
    """On an axis made far too coarse, the term covers the error that the axis alone causes on the finest grid."""
    payoff, model = CONTRACTS["asian"], jg.Model(jg.BlackScholes(0.2))
    grid = jg.Grid(space_steps=96, time_steps=32)
    exact = jg.price(MARKET, model, payoff, grid, ()).price
    monkeypatch.setattr("jumpgrid._planning.state._TOTAL_DENSITY", 0.5)
    result = jg.price(MARKET, model, payoff, grid, ())
    assert 1e-3 < abs(result.price - exact) < result.diagnostics.error_budget["state_grid"]
