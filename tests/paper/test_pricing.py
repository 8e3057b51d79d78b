"""The paper's schemes through `jumpgrid.price`: contracts, Greeks, the cache and refusals."""

import subprocess
import sys
from dataclasses import astuple, replace
from functools import cache

import pytest

import jumpgrid as jg
from jumpgrid._engine import PROPAGATORS
from reference.fourier import fourier_price

MARKET, CALL = jg.Market(100, 0.05, 0.02), jg.Vanilla("call", 100, 0.5)
DIFFUSION, HESTON = jg.BlackScholes(0.2), jg.Heston(0.04, 1.5, 0.05, 0.4, -0.6)
KOU, MERTON, GAMMA = jg.Kou(2, 0.35, 8, 6), jg.Merton(1, -0.1, 0.15), jg.VarianceGamma(0.15, 0.3, -0.1)
ITKIN, PADE = jg.Grid(jump_scheme="itkin"), jg.Grid(jump_step="pade")
BOTH = replace(ITKIN, jump_step="pade")
METHODS = {
    "itkin merton": (ITKIN, MERTON),
    "itkin first order": (ITKIN, GAMMA),
    "itkin factored": (ITKIN, jg.CGMY(0.02, 6, 8, 1.5)),
    "pade kou": (PADE, KOU),
    "pade merton": (PADE, MERTON),
    "pade fft": (PADE, GAMMA),
    "itkin pade fft": (BOTH, jg.CGMY(3, 6, 8, -0.5)),
}
every_method = pytest.mark.parametrize(("grid", "law"), METHODS.values(), ids=METHODS)
PUT = jg.Vanilla("put", 102, 0.5)
CONTRACTS = {
    "digital": (MARKET, jg.Digital("call", 103, 0.5, cash=10)),
    "american": (MARKET, replace(PUT, exercise=jg.American())),
    "knock-out": (MARKET, replace(CALL, barrier=jg.KnockOut(lower=88, rebate=1))),
    "double knock-out": (MARKET, replace(CALL, barrier=jg.KnockOut(lower=80, upper=130))),
    "american knock-out": (MARKET, replace(PUT, exercise=jg.American(), barrier=jg.KnockOut(lower=88))),
    "knock-in": (MARKET, replace(PUT, barrier=jg.KnockIn(lower=85, upper=120))),
    "discrete barrier": (MARKET, replace(CALL, barrier=jg.KnockOut(upper=125, monitoring_times=(0.1, 0.3, 0.5)))),
    "dividend": (replace(MARKET, dividends=(jg.Dividend(0.2, 2),)), CALL),
}


@cache
def by_default(market, model, payoff):
    return jg.price(market, model, payoff, jg.Grid(tolerance=2e-4))


@every_method
@pytest.mark.parametrize("contract", CONTRACTS)
@pytest.mark.parametrize("size", [{"tolerance": 0.02}, {"space_steps": 400}], ids=str)
def test_the_estimate_bounds_the_error(grid, law, contract, size):
    (market, payoff), model = CONTRACTS[contract], jg.Model(DIFFUSION, law)
    result, default = jg.price(market, model, payoff, replace(grid, **size), ()), by_default(market, model, payoff)
    estimate = result.diagnostics.error_estimate
    assert abs(result.price - default.price) <= estimate + default.diagnostics.error_estimate
    assert estimate <= size.get("tolerance", 0.2)


@every_method
def test_heston(grid, law):
    model = jg.Model(HESTON, law)
    result = jg.price(MARKET, model, CALL, replace(grid, tolerance=0.02))
    assert abs(result.price - fourier_price(MARKET, model, CALL)) <= result.diagnostics.error_estimate <= 0.02
    assert astuple(result.greeks)[:5] == pytest.approx(astuple(by_default(MARKET, model, CALL).greeks)[:5], rel=0.02)


@every_method
def test_market_greeks_agree_with_the_default(grid, law):
    (market, payoff), model = CONTRACTS["knock-out"], jg.Model(DIFFUSION, law)
    greeks = jg.price(market, model, payoff, replace(grid, tolerance=5e-3)).greeks
    assert astuple(greeks)[:5] == pytest.approx(astuple(by_default(market, model, payoff).greeks)[:5], rel=0.02)


@pytest.mark.parametrize(
    ("grid", "law"),
    [(ITKIN, MERTON), (PADE, KOU), (PADE, jg.CGMY(1, 6, 8, 0.5)), (ITKIN, jg.CGMY(1, 6, 8, 0)),
     (ITKIN, jg.CGMY(0.1, 6, 8, 1))],
    ids=str,
)  # fmt: skip
def test_model_greeks_even_where_alpha_is_between_two_of_the_papers_cases(grid, law):
    greeks = jg.price(MARKET, jg.Model(DIFFUSION, law), CALL, replace(grid, tolerance=0.02), ["model"]).greeks.model
    for name, value in vars(law).items():
        up, down = (jg.Model(DIFFUSION, replace(law, **{name: value + step})) for step in (1e-3, -1e-3))
        expected = (fourier_price(MARKET, up, CALL) - fourier_price(MARKET, down, CALL)) / 2e-3
        assert greeks[f"jumps.{name}"] == pytest.approx(expected, rel=0.02)


