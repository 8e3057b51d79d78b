import math
from dataclasses import replace

import numpy as np
import pytest

import jumpgrid as jg
from reference.closed_forms import black_scholes, cev_call
from reference.fourier import fourier_price
from reference.models import HESTON, KOU, LAWS, MARKET, MERTON, assert_holds, priced

every_law = pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)
CALL = jg.Vanilla("call", 105, 0.5)


def test_the_fourier_reference_gives_known_prices():
    kou = jg.Model(jg.BlackScholes(0.15), jg.Kou(0.1, 0.3445, 3.0465, 3.0775))
    assert fourier_price(jg.Market(100, 0.05), kou, jg.Vanilla("call", 100, 0.25)) == pytest.approx(3.973479, abs=1e-6)
    exact = black_scholes(1, 100, 105, 0.5, 0.05, 0.02, 0.2)
    assert fourier_price(MARKET, jg.Model(jg.BlackScholes(0.2)), CALL) == pytest.approx(exact, abs=1e-11)


@every_law
@pytest.mark.parametrize("diffusion", [jg.BlackScholes(0.2), HESTON], ids=["black-scholes", "heston"])
@pytest.mark.parametrize("payoff", [CALL, jg.Vanilla("put", 80, 0.02), jg.Digital("put", 95, 2, cash=10)], ids=str)
def test_prices_match_fourier(diffusion, law, payoff):
    model = jg.Model(diffusion, law)
    assert_holds(priced(MARKET, model, payoff, 1e-4), fourier_price(MARKET, model, payoff))


@pytest.mark.parametrize("name", [name for name in LAWS if name not in ("none", "merton-fixed-size")])
def test_pure_jump_prices_match_fourier(name):
    model = jg.Model(jg.BlackScholes(0), LAWS[name])
    assert_holds(priced(MARKET, model, CALL), fourier_price(MARKET, model, CALL))


@every_law
@pytest.mark.parametrize("diffusion", [jg.BlackScholes(0.2), HESTON], ids=["black-scholes", "heston"])
def test_convergence_is_second_order(diffusion, law):
    model, payoff = jg.Model(diffusion, law), jg.Vanilla("put", 100, 0.5)
    results = [jg.price(MARKET, model, payoff, jg.Grid(space_steps=steps), ()) for steps in (96, 192)]
    coarse, fine = (result.price - fourier_price(MARKET, model, payoff) for result in results)
    assert math.log2(coarse / fine) == pytest.approx(2, abs=0.2)
    assert results[1].diagnostics.observed_order == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize("beta", [-1, 0, 0.5, 0.9])
@pytest.mark.parametrize(("strike", "maturity"), [(110, 0.5), (60, 5)])
def test_cev_is_absorbed_at_zero(beta, strike, maturity):
    result = priced(jg.Market(100, 0), jg.Model(jg.CEV(0.4, beta, 100)), jg.Vanilla("call", strike, maturity))
    assert_holds(result, cev_call(100, strike, maturity, 0.4, beta))


def test_local_vol_is_linear_in_calendar_time():
    surface = jg.LocalVol([100], [0.1, 0.3], [[0.1], [0.4]])
    variance = 0.1 * 0.1**2 + 0.2 * (0.1**2 + 0.1 * 0.4 + 0.4**2) / 3 + 0.2 * 0.4**2
    exact = fourier_price(MARKET, jg.Model(jg.BlackScholes(math.sqrt(variance / 0.5)), KOU), CALL)
    assert_holds(priced(MARKET, jg.Model(surface, KOU), CALL, 1e-5), exact)


@pytest.mark.parametrize(
    ("law", "maturity"),
    [(jg.Merton(800, 0.001, 0.01), 1), (jg.Kou(1, 0.5, 1.3, 0.6), 1), (jg.Merton(5, 0.3, 0.1), 10), (MERTON, 100)],
    ids=["many-jumps", "fat-tails", "large-compensator", "a-century"],
)
def test_extreme_laws(law, maturity):
    model, payoff = jg.Model(jg.BlackScholes(0.2), law), jg.Vanilla("call", 100, maturity)
    assert_holds(priced(MARKET, model, payoff), fourier_price(MARKET, model, payoff))


def test_a_step_that_no_diffusion_smooths_survives_tiny_cells():
    model, payoff = jg.Model(jg.BlackScholes(0), jg.Kou(0.16, 0.27, 28, 13)), jg.Digital("put", 87, 2)
    result = jg.price(MARKET, model, payoff, jg.Grid(space_steps=1600, time_steps=1), ())
    assert result.price == pytest.approx(fourier_price(MARKET, model, payoff), abs=1e-6)


