"""A grid's price and scalar Greeks: from its readings or an exact identity where there is one, and otherwise a bump."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from jumpgrid._arrays import Floats, Ints
from jumpgrid._kernels.compiler import brief
from jumpgrid._problem.problem import Problem, Target
from jumpgrid._stepping import readout
from jumpgrid._stepping.layout import BUMP, RATE_BUMP, UNBUMPED, VOL_BUMP, YIELD_BUMP

# Fields of a grid's table. The first seven are the outputs that are extrapolated; the rest are as in a reading.
OUTPUTS = ("price", "delta", "gamma", "theta", "vega", "rho", "dividend_rho")
PRICE, DELTA, GAMMA, THETA, VEGA, RHO, DIVIDEND_RHO, MISPLACED, BOUNDARY, STRADDLED, HELD = range(11)
_BY_BUMP, _BY_VARIANCE, _BY_GAMMA = range(3)


class Sources(NamedTuple):
    """Where vega comes from, and whether the rhos follow from delta."""

    vega: int
    has_rho_identity: bool

    @staticmethod
    def of(problem: Problem) -> "Sources":
        # A plain option sees the rates only through its discount factor and its forward.
        vol, is_plain = problem.vol, problem.is_plain
        vega = _BY_VARIANCE if vol.variance else _BY_GAMMA if vol.is_constant and is_plain else _BY_BUMP
        return Sources(vega, is_plain and not vol.depends_on_spot)

    def readings_for(self, output: int) -> tuple[tuple[int, int], ...]:
        """The pairs of a bump and a reading's field that the output needs."""
        value, delta = (UNBUMPED, readout.VALUE), (UNBUMPED, readout.DELTA)
        gamma = (UNBUMPED, readout.GAMMA)
        if output == VEGA:
            return ((value, (VOL_BUMP, readout.VALUE)), ((UNBUMPED, readout.BY_VARIANCE),), (gamma,))[self.vega]
        if output in (RHO, DIVIDEND_RHO):
            return value, delta if self.has_rho_identity else (
                RATE_BUMP if output == RHO else YIELD_BUMP,
                readout.VALUE,
            )
        return ((value,), (delta,), (gamma,), (value, delta, (UNBUMPED, readout.GENERATOR)))[output]


@cache
def bumps_by_outputs(sources: Sources) -> Ints:
    """For each set of outputs, the set of bumps that it needs. Both sets are bits."""
    bumps = [sum({1 << bump for bump, _ in sources.readings_for(output)}) for output in range(len(OUTPUTS))]
    sets = np.arange(1 << len(OUTPUTS))
    return np.asarray(np.bitwise_or.reduce([(sets >> output & 1) * bits for output, bits in enumerate(bumps)]))


def market_today(target: Target) -> tuple[float, ...]:
    """The spot, rate, carry, vol and maturity; the clock's speed; and the years for which rate and carry accrue."""
    problem, vol = target.problem, target.problem.vol
    size = math.sqrt(vol.variance.v0) if vol.variance else vol.level
    maturity, accrued = problem.maturity, problem.accrual.integral(problem.maturity)
    carried = 0.0 if problem.is_future else accrued
    return target.spot, *problem.rates_today, size, maturity, problem.clock.speed, accrued, carried


@brief
def tabulate(readings: Floats, markets: Floats, vega: int, has_rho_identity: bool) -> Floats:
    """[target, field], from `readings` [bump, target, field] and each target's `market_today`."""
    table = np.empty((len(markets), HELD + 1))
    for target in range(len(markets)):
        reading, row, market = readings[UNBUMPED, target], table[target], markets[target]
        spot, rate, carry, vol, maturity = market[0], market[1], market[2], market[3], market[4]
        speed, accrued, carried = market[5], market[6], market[7]
        value, stock = reading[readout.VALUE], spot * reading[readout.DELTA]
        row[PRICE], row[DELTA], row[GAMMA] = value, reading[readout.DELTA], reading[readout.GAMMA]
        row[THETA] = reading[readout.HELD] * (rate * value - carry * stock - speed * reading[readout.GENERATOR])
        for output, bump in ((VEGA, VOL_BUMP), (RHO, RATE_BUMP), (DIVIDEND_RHO, YIELD_BUMP)):
            row[output] = (readings[bump, target, readout.VALUE] - value) / BUMP
        if vega != _BY_BUMP:
            row[VEGA] = vol * (
                2 * reading[readout.BY_VARIANCE] if vega == _BY_VARIANCE else maturity * spot**2 * row[GAMMA]
            )
        if has_rho_identity:
            row[RHO], row[DIVIDEND_RHO] = carried * stock - accrued * value, -carried * stock
        for field in range(MISPLACED, HELD + 1):
            row[field] = reading[readout.MISPLACED + field - MISPLACED]
    return table
