"""Vanna and volga with the surface fixed: differences in what vega moves, on the grids of the price."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jumpgrid._accuracy.fixed import is_fixed
from jumpgrid._accuracy.judge import PRICE_ONLY
from jumpgrid._accuracy.valuation import OnGrid, Valuation, value
from jumpgrid._arrays import Floats
from jumpgrid._problem.resolve import DEFAULT_GRID, Job
from jumpgrid._risk.estimates import Estimate
from jumpgrid._solving.choice import solver_for
from jumpgrid._solving.discretised import CacheCount
from jumpgrid._solving.greeks import DELTA, PRICE

VOL_GREEKS = ("vanna", "volga")
# The finer grid's bump, as a share of the vol. It is wide enough to step over the ripples of an exercise boundary.
_BUMP_SHARE, _LEAST_BUMP = 0.02, 5e-4
# The shifts in bumps, and their weights in a first and in a second derivative. Both are of second order.
_CENTRAL = np.array([(-1, 0, 1), (-0.5, 0, 0.5), (1, -2, 1)])
_UPWARD = np.array([(0, 1, 2, 3), (-1.5, 2, -0.5, 0), (2, -5, 4, -1)])


def _on_level(valuation: OnGrid, level: int, bump: float, stencil: Floats) -> Floats:
    """[vanna or volga, target]."""
    shifts, first, second = stencil
    targets = [
        target._replace(problem=replace(target.problem, vol=target.problem.vol.moved(1.0, shift * bump)))
        for target in valuation.targets
        for shift in shifts.tolist()
    ]
    solver = solver_for(targets, valuation.solver.plan, valuation.solver.count)
    table = solver.solve(valuation.levels[level].size, np.full(len(targets), PRICE_ONLY | 1 << DELTA))
    deltas, prices = table[:, DELTA].reshape(-1, shifts.size), table[:, PRICE].reshape(-1, shifts.size)
    return np.array((deltas @ first / bump, prices @ second / bump**2))


def vol_greeks(jobs: Sequence[Job], valuation: Valuation, count: CacheCount) -> dict[str, Estimate]:
    if is_fixed(jobs[0].grid):
        valuation = value(valuation.targets, DEFAULT_GRID, count, PRICE_ONLY)
    if not isinstance(valuation, OnGrid):
        return dict.fromkeys(VOL_GREEKS, Estimate(np.zeros(len(jobs)), np.zeros(len(jobs))))
    plan, problem = valuation.solver.plan, valuation.solver.problem
    size = math.sqrt(problem.vol.variance.v0) if problem.vol.variance else plan.regime.calm_vol
    bump, lowest = max(_BUMP_SHARE * size, _LEAST_BUMP), min(each.problem.vol.lowest_vol for each in valuation.targets)
    stencil = _CENTRAL if lowest >= 2 * bump else _UPWARD
    # The bump shrinks with the grid's steps, so one extrapolation removes both errors.
    top = len(valuation.levels) - 1
    finest = valuation.levels[top].scale
    coarse, middle, fine = (
        _on_level(valuation, level, bump * finest / valuation.levels[level].scale, stencil)
        for level in (top - 2, top - 1, top)
    )
    values, errors = Estimate.extrapolated((coarse, fine), plan.order)
    # Two grids can agree by accident, so the one between them counts too.
    errors = np.maximum(errors, 2 * abs(fine - middle)) + _BUMP_SHARE**2 * abs(values)
    # The price's own error varies over about the size of the vol, and over the spread in the spot.
    spreads = np.array([target.spot for target in valuation.targets]) * plan.regime.spread.core
    errors += (
        valuation.verdicts.errors[:, PRICE]
        * _BUMP_SHARE
        / bump
        * np.array((1 / spreads, [_BUMP_SHARE / bump] * len(jobs)))
    )
    units = np.array([(job.unit / job.length, job.unit) for job in jobs]).T
    return {name: Estimate(values[k] * units[k], errors[k] * units[k]) for k, name in enumerate(VOL_GREEKS)}
