"""Seeded checks over every diffusion and contract."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import jumpgrid as jg
from reference.fourier import fourier_price
from reference.models import DIFFUSIONS, LAWS, assert_agree, assert_holds, priced

TOLERANCE = 5e-3


class Draw:
    def __init__(self, diffusion, seed):
        self.random = random = np.random.default_rng([seed, len(diffusion)])
        self.model = jg.Model(DIFFUSIONS[diffusion], random.choice(list(LAWS.values())))
        self.market = jg.Market(random.uniform(92, 108), random.uniform(-0.02, 0.08), random.uniform(0, 0.05))
        kind, maturity = (jg.Digital if seed % 3 == 2 else jg.Vanilla), random.uniform(0.1, 1.5)
        self.payoff = kind(random.choice(["call", "put"]), random.uniform(85, 115), maturity)
        self.dates = sorted(random.uniform(0, maturity, 4))
        sides = ({"lower": 85}, {"upper": 118}, {"lower": 75, "upper": 130})[random.integers(3)]
        self.levels = {**sides, "monitoring_times": self.dates if seed % 2 else None}
        self.paying = replace(self.market, dividends=[jg.Dividend(random.uniform(0, maturity), 2)])

    def price(self, market=None, tolerance=TOLERANCE, **terms):
        tolerance /= 20 if isinstance(self.payoff, jg.Digital) else 1
        result = priced(market or self.market, self.model, replace(self.payoff, **terms), tolerance)
        assert result.diagnostics.converged
        return result


@pytest.fixture(params=[(name, seed) for name in DIFFUSIONS for seed in range(6)], ids=str)
def draw(request):
    return Draw(*request.param)


def error_of(*results):
    return sum(result.diagnostics.error_estimate for result in results)


def test_put_call_parity(draw):
    market, payoff = draw.market, draw.payoff
    call, put = draw.price(option_type="call"), draw.price(option_type="put")
    bond, stock = (
        math.exp(-market.rate * payoff.maturity),
        market.spot * math.exp(-market.dividend_yield * payoff.maturity),
    )
    gap = (
        call.price + put.price - bond
        if isinstance(payoff, jg.Digital)
        else call.price - put.price - stock + payoff.strike * bond
    )
    assert abs(gap) <= error_of(call, put)


def test_in_out_parity(draw):
    into, out = (draw.price(draw.paying, barrier=kind(**draw.levels)) for kind in (jg.KnockIn, jg.KnockOut))
    plain = draw.price(draw.paying)
    assert abs(into.price + out.price - plain.price) <= error_of(into, out, plain)


def test_more_exercise_rights_are_worth_more(draw):
    barrier = draw.random.choice([None, jg.KnockOut(**draw.levels), jg.KnockIn(**draw.levels)])
    rights = (jg.European(), jg.Bermudan(draw.dates), jg.American(draw.dates[0]), jg.American())
    results = [draw.price(draw.paying, exercise=exercise, barrier=barrier) for exercise in rights]
    for fewer, more in pairwise(results):
        assert fewer.price <= more.price + error_of(fewer, more)


def test_grid_prices_keep_no_arbitrage_bounds_without_being_clipped(draw):
    market, payoff = draw.market, draw.payoff
    result = draw.price(exercise=jg.American())
    gain = (market.spot - payoff.strike) * (1 if payoff.option_type == "call" else -1)
    worth = max(1, math.exp(-market.rate * payoff.maturity))
    low, high = (
        (float(gain > 0), worth)
        if isinstance(payoff, jg.Digital)
        else (max(gain, 0), max(market.spot, payoff.strike * worth))
    )
    assert low <= result.price <= high
    assert all(low - 1e-9 <= level.price <= high + 1e-3 for level in result.diagnostics.levels)


def test_a_tighter_tolerance_lands_inside_the_looser_estimate(draw):
    exercise = draw.random.choice([jg.European(), jg.Bermudan(draw.dates), jg.American()])
    barrier = draw.random.choice([None, jg.KnockOut(**draw.levels, rebate=0.5), jg.KnockIn(**draw.levels)])
    loose, tight = (
        draw.price(draw.paying, tolerance, exercise=exercise, barrier=barrier) for tolerance in (3e-2, 2e-3)
    )
    assert_agree(loose, tight)


@pytest.mark.parametrize("factor", [1e-6, 3.7, 1e8])
@pytest.mark.parametrize("diffusion", ["black-scholes", "heston"])
def test_prices_scale_with_spot_and_strike(diffusion, factor):
    def scaled(by):
        market = jg.Market(100 * by, 0.04, dividends=[jg.Dividend(0.2, 2 * by)])
        barrier = jg.KnockOut(upper=125 * by, rebate=by)
        payoff = jg.Vanilla("put", 103 * by, 0.5, exercise=jg.American(), barrier=barrier)
        return priced(market, jg.Model(DIFFUSIONS[diffusion], LAWS["kou"]), payoff, TOLERANCE * by).price / by

    assert scaled(factor) == pytest.approx(scaled(1), rel=1e-9)


@pytest.mark.parametrize("strike", [1e-6, 1, 1e4, 1e9])
@pytest.mark.parametrize("option_type", ["call", "put"])
def test_far_strikes(strike, option_type):
    market, model = jg.Market(100, 0.04), jg.Model(DIFFUSIONS["black-scholes"], LAWS["kou"])
    payoff = jg.Vanilla(option_type, strike, 1)
    assert_holds(priced(market, model, payoff), fourier_price(market, model, payoff), 1e-13 * max(strike, 1e4))
