"""The error budget: every source of error that the grids' convergence does not show, as a named term.

Refined grids, fixed grids and scenarios all add this one list to their `discretisation` error. Each term is a function
that gives its error for every target, on the finest grid so far, and names the test that fails without it.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from jumpgrid._accuracy.extrapolation import richardson_weight
from jumpgrid._accuracy.lattice_jumps import lattice_jumps_of
from jumpgrid._accuracy.rough_surface import RoughSurface
from jumpgrid._accuracy.safety import safety_factors
from jumpgrid._accuracy.surface_splitting import SurfaceSplitting
from jumpgrid._arrays import Floats
from jumpgrid._grids.space import mesh_of
from jumpgrid._jumps.law import UP
from jumpgrid._planning.plan import Size, delta_variation
from jumpgrid._problem.bounds import exposure
from jumpgrid._solving.greeks import BOUNDARY, HELD, MISPLACED, PRICE
from jumpgrid._solving.memory import MemorySolver
from jumpgrid._solving.solver import GridSolver
from jumpgrid._stepping.readout import FAR

# One error for each target, or the same for all.
Errors = Floats | float
_ROUND_OFF = 1e-13
# Where the diffusion step places the exercise boundary between the nodes, this share of the boundary's error is left.
_LEFT_BY_SMOOTH_PASTING = 0.2


class Solved(NamedTuple):
    """One grid, whose step counts are in proportion to its `scale`, and what it gave."""

    scale: float
    size: Size
    table: Floats  # [target, field]


class Grids(NamedTuple):
    """The grids solved so far, coarsest first, as arrays."""

    # The step counts of the last.
    steps: int
    time_steps: int
    scales: Floats
    tables: Floats  # [grid, target, field]

    @staticmethod
    def of(levels: Sequence[Solved]) -> "Grids":
        scales = np.array([level.scale for level in levels], dtype=float)
        finest = levels[-1].size
        return Grids(finest.space, finest.time, scales, tables=np.array([level.table for level in levels]))


class Budget:
    """What the terms need to know of one solve, whatever the grid."""

    def __init__(self, solver: GridSolver) -> None:
        problem, plan, targets = solver.problem, solver.plan, solver.targets
        self.solver, self.plan = solver, plan
        self.exposures: Floats = np.array([exposure(target) for target in targets])
        self.has_step = bool(problem.features.barriers) or any(each.problem.features.has_step for each in targets)
        # The plan's volatility is rounded, and the true one may be a fifth lower.
        self.lattice = lattice_jumps_of(problem, 0.8 * plan.regime.calm_vol, plan.regime.spread.whole)
        self.surface = RoughSurface(problem, targets, plan) if problem.vol.has_surface else None
        self.splitting = SurfaceSplitting(problem, targets, plan) if self.surface and plan.scheme else None
        self.safety = safety_factors(problem, plan, self.lattice)
        is_between_nodes = solver.discretised.pastes_smoothly and plan.variance is None
        self.has_boundary_on_nodes = problem.american_from == 0 and not is_between_nodes
        self.boundary_error_left = _LEFT_BY_SMOOTH_PASTING if is_between_nodes else 1.0

    def nodes(self, grids: Grids) -> Floats:
        """The finest grid's nodes in x."""
        return mesh_of(self.plan.shape, grids.steps).x


def exercise_boundary(budget: Budget, grids: Grids) -> Errors:
    """An exercise boundary within three cells of the spot may be misplaced by half a cell.

    That costs an eighth of the exercise premium's second difference. Test: `test_exercise_boundary`.
    """
    if budget.solver.problem.american_from != 0:
        return 0.0
    return budget.boundary_error_left * grids.tables[-1, :, MISPLACED]


def resting_boundary(budget: Budget, grids: Grids) -> Errors:
    """An exercise boundary that has come to rest can snap to the same node on every grid, up to half a step off.

    That costs curvature · step² / 8, times the discounted chance of exercise. Test: `test_resting_boundary`.
    """
    if not budget.safety.boundary_rests:
        return 0.0
    plan, x, errors = budget.plan, budget.nodes(grids), np.zeros_like(budget.exposures)
    for place, (row, target) in enumerate(zip(grids.tables[-1], budget.solver.targets, strict=True)):
        problem = target.problem
        right, maturity, (rate, carry) = problem.contract.right, problem.maturity, problem.rates_today
        if right is None or row[BOUNDARY] == FAR or not row[HELD]:
            continue
        shift = problem.carry.integral(maturity) - plan.regime.handed_drift * maturity if plan.regime.moving else 0.0
        level = plan.reference * math.exp(row[BOUNDARY] - shift)
        # At the boundary the pricing equation gives the curvature: ½σ²S²u″ equals the yearly cost of waiting.
        cost_of_waiting = abs(rate * right.cash + (rate - carry) * right.shares * level)
        curvature = 2 * cost_of_waiting * maturity / plan.regime.spread.core**2
        discounted_chance = min(row[PRICE] / max(right.pays(level), 1e-300), 1.0)
        step = np.interp(row[BOUNDARY], x[1:], np.diff(x))
        errors[place] = discounted_chance * curvature * step**2 / 8
    return np.asarray(budget.boundary_error_left * errors)


