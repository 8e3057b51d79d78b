import math
from dataclasses import replace

import numpy as np
import pytest

import jumpgrid as jg
from reference.fourier import fourier_price
from reference.models import (
    DIFFUSIONS,
    HESTON,
    KOU,
    LOCAL_VOL,
    MARKET,
    MERTON,
    SKEW,
    SPOTS,
    TIMES,
    assert_agree,
    assert_holds,
    priced,
)
from reference.monte_carlo import terminal_spots

PUT = jg.Vanilla("put", 100, 1)


@pytest.mark.parametrize(
    ("changes", "maturity"),
    [
        ({"v0": 0.16, "kappa": 1, "theta": 0.16, "xi": 2, "rho": -0.8}, 10),
        ({"rho": -1}, 1),
        ({"rho": 0.99, "xi": 0.9}, 3),
        ({"v0": 0}, 1),
        ({"v0": 0}, 1 / 52),
        ({"xi": 0, "v0": 0.2}, 1),
        ({"xi": 0, "v0": 0}, 1),
        ({"kappa": 0}, 1),
        ({"theta": 0}, 1),
        ({"kappa": 100}, 2),
        ({}, 1 / 52),
    ],
    ids=str,
)
def test_hard_parameters_are_ordinary_input(changes, maturity):
    model, payoff = jg.Model(replace(HESTON, **changes)), replace(PUT, maturity=maturity)
    assert_holds(priced(MARKET, model, payoff), fourier_price(MARKET, model, payoff))


def test_flat_leverage_is_rescaled_heston():
    flat = replace(HESTON, leverage=jg.Leverage(SPOTS, TIMES, np.full((3, 5), 1.3)))
    rescaled = replace(HESTON, v0=HESTON.v0 * 1.3**2, theta=HESTON.theta * 1.3**2, xi=HESTON.xi * 1.3)
    assert_holds(priced(MARKET, jg.Model(flat, KOU), PUT, 1e-4), fourier_price(MARKET, jg.Model(rescaled, KOU), PUT))


@pytest.mark.parametrize(
    "terms",
    [{}, {"exercise": jg.American()}, {"barrier": jg.KnockOut(upper=120, rebate=1)}, {"barrier": jg.KnockIn(lower=85)}],
    ids=str,
)
def test_frozen_variance_is_local_vol(terms):
    frozen, payoff = jg.Heston(0.04, 1, 0.04, 0, 0, jg.Leverage(SPOTS, TIMES, SKEW)), replace(PUT, **terms)
    assert_agree(*(priced(MARKET, jg.Model(diffusion, KOU), payoff) for diffusion in (frozen, LOCAL_VOL)))


def test_stochastic_local_vol_with_jumps_matches_monte_carlo():
    model, control = jg.Model(DIFFUSIONS["lsv"], MERTON), jg.Model(HESTON, MERTON)
    levered, plain = (terminal_spots(MARKET, model, 1, with_leverage=flag) for flag in (True, False))
    for strike in (75, 90):
        payoff = replace(PUT, strike=strike)
        gains = math.exp(-0.05) * (np.maximum(strike - levered, 0) - np.maximum(strike - plain, 0))
        noise = gains.std() / math.sqrt(gains.size)
        assert gains.mean() > 30 * noise
        simulated = fourier_price(MARKET, control, payoff) + gains.mean()
        assert priced(MARKET, model, payoff).price == pytest.approx(simulated, abs=3 * noise)


def test_long_steps_on_a_fine_grid_stay_stable_at_zero_variance():
    model, payoff = jg.Model(jg.Heston(0.04, 1.5, 0.04, 0.8, -0.7)), replace(PUT, exercise=jg.American())
    result = jg.price(MARKET, model, payoff, jg.Grid(space_steps=400, variance_steps=60, time_steps=16), ())
    assert result.diagnostics.levels[-1].price == pytest.approx(priced(MARKET, model, payoff).price, abs=0.02)


@pytest.mark.parametrize(
    ("heston", "payoff"),
    [
        (jg.Heston(0.066, 0.777, 0.024, 1.189, 0.98), jg.Vanilla("put", 96.2, 0.134)),
        (jg.Heston(0.167, 0.906, 0.103, 1.592, -1), jg.Vanilla("put", 107.1, 0.037)),
        (jg.Heston(0.023, 0.277, 0.062, 0.747, 0.99), jg.Digital("put", 95.8, 0.036)),
    ],
    ids=str,
)
def test_prices_that_stall_on_a_wrong_value_are_not_believed(heston, payoff):
    market, model = jg.Market(100, 0.03), jg.Model(heston)
    result = priced(market, model, payoff, 2e-3 if isinstance(payoff, jg.Digital) else 7e-3)
    assert abs(result.price - fourier_price(market, model, payoff)) <= result.diagnostics.error_estimate


def test_a_variance_that_barely_leaves_zero_gives_the_intrinsic_value():
    model = jg.Model(jg.Heston(v0=0, kappa=1e-300, theta=0.1164, xi=0.649, rho=0.25))
    assert jg.price(jg.Market(100, 0), model, jg.Vanilla("call", 97, 1e-5)).price == pytest.approx(3, abs=1e-9)