def test_a_scheme_whose_diffusion_swamps_the_models_does_not_claim_to_converge():
    # Every affordable grid knocks this option out, so their prices agree on nothing.
    model, payoff = jg.Model(DIFFUSION, jg.CGMY(0.05, 5, 5, 0.9999)), CONTRACTS["double knock-out"][1]
    result = jg.price(MARKET, model, payoff, replace(ITKIN, space_steps=320), ())
    assert result.price < 1e-6
    assert result.diagnostics.error_estimate >= by_default(MARKET, model, payoff).price > 1


@every_method
def test_results_repeat_and_the_cache_is_used(grid, law):
    request = MARKET, jg.Model(DIFFUSION, law), CALL, replace(grid, tolerance=0.02)
    PROPAGATORS.clear()
    cold, warm = jg.price(*request), jg.price(*request)
    assert (cold.price, cold.greeks) == (warm.price, warm.greeks)
    grids = len(cold.diagnostics.levels)
    assert astuple(cold.diagnostics.cache) == (0, grids)
    assert astuple(warm.diagnostics.cache) == (grids, 0)
    assert PROPAGATORS.stats().entries == grids


@pytest.mark.parametrize(
    ("grid", "law"), [(PADE, KOU), (PADE, MERTON), (PADE, GAMMA), (BOTH, jg.CGMY(3, 6, 8, -0.5))], ids=str
)
def test_pade_takes_102400_steps_in_linear_memory(grid, law):
    model = jg.Model(DIFFUSION, law)
    PROPAGATORS.clear()
    result = jg.price(MARKET, model, CALL, replace(grid, space_steps=102_400, time_steps=8), greeks=())
    assert abs(result.price - fourier_price(MARKET, model, CALL)) <= result.diagnostics.error_estimate < 5e-3
    assert 102_400 * 8 < PROPAGATORS.stats().bytes < 102_400 * 1_000


@pytest.mark.parametrize("jumps", [None, jg.NIG(10, -3, 0), jg.Kou(0, 0.5, 5, 5)], ids=str)
def test_without_jumps_the_settings_change_nothing(jumps):
    model = jg.Model(DIFFUSION, jumps)
    assert jg.price(MARKET, model, CALL, BOTH).price == jg.price(MARKET, model, CALL).price


DOUBLE_TOUCH = jg.Digital("call", 110, 0.5, exercise=jg.American(), barrier=jg.KnockOut(lower=80, upper=130))
STIFF, COARSE_IN_TIME = jg.CGMY(1, 5, 5, 1.95), {"space_steps": 2_000, "time_steps": 20}


@pytest.mark.parametrize(
    ("law", "payoff", "grid", "field", "words"),
    [
        (jg.NIG(10, -3, 0.4), CALL, ITKIN, "jump_scheme", "NIG is not in the paper; set jump_scheme to 'auto'"),
        (jg.TemperedStable(jg.TemperedSide(1, 5, 0.999)), CALL, ITKIN, "jump_scheme", "compensator.*to 'auto'"),
        (jg.CGMY(0.2, 1e-300, 5, 0.5), CALL, ITKIN, "jump_scheme", "decay.*use 'auto'"),
        (STIFF, CALL, replace(PADE, **COARSE_IN_TIME), "jump_step", "Picard.*to 'exponential'"),
        (STIFF, CALL, replace(BOTH, **COARSE_IN_TIME), "jump_step", "Picard.*to 'exponential'"),
        (GAMMA, DOUBLE_TOUCH, PADE, "jump_step", "equal steps.*to 'exponential'"),
    ],
)
def test_refusals_name_the_setting_before_any_solve(law, payoff, grid, field, words):
    misses = PROPAGATORS.stats().misses
    with pytest.raises(jg.InputError, match=words) as refusal:
        jg.price(MARKET, jg.Model(DIFFUSION, law), payoff, grid)
    assert refusal.value.loc == ("grid", field)
    assert PROPAGATORS.stats().misses == misses


def test_the_default_path_imports_none_of_the_papers_schemes():
    code = "import sys, jumpgrid; print([name for name in sys.modules if name.startswith('jumpgrid._paper')])"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "[]\n"


def test_a_first_order_side_beside_a_second_order_one_keeps_its_bound():
    law = jg.TemperedStable(jg.TemperedSide(0.0006229, 15.62, 1.98), jg.TemperedSide(0.9168, 6.795, 0.3))
    digital = jg.Digital("call", 100, 0.5, exercise=jg.American(), barrier=jg.KnockIn(upper=105, rebate=3))
    request = jg.Market(100, 0.08, 0.04), jg.Model(jg.BlackScholes(0.3436), law), digital
    result = jg.price(*request, replace(ITKIN, tolerance=0.02), ())
    assert abs(result.price - by_default(*request).price) <= result.diagnostics.error_estimate
