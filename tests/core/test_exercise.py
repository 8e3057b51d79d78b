import math
from dataclasses import replace

import numpy as np
import pytest

import jumpgrid as jg
from reference.closed_forms import black_scholes, expected, one_touch
from reference.fourier import fourier_price
from reference.lattice import american
from reference.models import HESTON, KOU, LAWS, MARKET, assert_agree, assert_holds, priced

PLAIN = jg.Model(jg.BlackScholes(0.2))
PUT = jg.Vanilla("put", 100, 1, exercise=jg.American())
TREE_PRECISION = 1e-3


def put_pays(spots):
    return np.maximum(100 - spots, 0)


@pytest.mark.parametrize("spot", [30, 45, 65, 80, 100])
def test_negative_rates_give_two_boundaries(spot):
    result = priced(jg.Market(spot, -0.02, -0.05), jg.Model(jg.BlackScholes(0.1)), replace(PUT, maturity=2))
    assert_holds(result, american(put_pays, spot, 2, -0.02, -0.05, 0.1), TREE_PRECISION)
    assert (result.price == 100 - spot) == (spot in (45, 65, 80))


def test_exercise_may_start_later():
    result = priced(jg.Market(80, 0.08), PLAIN, replace(PUT, exercise=jg.American(0.5)))
    assert_holds(result, american(put_pays, 80, 1, 0.08, 0, 0.2, start=0.5), TREE_PRECISION)
    assert result.price < 20


@pytest.mark.parametrize("kind", [jg.KnockOut, jg.KnockIn])
@pytest.mark.parametrize("level", [{"lower": 88}, {"upper": 112}], ids=str)
def test_american_barriers_match_a_tree(kind, level):
    (barrier,) = level.values()
    exact = american(put_pays, 100, 1, 0.05, 0.02, 0.2, barrier=barrier, knocks_in=kind is jg.KnockIn)
    assert_holds(priced(MARKET, PLAIN, replace(PUT, barrier=kind(**level))), exact, TREE_PRECISION)


@pytest.mark.parametrize("diffusion", [jg.BlackScholes(0.2), HESTON], ids=["black-scholes", "heston"])
def test_a_call_without_dividends_is_never_exercised(diffusion):
    market, model, call = jg.Market(100, 0.05), jg.Model(diffusion, KOU), jg.Vanilla("call", 95, 1)
    assert_holds(priced(market, model, replace(call, exercise=jg.American())), fourier_price(market, model, call))


def test_put_call_symmetry_with_jumps():
    """Swapping spot with strike and rate with yield turns a put into a call under the dual law."""
    put = priced(jg.Market(95, 0.06, 0.01), jg.Model(jg.BlackScholes(0.15), jg.CGMY(0.5, 5, 9, 0.5)), PUT, 1e-4)
    call = jg.Vanilla("call", 95, 1, exercise=jg.American())
    assert_agree(
        put, priced(jg.Market(100, 0.01, 0.06), jg.Model(jg.BlackScholes(0.15), jg.CGMY(0.5, 8, 6, 0.5)), call, 1e-4)
    )


@pytest.mark.parametrize(
    "model", [jg.Model(jg.BlackScholes(0.2), KOU), jg.Model(HESTON, KOU)], ids=["kou", "heston-kou"]
)
def test_american_convergence_is_second_order(model):
    report = jg.price(MARKET, model, PUT, jg.Grid(space_steps=256), ()).diagnostics
    assert report.observed_order == pytest.approx(2, abs=0.2)


def test_gamma_does_not_ring_at_the_boundary():
    spots = np.linspace(78, 86, 81)
    results = [priced(jg.Market(spot, 0.05), PLAIN, PUT, None, ["delta", "gamma", "theta"]) for spot in spots]
    gammas = np.array([result.greeks.gamma for result in results])
    held = gammas > 0
    assert (gammas >= 0).all()
    assert np.count_nonzero(np.diff(held)) == 1
    # Smooth pasting: at the boundary ½σ²S²Γ = rK.
    assert gammas[held][0] == pytest.approx(2 * 0.05 * 100 / (0.2 * spots[held][0]) ** 2, rel=0.02)
    assert np.abs(np.diff(gammas[held])).max() < 0.01 * gammas.max()
    assert vars(results[0].greeks) == vars(replace(results[0].greeks, delta=-1, gamma=0, theta=0))


