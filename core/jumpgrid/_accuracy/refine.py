"""Accuracy on request: finer and finer grids, until every figure's error estimate is within its tolerance.

A figure that is done leaves, and a lane that no figure needs any more is no longer solved.
"""

from typing import NamedTuple

import numpy as np

from jumpgrid._accuracy.budget import Budget, Grids, shares_of
from jumpgrid._accuracy.extrapolation import extrapolate
from jumpgrid._accuracy.safety import FEWEST_LEVELS, SafetyFactors
from jumpgrid._accuracy.solution import (
    BOUNDARY_TERM_COUNT,
    FIGURE_COUNT,
    FIRST_FLOOR_TERM,
    Solved,
    Verdicts,
    leverage,
    record,
)
from jumpgrid._arrays import Flags, Floats, Ints
from jumpgrid._errors import InputError
from jumpgrid._kernels.compiler import kernel, leaf
from jumpgrid._planning.plan import Size, focused
from jumpgrid._problem.bounds import bounds_of
from jumpgrid._solving import cost
from jumpgrid._solving.greeks import BOUNDARY, DELTA, GAMMA, HELD, MISPLACED, PRICE, STRADDLED
from jumpgrid._solving.solver import Solver
from jumpgrid._stepping.readout import FAR

SCALES = tuple(factor * 2**octave for octave in range(12) for factor in (2, 3))
PRICE_ONLY = 1 << PRICE
# A Greek is done when its estimate is within this share of it, plus the tolerance times `_greek_allowance`.
_GREEK_ACCURACY = 1e-3
# Beside the figures' bits: the price should also resolve its time value, so that its implied vol is sound.
TIME_VALUE = 1 << FIGURE_COUNT
# That is to this share of it, but no further than to this share of the tolerance.
_TIME_VALUE_ACCURACY, _LEAST_TOLERANCE = 2e-3, 0.02
# With scatter counted, an estimate was over twice the error on all but one in 500 sampled Greeks.
_SCATTER_OVERSTATES = 2.0
# For the Greeks alone, refinement goes on only to grids with less work than this.
_WORK_FOR_GREEKS = cost.Work(build=0.06, steps=0.02)
# From this much work on, a price stops if even this order of convergence would leave it over 100 tolerances out.
_DEAR, _BEST_ORDER = 0.2, 3.0


class Series(NamedTuple):
    """Grids to repeat: the first one's scale, and how many each target needs at least."""

    first_scale: float
    levels: Ints


class Solution(NamedTuple):
    solver: Solver
    levels: list[Solved]
    verdicts: Verdicts


@leaf
def _greek_allowance(figure: int, spot: float) -> float:
    """In tolerances. By default that is 1e-4 for delta, 2e-3 / spot for gamma, and 1e-4 · spot for the rest."""
    return 10 / spot if figure == DELTA else 200 / spot**2 if figure == GAMMA else 10.0


@leaf
def _with_boundary_noise(
    scales: Floats,
    table: Floats,
    figure: int,
    value: float,
    error: float,
    order: int,
    safety: SafetyFactors,
    market: Floats,
) -> tuple[float, float]:
    """A Greek and its error under early exercise. `table` is [grid, column]."""
    if safety.greek_scatter and table[-3, HELD] and order == 2:
        # Grids further apart amplify the scatter less.
        value = table[-1, figure] + (table[-1, figure] - table[-3, figure]) / ((scales[-1] / scales[-3]) ** 2 - 1)
    error += safety.greek_scatter * abs(value) / scales[-1] ** 2
    if table[-1, STRADDLED]:
        # Across the boundary the premium's second difference jumps by eight times MISPLACED.
        error += 8 * table[-1, MISPLACED] * leverage(figure, market[0], table[-1, STRADDLED], market[4])
    return value, error


@kernel
def _judge(
    grids: Grids,
    order: int,
    safety: SafetyFactors,
    shares: Floats,
    markets: Floats,
    width: float,
    tolerances: Floats,
    intrinsics: Floats,
    fewest: Ints,
    wanted: Ints,
    verdicts: Verdicts,
) -> None:
    """Give a verdict on each figure that is still `wanted`, and take those that are done out of it."""
    scales, tables = grids.scales, grids.tables
    for target in range(wanted.size):
        tolerance, floor = tolerances[target], 0.0
        for term in range(FIRST_FLOOR_TERM, len(shares)):
            floor += shares[term, target]
        for figure in range(FIGURE_COUNT):
            if not wanted[target] >> figure & 1:
                continue
            value, error = extrapolate(scales, tables[:, target, figure], order, safety.low_order_share, safety.stalls)
            if figure != PRICE:
                value, error = _with_boundary_noise(
                    scales, tables[:, target], figure, value, error, order, safety, markets[target]
                )
            if not (tables[-1, target, HELD] and tables[-2, target, HELD]):
                value = tables[-1, target, figure]
            record(verdicts, target, figure, value, error, shares[:, target], markets[target], width)
            # Finer grids cannot lower the floor.
            allowed = tolerance if floor < 0.9 * tolerance else 2 * floor
            if figure == PRICE:
                verdicts.levels[target] = scales.size - 1
                aim = max(_TIME_VALUE_ACCURACY * (value - intrinsics[target]), _LEAST_TOLERANCE * tolerance, 2 * floor)
                allowed = min(allowed, aim)
            else:
                allowed = _GREEK_ACCURACY * abs(value) + allowed * _greek_allowance(figure, markets[target, 0])
                allowed *= _SCATTER_OVERSTATES if safety.greek_scatter else 1.0
            if verdicts.errors[target, figure] <= allowed and scales.size >= fewest[target]:
                wanted[target] -= 1 << figure


