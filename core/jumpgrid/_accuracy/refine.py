"""Accuracy on request: finer and finer grids, until every output's error estimate is within its tolerance.

Each price or Greek stops being refined once it meets its tolerance. Columns that only it needed are dropped.
"""

from typing import NamedTuple

import numpy as np

from jumpgrid._accuracy.budget import Budget, Grids, shares_of
from jumpgrid._accuracy.judge import PRICE_ONLY, TIME_VALUE, Criteria, criteria_of, judge
from jumpgrid._accuracy.safety import FEWEST_LEVELS
from jumpgrid._accuracy.solution import BOUNDARY_TERM_COUNT, Solved, Verdicts
from jumpgrid._arrays import Flags, Floats, Ints
from jumpgrid._errors import InputError
from jumpgrid._planning.plan import Size, focused
from jumpgrid._solving import cost
from jumpgrid._solving.greeks import BOUNDARY, HELD, PRICE
from jumpgrid._solving.solver import GridSolver
from jumpgrid._stepping.readout import FAR

SCALES = tuple(factor * 2**octave for octave in range(12) for factor in (2, 3))
# For the Greeks alone, refinement goes on only to grids with less work than this.
_WORK_FOR_GREEKS = cost.Work(build=0.04, steps=0.008)
# Under pure jumps a European's gamma needs finer grids, and one of them serves every strike.
_WORK_FOR_PURE_JUMP_GREEKS = cost.Work(build=0.3, steps=0.02)
# From this much work on, a price stops if even this order of convergence would leave it over 100 tolerances out.
_EXPENSIVE, _BEST_ORDER = 0.2, 3.0


class Series(NamedTuple):
    """Grids to repeat: the first one's scale, and how many each target needs at least."""

    first_scale: float
    levels: Ints


class Solution(NamedTuple):
    solver: GridSolver
    levels: list[Solved]
    verdicts: Verdicts


def _refocused(solver: GridSolver, table: Floats, beside: Flags) -> GridSolver | None:
    """Beside an exercise boundary extrapolation gains little, so nodes move there for the targets that need it."""
    boundaries = [place for place in table[beside, BOUNDARY].tolist() if place != FAR]
    sharper = focused(solver.plan, boundaries) if boundaries else None
    return GridSolver(solver.targets, sharper, solver.count) if sharper else None


def _is_affordable(solver: GridSolver, size: Size, work: cost.Work, needed: bool) -> bool:
    if cost.fits(solver.problem, solver.plan, size, work, cost.HARD_LIMIT / 2 if needed else cost.REFINEMENT_LIMIT):
        return True
    if needed and solver.plan.scheme and not cost.is_dense(solver.plan):
        raise InputError(("grid", "jump_step"), "'pade' is over the work limit here; set it to 'exponential'")
    if needed:
        raise InputError("payoff", "has too many dates for this model within the work limit; use fewer dates")
    return False


def _give_up(
    work: cost.Work, for_greeks: cost.Work, done: int, verdicts: Verdicts, criteria: Criteria, wanted: Ints
) -> bool:
    """Drop what a grid with this `work` is not worth solving for, after `done` others. True if nothing is left."""
    errors = verdicts.errors[:, PRICE]
    if work.steps > for_greeks.steps or work.build > for_greeks.build:
        wanted *= wanted & PRICE_ONLY & ((done < criteria.fewest_levels) | (errors > criteria.tolerances))
    if work.steps > _EXPENSIVE:
        # Work grows at least with the square of the scale, and this grid is already a level beyond the last.
        gain = (2 * cost.REFINEMENT_LIMIT / sum(work)) ** (_BEST_ORDER / 2)
        wanted *= (errors <= 100 * gain * criteria.tolerances) | (errors == np.inf)
    return not wanted.any()


def refine(
    solver: GridSolver, outputs: int = PRICE_ONLY, like: Series | None = None, may_focus: bool = True
) -> Solution:
    """`outputs` has a bit for each one wanted. The grids may have to be `like` an earlier series."""
    plan, count, budget, levels = solver.plan, len(solver.targets), Budget(solver), list[Solved]()
    base, criteria, width = (
        plan.base,
        criteria_of(budget, outputs, like.levels if like else None),
        plan.regime.spread.core,
    )
    scales, tables = np.empty(len(SCALES)), np.empty((len(SCALES), count, HELD + 1))
    wanted, verdicts = np.array([outputs & ~TIME_VALUE] * count), Verdicts.empty(count)
    is_pure_jump = plan.regime.smoothing.jump_dominated and solver.problem.is_plain
    for_greeks = _WORK_FOR_PURE_JUMP_GREEKS if is_pure_jump else _WORK_FOR_GREEKS
    for scale in SCALES:
        size, done = Size(base.space * scale, base.variance * scale, base.time * scale), len(levels)
        work, needed = cost.work_of(solver.problem, plan, size), done < FEWEST_LEVELS
        if not levels and (scale < like.first_scale if like else sum(work) * solver.case_count < cost.NEGLIGIBLE):
            continue
        if (not needed and _give_up(work, for_greeks, done, verdicts, criteria, wanted)) or not _is_affordable(
            solver, size, work, needed
        ):
            break
        scales[done], tables[done] = scale, solver.solve(size, wanted)
        levels.append(Solved(scale, size, tables[done]))
        if len(levels) < FEWEST_LEVELS:
            continue
        grids = Grids(size.space, scales[: done + 1], tables[: done + 1])
        shares = shares_of(budget, grids)
        if judge(grids, plan.order, budget.safety, shares, solver.markets, width, criteria, wanted, verdicts):
            break
        if may_focus and like is None and len(levels) == FEWEST_LEVELS and budget.has_boundary_on_nodes:
            beside = (shares[:BOUNDARY_TERM_COUNT].sum(axis=0) > criteria.tolerances) & (wanted & PRICE_ONLY > 0)
            if sharper := _refocused(solver, tables[done], beside):
                return refine(sharper, outputs, may_focus=False)
    return Solution(solver, levels, verdicts)