@pytest.mark.parametrize(("option_type", "strike"), [("call", 115), ("put", 99)])
def test_an_american_digital_is_paid_at_the_touch(option_type, strike):
    touch = jg.Digital(option_type, strike, 1, cash=5, exercise=jg.American())
    exact = 5 * one_touch(strike, 100, 1, 0.05, 0.02, 0.2)
    assert_holds(priced(MARKET, PLAIN, touch), exact)
    assert_holds(priced(MARKET, PLAIN, replace(touch, barrier=jg.KnockOut(upper=1e4))), exact)
    assert priced(jg.Market(200 if option_type == "call" else 50, 0.05), PLAIN, touch).price == 5


def test_an_american_digital_waits_when_rates_are_negative():
    payoff = jg.Digital("put", 100, 1, exercise=jg.American())
    assert_holds(priced(jg.Market(20, -0.03), PLAIN, payoff), math.exp(0.03))


def test_one_bermudan_date_matches_quadrature():
    def best(spot):
        return max(100 - spot, black_scholes(-1, spot, 100, 0.6, 0.05, 0.02, 0.2))

    result = priced(MARKET, PLAIN, replace(PUT, exercise=jg.Bermudan([0.4])), 1e-5)
    assert_holds(result, expected(best, 100, 0.4, 0.05, 0.02, 0.2), 1e-7)


def test_a_bermudan_date_today_counts():
    market, model = jg.Market(60, 0.05), jg.Model(jg.BlackScholes(0.2), LAWS["nig"])
    assert priced(market, model, replace(PUT, exercise=jg.Bermudan([0.5, 0]))).price == 40
    assert priced(market, model, replace(PUT, exercise=jg.Bermudan([0.5]))).price < 39


def test_a_fixed_grid_whose_prices_turn_round_is_checked_against_a_refined_one():
    market, model = jg.Market(113.02, 0.04775, 0.03113), jg.Model(jg.BlackScholes(0), jg.NIG(16.5, -3.85, 0.426))
    digital = jg.Digital("call", 100, 1, exercise=jg.American(0.5), cash=10)
    fixed = jg.price(market, model, digital, jg.Grid(space_steps=160), ())
    refined = priced(market, model, digital, 2e-3)
    *_, before, last = (level.price for level in fixed.diagnostics.levels)
    assert 5 * abs(last - before) < abs(fixed.price - refined.price) <= fixed.diagnostics.error_estimate


@pytest.mark.parametrize(
    ("market", "sigma", "payoff", "exact"),
    [
        (jg.Market(100, 0.0323996, 0.104941), 1.746608, jg.Vanilla("put", 29.187342, 30.137), 25.821038),
        (jg.Market(100, 0, 0.283733), 0.534804, jg.Vanilla("call", 158.059068, 10), 5.979879),
    ],
)
def test_a_boundary_at_rest_between_two_nodes_keeps_the_bound(market, sigma, payoff, exact):
    """The exact prices are from QuantLib's QdFpAmericanEngine."""
    american = replace(payoff, exercise=jg.American())
    assert_holds(priced(market, jg.Model(jg.BlackScholes(sigma)), american), exact, 5e-6)


def test_refinement_gives_up_on_a_drift_without_volatility():
    """The exact price is that without randomness. The work limit alone allows grids of 2e8 values."""
    put = jg.Vanilla("put", 120, 40, exercise=jg.American())
    result = priced(jg.Market(100, 0.01, 0.5), jg.Model(jg.BlackScholes(1e-6)), put)
    last = result.diagnostics.levels[-1]
    assert abs(result.price - 108.980905) <= result.diagnostics.error_estimate + 1e-5
    assert last.space_steps * last.time_steps < 2e7