def _refocused(solver: Solver, table: Floats, beside: Flags) -> Solver | None:
    """Beside an exercise boundary extrapolation gains little, so nodes move there for the targets that need it."""
    boundaries = [place for place in table[beside, BOUNDARY].tolist() if place != FAR]
    sharper = focused(solver.plan, boundaries) if boundaries else None
    return Solver(solver.targets, sharper, solver.count) if sharper else None


def _is_affordable(solver: Solver, size: Size, work: cost.Work, needed: bool) -> bool:
    if cost.fits(solver.problem, solver.plan, size, work, cost.HARD_LIMIT / 2 if needed else cost.REFINEMENT_LIMIT):
        return True
    if needed and solver.plan.scheme and not cost.is_dense(solver.plan):
        raise InputError(("grid", "jump_step"), "'pade' is over the work limit here; set it to 'exponential'")
    if needed:
        raise InputError("payoff", "has too many dates for this model within the work limit; use fewer dates")
    return False


def _give_up(work: cost.Work, verdicts: Verdicts, tolerances: Floats, is_early: Flags, wanted: Ints) -> None:
    """Drop what a grid with this `work` is not worth solving for. A target `is_early` if it needs more levels."""
    if work.steps > _WORK_FOR_GREEKS.steps or work.build > _WORK_FOR_GREEKS.build:
        wanted *= wanted & PRICE_ONLY & (is_early | (verdicts.errors[:, PRICE] > tolerances))
    if work.steps > _DEAR:
        # Work grows at least with the square of the scale, and this grid is already a level beyond the last.
        gain = (2 * cost.REFINEMENT_LIMIT / sum(work)) ** (_BEST_ORDER / 2)
        wanted *= (verdicts.errors[:, PRICE] <= 100 * gain * tolerances) | (verdicts.errors[:, PRICE] == np.inf)


def refine(solver: Solver, figures: int = PRICE_ONLY, like: Series | None = None, may_focus: bool = True) -> Solution:
    """`figures` has a bit for each one wanted. The grids may have to be `like` an earlier series."""
    plan, count, budget = solver.plan, len(solver.targets), Budget(solver)
    base, tolerances = plan.base, np.array([target.tolerance for target in solver.targets])
    least_levels = np.full(count, budget.safety.levels) if like is None else like.levels
    levels: list[Solved] = []
    scales, tables = np.empty(len(SCALES)), np.empty((len(SCALES), count, HELD + 1))
    wanted, verdicts = np.full(count, figures & ~TIME_VALUE), Verdicts.empty(count)
    intrinsics = (
        np.array([bounds_of(each)[0] for each in solver.targets]) if figures & TIME_VALUE else np.full(count, -np.inf)
    )
    for scale in SCALES:
        size, done = Size(base.space * scale, base.variance * scale, base.time * scale), len(levels)
        work = cost.work_of(solver.problem, plan, size)
        if not levels and (scale < like.first_scale if like else sum(work) * solver.case_count < cost.NEGLIGIBLE):
            continue
        if done >= FEWEST_LEVELS:
            _give_up(work, verdicts, tolerances, done < least_levels, wanted)
        if not (wanted.any() and _is_affordable(solver, size, work, needed=done < FEWEST_LEVELS)):
            break
        scales[done], tables[done] = scale, solver.solve(size, wanted)
        levels.append(Solved(scale, size, tables[done]))
        if len(levels) < FEWEST_LEVELS:
            continue
        grids = Grids(size.space, scales[: done + 1], tables[: done + 1])
        shares, width = shares_of(budget, grids), plan.regime.spread.core
        _judge(
            grids,
            plan.order,
            budget.safety,
            shares,
            solver.markets,
            width,
            tolerances,
            intrinsics,
            least_levels,
            wanted,
            verdicts,
        )
        if not wanted.any():
            break
        if may_focus and like is None and len(levels) == FEWEST_LEVELS and budget.misplacement == 1:
            beside = (shares[:BOUNDARY_TERM_COUNT].sum(axis=0) > tolerances) & (wanted & PRICE_ONLY > 0)
            if sharper := _refocused(solver, tables[done], beside):
                return refine(sharper, figures, may_focus=False)
    return Solution(solver, levels, verdicts)