def exercise_strip(budget: Budget, grids: Grids) -> Errors:
    """Beside a knock-out that jumps can pass, the holder exercises in a strip that may be thinner than a step.

    The term is the loss to jumps from between the strip and the first node. Test: `test_exercise_strip`.
    """
    strips = [strip for strip in budget.plan.regime.strips if budget.plan.shape.closed[strip.side.sign == UP]]
    return budget.exposures * sum(strip.unresolved_loss(budget.nodes(grids)) for strip in strips) if strips else 0.0


def lattice_jumps(budget: Budget, grids: Grids) -> Errors:
    """Jumps of nearly one size put ripples on the density, which coarse grids miss without any sign.

    The term is their height, until the grid resolves them. Test: `test_lattice_jumps`.
    """
    if budget.lattice is None:
        return 0.0
    return budget.exposures * budget.lattice.unresolved_error(budget.nodes(grids), budget.has_step)


def rough_surface(budget: Budget, grids: Grids) -> Errors:
    """A surface that bends between two nodes makes convergence erratic, and grids can then agree by accident.

    The term is the price's slope times how far the bends shift the nodes' weight. Test: `test_rough_surface`.
    """
    if budget.surface is None:
        return 0.0
    return budget.surface.unresolved_error(budget.nodes(grids), grids.tables[-1, :, PRICE], budget.exposures)


def surface_splitting(budget: Budget, grids: Grids) -> Errors:
    """Where a surface bends sharply, splitting the jumps from the diffusion is first order until the steps are short.

    The term is what extrapolation at second order leaves of a model of that error. Test: `test_surface_splitting`.
    """
    if budget.splitting is None:
        return 0.0
    prices = grids.tables[-1, :, PRICE]
    error = budget.splitting.error(grids.time_steps, prices, budget.exposures)
    if len(grids.scales) < 2 or not np.any(error):
        return error
    coarse, fine = grids.scales[-2:]
    on_coarse = budget.splitting.error(round(grids.time_steps * coarse / fine), prices, budget.exposures)
    return np.asarray(np.maximum(error + richardson_weight(coarse, fine, order=2) * (error - on_coarse), 0.0))


def state_grid(budget: Budget, grids: Grids) -> Errors:
    """Interpolation between a contract's states converges erratically, and can cancel the other errors by accident.

    The term is what the state's latest doubling of scale changes, with all else held. That is measured on the
    grid of half the scale, where it is cheap. Test: `test_state_grid`.
    """
    plan, solver = budget.plan, budget.solver
    if not (isinstance(solver, MemorySolver) and plan.state and plan.state.is_refined):
        return 0.0
    scale, all_prices = grids.steps / plan.base.space, np.full(len(solver.targets), 1 << PRICE)
    size = plan.base.times(max(round(scale / 2), 1))
    finer = solver.solve_at(size, plan.state.fineness(scale), all_prices)[:, PRICE]
    if len(grids.scales) > 2 and 2 * grids.scales[-3] == scale == grids.scales[-1]:
        coarser = grids.tables[-3, :, PRICE]
    else:
        coarser = solver.solve_at(size, plan.state.fineness(scale / 2), all_prices)[:, PRICE]
    return np.asarray(np.abs(finer - coarser))


def jump_scheme(budget: Budget, grids: Grids) -> Errors:
    """Some of the paper's jump schemes reach their order only on very fine grids. The default one has no such error.

    Each scheme estimates its own. Test: `test_jump_scheme`.
    """
    plan, prices = budget.plan, grids.tables[:, :, PRICE]
    if plan.scheme is None:
        return 0.0
    return plan.scheme.hidden_error(
        plan.shape, grids.steps, budget.solver.problem.maturity, grids.scales, prices, plan.order
    )


def compression(budget: Budget, grids: Grids) -> Errors:
    """A compressed propagator acts on the value's changes of slope, and is off by a set amount for each unit of them.

    The term is that amount times delta's total variation over the grid. Test: `test_compression`.
    """
    plan = budget.plan
    return budget.exposures * (plan.compression * delta_variation(budget.solver.problem, plan.regime))


def truncation(budget: Budget, grids: Grids) -> Errors:
    """The grid's ends cost accuracy on paths that reach them and come back.

    The term is a Chernoff bound on the chance of that. Test: `test_truncation`.
    """
    return budget.exposures * budget.plan.truncation_error


def rounding(budget: Budget, grids: Grids) -> Errors:
    """Floating point leaves 1e-13 of the values on the grid. Test: `test_rounding`."""
    return budget.exposures * _ROUND_OFF


Term = Callable[[Budget, Grids], Errors]
# More nodes at the exercise boundary lower these.
BOUNDARY_TERMS: tuple[Term, ...] = (exercise_boundary, resting_boundary)
# No finer grid lowers these, so their sum is a floor under the estimate.
FLOOR_TERMS: tuple[Term, ...] = (compression, truncation, rounding)
TERMS = (
    *BOUNDARY_TERMS,
    exercise_strip,
    lattice_jumps,
    rough_surface,
    surface_splitting,
    state_grid,
    jump_scheme,
    *FLOOR_TERMS,
)
NAMES = tuple(term.__name__ for term in TERMS)


def term_errors(budget: Budget, grids: Grids) -> Floats:
    """[term, target]: the error that each term gives."""
    errors = np.empty((len(TERMS), budget.exposures.size))
    for place, term in enumerate(TERMS):
        errors[place] = term(budget, grids)
    return errors
