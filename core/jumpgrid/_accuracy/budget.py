"""The error budget: every source of error, as a named term."""

import math
from collections.abc import Sequence

import numpy as np

from jumpgrid._accuracy.lattice_jumps import lattice_jumps_of
from jumpgrid._accuracy.safety import safety_factors
from jumpgrid._arrays import Floats
from jumpgrid._grids.space import mesh_of
from jumpgrid._jumps.law import UP
from jumpgrid._kernels.compiler import kernel
from jumpgrid._planning.plan import exposure
from jumpgrid._solving.solver import Solver
from jumpgrid._stepping.readout import BOUNDARY, FAR, HELD, SLACK, VALUE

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


def _resting_boundary(solver: Solver, steps: int, target: int, reading: Floats) -> float:
    """An exercise boundary at rest can sit by the same node of grid after grid, up to half a step from its place."""
    problem, plan, at = solver.problem, solver.plan, reading.item(BOUNDARY)
    if at == FAR or not reading.item(HELD):
        return 0.0
    x, claim = mesh_of(plan.shape, steps).x, solver.targets[target].claim
    step = float(np.interp(at, x[1:], np.diff(x)))
    level = plan.reference * math.exp(at - plan.frame.integral(problem.maturity))
    # At the boundary, what waiting costs a year is what the value's curvature earns.
    waiting = abs(problem.rate.at(0) * (claim.strike - level) + problem.carry.at(0) * level)
    curvature = 2 * waiting * problem.maturity / plan.regime.spread.core**2
    discounted_chance = min(reading.item(VALUE) / max(claim.pays(level), 1e-300), 1.0)
    return discounted_chance * curvature * step**2 / 8


class Budget:
    """The terms that refined grids, fixed grids and scenarios all add to their discretisation error."""

    def __init__(self, solver: Solver) -> None:
        self._solver, regime = solver, solver.plan.regime
        # The volatility was rounded by up to a fifth.
        self._lattice = lattice_jumps_of(solver.problem, 0.8 * regime.calm_vol, regime.spread.whole)
        claims = {target.claim for target in solver.targets}
        self.safety = safety_factors(solver.problem, claims, solver.plan, self._lattice)

    def terms(
        self, target: int, steps: int, reading: Floats, scales: Sequence[float], prices: Sequence[float]
    ) -> dict[str, float]:
        solver, plan = self._solver, self._solver.plan
        regime, x = plan.regime, mesh_of(plan.shape, steps).x
        size, has_step = exposure(solver.problem, solver.targets[target]), bool(solver.targets[target].claim.cash)
        strips = sum(strip.unseen(x) for strip in regime.strips if plan.shape.closed[strip.side.sign == UP])
        ripples = self._lattice.unseen(x, has_step or solver.problem.knock is not None) if self._lattice else 0.0
        maturity, scheme = solver.problem.maturity, plan.scheme
        return {
            "exercise_boundary": reading.item(SLACK),
            "resting_boundary": _resting_boundary(solver, steps, target, reading) if self.safety.rests else 0.0,
            "exercise_strip": size * strips,
            "lattice_jumps": size * ripples,
            "rough_surface": size * _surface_error(solver, x) * (1.0 if has_step else regime.spread.whole),
            "jump_scheme": scheme.hidden_error(plan.shape, steps, maturity, scales, prices, plan.order)
            if scheme
            else 0.0,
            "truncation": size * plan.truncation_error,
            "rounding": size * _ROUND_OFF,
        }