@pytest.mark.parametrize("seed", range(40))
def test_the_estimate_bounds_the_error_of_random_requests(seed):
    random = np.random.default_rng(seed)
    sigma, maturity = random.uniform(0.05, 0.6), 10 ** random.uniform(-2.3, 1)
    heston = jg.Heston(sigma**2, random.uniform(0.3, 5), 0.06, random.uniform(0.1, 1), random.uniform(-0.95, 0.3))
    model = jg.Model(heston if seed % 4 == 0 else jg.BlackScholes(sigma), random.choice(list(LAWS.values())))
    strike = 100 * math.exp(random.normal() * sigma * math.sqrt(maturity))
    payoff = (jg.Digital if seed % 5 == 0 else jg.Vanilla)(random.choice(["call", "put"]), strike, maturity)
    exact = fourier_price(MARKET, model, payoff)
    for tolerance in (1e-2, 1e-3, 1e-4):
        assert_holds(priced(MARKET, model, payoff, tolerance), exact)
    for grid in (jg.Grid(space_steps=int(random.integers(8, 200))), jg.Grid(space_steps=150, time_steps=1 + seed)):
        result = jg.price(MARKET, model, payoff, grid, ())
        assert abs(result.price - exact) <= result.diagnostics.error_estimate


def test_implied_vol():
    model = jg.Model(jg.BlackScholes(0.3))
    assert priced(MARKET, model, CALL, 1e-6).implied_vol == pytest.approx(0.3, abs=1e-7)
    put = priced(MARKET, jg.Model(HESTON, MERTON), jg.Vanilla("put", 120, 1))
    assert black_scholes(-1, 100, 120, 1, 0.05, 0.02, put.implied_vol) == pytest.approx(put.price, abs=1e-9)
    without = (jg.Digital("call", 100, 1), replace(CALL, exercise=jg.American()), jg.Vanilla("call", 1e4, 0.1))
    assert [priced(MARKET, model, payoff).implied_vol for payoff in without] == [None] * 3


def test_a_tolerance_out_of_reach_is_reported(monkeypatch):
    monkeypatch.setattr("jumpgrid._solving.cost.REFINEMENT_LIMIT", 0.01)
    model = jg.Model(HESTON, KOU)
    result = priced(MARKET, model, CALL, 1e-12)
    assert not result.diagnostics.converged
    assert [warning.code for warning in result.diagnostics.warnings] == ["not_converged"]
    assert abs(result.price - fourier_price(MARKET, model, CALL)) <= result.diagnostics.error_estimate < 1e-2


@pytest.mark.parametrize("kind", [jg.Vanilla, jg.Digital])
@pytest.mark.parametrize(("sigma", "stdev"), [(0.012, 0), (0.025, 0), (0.005, 0.006)])
def test_ripples_from_jumps_of_one_size_are_in_the_estimate(kind, sigma, stdev):
    market, model = jg.Market(100, 0.033), jg.Model(jg.BlackScholes(sigma), jg.Merton(4.8, -0.138, stdev))
    payoff = kind("call", 72.5, 6.3)
    for grid in (jg.Grid(tolerance=0.1), jg.Grid(space_steps=160)):
        result = jg.price(market, model, payoff, grid, ())
        assert abs(result.price - fourier_price(market, model, payoff)) <= result.diagnostics.error_estimate


@pytest.mark.parametrize(
    ("sigma", "beta", "spot", "maturity"),
    [(0.44, -2.69, 64, 0.02), (1e-5, -2, 3, 1), (0.14, 0.59, 100, 1), (0.37, 0.03, 100, 0.02), (0.08, -1.6, 100, 0.02)],
)
def test_cev_far_from_its_reference_spot_or_far_from_zero(sigma, beta, spot, maturity):
    result = priced(jg.Market(spot, 0), jg.Model(jg.CEV(sigma, beta, 100)), jg.Vanilla("call", spot, maturity), 1e-5)
    assert_holds(result, cev_call(spot, spot, maturity, sigma * (spot / 100) ** (beta - 1), beta))


@pytest.mark.parametrize("seed", range(12))
def test_a_rough_surface_keeps_the_bound(seed):
    random = np.random.default_rng(seed)
    spots = 100 * np.exp(np.sort(random.uniform(-0.5, 0.5, 30)))
    model = jg.Model(jg.LocalVol(spots, [0, 0.2, 0.5], random.uniform(0.1, 0.5, (3, 30))))
    sharp = priced(MARKET, model, CALL, 2e-4)
    for tolerance in (0.05, 0.01, 2e-3):
        assert_holds(priced(MARKET, model, CALL, tolerance), sharp.price, sharp.diagnostics.error_estimate)
