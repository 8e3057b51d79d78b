"""The error budget: every source of error that the grids' convergence does not show, as a named term.

Refined grids, fixed grids and scenarios all add this one list to their `discretisation` error. Each term gives its
share for every target, on the finest grid so far.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jumpgrid._accuracy.lattice_jumps import lattice_jumps_of
from jumpgrid._accuracy.rough_surface import RoughSurface
from jumpgrid._accuracy.safety import safety_factors
from jumpgrid._arrays import Floats
from jumpgrid._grids.space import mesh_of
from jumpgrid._jumps.law import UP
from jumpgrid._planning.plan import delta_variation
from jumpgrid._problem.bounds import exposure
from jumpgrid._solving.greeks import BOUNDARY, HELD, MISPLACED, PRICE
from jumpgrid._solving.solver import GridSolver
from jumpgrid._stepping.readout import FAR

Shares = Floats | float
_ROUND_OFF = 1e-13
# What is left of a misplaced boundary's error where the diffusion step places it between the nodes.
_LEFT_BY_SMOOTH_PASTING = 0.2


class Grids(NamedTuple):
    """The grids solved so far. The last has `steps` space steps."""

    steps: int
    scales: Floats
    tables: Floats  # [grid, target, field]


class Budget:
    def __init__(self, solver: GridSolver) -> None:
        self.solver, self.plan, regime = solver, solver.plan, solver.plan.regime
        # The volatility was rounded by up to a fifth.
        self.lattice = lattice_jumps_of(solver.problem, 0.8 * regime.calm_vol, regime.spread.whole)
        self.safety = safety_factors(solver.problem, solver.plan, self.lattice)
        self.exposures: Floats = np.array([exposure(target) for target in solver.targets])
        features = solver.problem.features
        self.has_step = bool(features.barriers) or any(each.problem.features.has_step for each in solver.targets)
        self.surface = (
            RoughSurface(solver.problem, solver.targets, solver.plan) if solver.problem.vol.has_surface else None
        )
        is_placed = solver.discretised.pastes_smoothly and solver.plan.variance is None
        self.misplacement = _LEFT_BY_SMOOTH_PASTING if is_placed else 1.0
        self.has_boundary_on_nodes = solver.problem.american_from == 0 and not is_placed

    def nodes(self, grids: Grids) -> Floats:
        return mesh_of(self.plan.shape, grids.steps).x


def exercise_boundary(budget: Budget, grids: Grids) -> Shares:
    """An exercise boundary within three cells of the spot may be misplaced by half a cell.

    That costs an eighth of the exercise premium's second difference. Test: `test_exercise_boundary`.
    """
    return budget.misplacement * grids.tables[-1, :, MISPLACED] if budget.solver.problem.american_from == 0 else 0.0


def resting_boundary(budget: Budget, grids: Grids) -> Shares:
    """An exercise boundary at rest can sit by the same node of grid after grid, up to half a step from its place.

    That costs curvature · step² / 8, times the discounted chance of exercise. Test: `test_resting_boundary`.
    """
    if not budget.safety.rests:
        return 0.0
    plan, x, shares = budget.plan, budget.nodes(grids), np.zeros_like(budget.exposures)
    for place, (row, (problem, _, _)) in enumerate(zip(grids.tables[-1], budget.solver.targets, strict=True)):
        right, maturity = problem.contract.right, problem.maturity
        if right is None or row[BOUNDARY] == FAR or not row[HELD]:
            continue
        moved = problem.carry.integral(maturity) - plan.regime.handed_drift * maturity if plan.regime.moving else 0.0
        level, rate = plan.reference * math.exp(row[BOUNDARY] - moved), problem.rate.at(0)
        # At the boundary, what waiting costs a year is what the value's curvature earns.
        waiting = abs(rate * right.cash + (rate - problem.carry.at(0)) * right.shares * level)
        curvature = 2 * waiting * maturity / plan.regime.spread.core**2
        discounted_chance = min(row[PRICE] / max(right.pays(level), 1e-300), 1.0)
        shares[place] = discounted_chance * curvature * np.interp(row[BOUNDARY], x[1:], np.diff(x)) ** 2 / 8
    return np.asarray(budget.misplacement * shares)


def exercise_strip(budget: Budget, grids: Grids) -> Shares:
    """Beside a knock-out that jumps can pass, the holder exercises in a strip that may be thinner than a step.

    The term is the loss to jumps from between the strip and the first node. Test: `test_exercise_strip`.
    """
    strips = [strip for strip in budget.plan.regime.strips if budget.plan.shape.closed[strip.side.sign == UP]]
    return budget.exposures * sum(strip.unresolved_loss(budget.nodes(grids)) for strip in strips) if strips else 0.0


def lattice_jumps(budget: Budget, grids: Grids) -> Shares:
    """Jumps of nearly one size put ripples on the density, which coarse grids miss without any sign.

    The term is their height, until the grid resolves them. Test: `test_lattice_jumps`.
    """
    if budget.lattice is None:
        return 0.0
    return budget.exposures * budget.lattice.unresolved_error(budget.nodes(grids), budget.has_step)


def rough_surface(budget: Budget, grids: Grids) -> Shares:
    """A surface that bends between two nodes makes convergence erratic, and grids can then agree by accident.

    The term is the price's slope times how far the bends shift the nodes' weight. Test: `test_rough_surface`.
    """
    if budget.surface is None:
        return 0.0
    return budget.surface.unresolved_error(budget.nodes(grids), grids.tables[-1, :, PRICE], budget.exposures)


def jump_scheme(budget: Budget, grids: Grids) -> Shares:
    """A jump scheme may reach its order only on finer grids; the default one does so at once.

    Each scheme gives its own output. Test: `test_jump_scheme`.
    """
    plan, prices = budget.plan, grids.tables[:, :, PRICE]
    if plan.scheme is None:
        return 0.0
    return plan.scheme.hidden_error(
        plan.shape, grids.steps, budget.solver.problem.maturity, grids.scales, prices, plan.order
    )


def compression(budget: Budget, grids: Grids) -> Shares:
    """A compressed propagator is off by a set amount for each unit by which delta varies over the grid.

    Under a payoff with a step, delta varies by the step over the spread. Test: `test_compression`.
    """
    plan = budget.plan
    return budget.exposures * (plan.compression * delta_variation(budget.solver.problem, plan.regime))


def truncation(budget: Budget, grids: Grids) -> Shares:
    """The grid's ends cost accuracy on paths that reach them and come back.

    The term is a Chernoff bound on the chance of that. Test: `test_truncation`.
    """
    return budget.exposures * budget.plan.truncation_error


def rounding(budget: Budget, grids: Grids) -> Shares:
    """Floating point leaves 1e-13 of the values on the grid. Test: `test_rounding`."""
    return budget.exposures * _ROUND_OFF


Term = Callable[[Budget, Grids], Shares]
# More nodes at the exercise boundary lower the first group, finer grids the second, and nothing lowers the third.
BOUNDARY_TERMS: tuple[Term, ...] = (exercise_boundary, resting_boundary)
FLOOR_TERMS: tuple[Term, ...] = (compression, truncation, rounding)
TERMS = (*BOUNDARY_TERMS, exercise_strip, lattice_jumps, rough_surface, jump_scheme, *FLOOR_TERMS)
NAMES = tuple(term.__name__ for term in TERMS)


def shares_of(budget: Budget, grids: Grids) -> Floats:
    """[term, target]."""
    shares = np.empty((len(TERMS), budget.exposures.size))
    for place, term in enumerate(TERMS):
        shares[place] = term(budget, grids)
    return shares
