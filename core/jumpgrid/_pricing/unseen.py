"""Errors that no comparison of grids can show, because the grids are all too coarse to see their cause."""

import math

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._grids.space import mesh_of
from jumpgrid._jumps.law import UP
from jumpgrid._kernels.compiler import kernel
from jumpgrid._pricing.solver import Solver
from jumpgrid._stepping.readout import BOUNDARY, FAR, HELD, VALUE

_ROUND_OFF = 1e-13


@kernel
def _roughness(knots: Floats, rows: Floats, x: Floats, low: float, high: float, width: float) -> float:
    """The mean square of the rows' relative departure from their chords between the nodes `x`.

    It is taken from `low` to `high`, with Gaussian shoulders of this `width`, and counted in widths.
    """
    cells, total = np.searchsorted(x, knots), 0.0
    for row in rows:
        at_nodes = np.interp(x, knots, row)
        for k, cell in enumerate(cells):
            if not 0 < cell < x.size:
                continue
            left, right, at = x[cell - 1], x[cell], knots[k]
            chord = at_nodes[cell - 1] + (at_nodes[cell] - at_nodes[cell - 1]) * (at - left) / (right - left)
            start = max(left, knots[k - 1]) if k else left
            end = min(right, knots[k + 1]) if k + 1 < knots.size else right
            weight = np.exp(-0.5 * (max(low - at, at - high, 0.0) / width) ** 2) * (end - start) / 2
            total += weight * (2 * (row[k] - chord) / (row[k] + chord + 1e-300)) ** 2
    return total / (len(rows) * width)


def _surface_error(solver: Solver, x: Floats) -> float:
    """A node takes the mean volatility around it, but paths linger where that is low. Calibrated surfaces are rough."""
    vol, plan = solver.problem.vol, solver.plan
    if vol.table is None or not vol.depends_on_spot:
        return 0.0
    shift, width = math.log(plan.reference), plan.regime.spread.whole
    spots = math.log(solver.spots.min()) - shift, math.log(solver.spots.max()) - shift
    rows = np.ascontiguousarray(vol.rows(solver.problem.maturity)[1])
    return _roughness(vol.table.log_spots - shift, rows, x, min(spots[0], 0.0), max(spots[1], 0.0), width)


def unseen_errors(solver: Solver, steps: int) -> tuple[float, float]:
    """On a grid of this many space `steps`: the relative errors of a payoff with a kink, and of one with a step."""
    shape, regime = solver.plan.shape, solver.plan.regime
    if not (regime.comb or regime.brinks or solver.problem.vol.table):
        return _ROUND_OFF, _ROUND_OFF
    x = mesh_of(shape, steps).x
    both = _ROUND_OFF + sum(brink.unseen(x) for brink in regime.brinks if shape.closed[brink.side.sign == UP])
    surface = _surface_error(solver, x)
    kink, step = (both + (regime.comb.unseen(x, has_step) if regime.comb else 0.0) for has_step in (False, True))
    return (step if solver.problem.knock else kink) + surface * regime.spread.whole, step + surface


def resting_slack(solver: Solver, steps: int, quote: int, reading: Floats) -> float:
    """An exercise boundary at rest can sit by the same node of grid after grid, up to half a step from its place."""
    problem, plan, at = solver.problem, solver.plan, reading.item(BOUNDARY)
    if at == FAR or not reading.item(HELD):
        return 0.0
    x, claim = mesh_of(plan.shape, steps).x, solver.quotes[quote].claim
    step = float(np.interp(at, x[1:], np.diff(x)))
    level = plan.reference * math.exp(at - plan.frame.integral(problem.maturity))
    # At the boundary, what waiting costs a year is what the value's curvature earns.
    waiting = abs(problem.rate.at(0) * (claim.strike - level) + problem.carry.at(0) * level)
    curvature = 2 * waiting * problem.maturity / plan.regime.spread.core**2
    discounted_chance = min(reading.item(VALUE) / max(claim.pays(level), 1e-300), 1.0)
    return discounted_chance * curvature * step**2 / 8
