"""Accuracy on request: finer and finer grids, until every output's error estimate is within its tolerance.

Each price or Greek stops being refined once it meets its tolerance. Columns that only it needed are dropped.
"""

from collections.abc import Iterator
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from jumpgrid._accuracy.budget import NAMES, Budget, Grids, Solved, term_errors
from jumpgrid._accuracy.judge import PRICE_ONLY, TIME_VALUE, Criteria, criteria_of, judge
from jumpgrid._accuracy.safety import FEWEST_LEVELS
from jumpgrid._accuracy.solution import BOUNDARY_TERM_COUNT, Verdicts
from jumpgrid._arrays import Floats, Ints
from jumpgrid._errors import InputError
from jumpgrid._planning.plan import Plan, Size, focused, with_shorter_steps
from jumpgrid._solving import cost
from jumpgrid._solving.choice import solver_for
from jumpgrid._solving.greeks import BOUNDARY, PRICE
from jumpgrid._solving.solver import GridSolver
from jumpgrid._stepping.readout import FAR

# The step counts of successive grids, in multiples of the plan's base grid: 2, 3, 4, 6, 8, 12, …
SCALES = tuple(factor * 2**octave for octave in range(12) for factor in (2, 3))
# Once the price is within its tolerance, the Greeks alone get no grid with more work than this.
_WORK_FOR_GREEKS = cost.Work(build=0.04, steps=0.008)
# Under pure jumps a European's gamma needs finer grids, and one solve on them serves every strike.
_WORK_FOR_PURE_JUMP_GREEKS = cost.Work(build=0.3, steps=0.02)
# A grid with more work than this is not solved for a price that has no hope of meeting its tolerance.
_EXPENSIVE = 0.2
# A price has no hope if convergence at this order, up to the work limit, would leave it this many tolerances out.
_BEST_ORDER, _HOPELESS = 3.0, 100
# If this first-order term alone is over so many tolerances, refinement starts again with so many times the time steps.
_SPLITTING, _SHORTER_STEPS = NAMES.index("surface_splitting"), 4


class Series(NamedTuple):
    """An earlier series of grids to repeat: the first one's scale, and how many each target needs at least."""

    first_scale: float
    levels: Ints


class Solution(NamedTuple):
    """`solver` solved the `levels`. Its plan may differ from the one that refinement began on."""

    solver: GridSolver
    levels: list[Solved]
    verdicts: Verdicts


def _grids_to_try(solver: GridSolver, like: Series | None) -> Iterator[tuple[int, Size, cost.Work]]:
    """The scale, size and work of each grid of the series, from the first that is worth the cost of a call."""
    base, has_begun = solver.plan.base, False
    for scale in SCALES:
        size = base.times(scale)
        work = cost.work_of(solver.problem, solver.plan, size)
        if not has_begun:
            has_begun = scale >= like.first_scale if like else sum(work) * solver.case_count >= cost.NEGLIGIBLE
        if has_begun:
            yield scale, size, work


def _require_affordable(solver: GridSolver, size: Size, work: cost.Work) -> None:
    """For the last of the grids that an estimate needs. It is checked before any is solved."""
    if cost.fits(solver.problem, solver.plan, size, work, cost.HARD_LIMIT / 2):
        return
    if solver.plan.scheme and not cost.is_dense(solver.plan):
        raise InputError(("grid", "jump_step"), "'pade' is over the work limit here; set it to 'exponential'")
    if solver.problem.contract.memory:
        remedy = "use fewer fixings, a model with one factor, or a small fixed grid"
        if solver.plan.variance is None or solver.problem.contract.barrier:
            remedy = "use fewer dates, or a small fixed grid"
        raise InputError("payoff", f"has too many dates and states for this model within the work limit; {remedy}")
    raise InputError("payoff", "has too many dates for this model within the work limit; use fewer dates")


def _worth_solving(
    solver: GridSolver, work: cost.Work, solved: int, wanted: Ints, verdicts: Verdicts, criteria: Criteria
) -> Ints:
    """Those of the `wanted` outputs that justify a grid with this `work`, after `solved` coarser ones."""
    errors = verdicts.errors[:, PRICE]
    is_pure_jump = solver.plan.regime.smoothing.jump_dominated and solver.problem.is_plain
    for_greeks = _WORK_FOR_PURE_JUMP_GREEKS if is_pure_jump else _WORK_FOR_GREEKS
    if work.steps > for_greeks.steps or work.build > for_greeks.build:
        price_is_open = (solved < criteria.fewest_levels) | (errors > criteria.tolerances)
        wanted = np.where((wanted & PRICE_ONLY > 0) & price_is_open, wanted, 0)
    if work.steps > _EXPENSIVE:
        # Work grows at least with the square of the scale, and this grid is already a level beyond the last.
        best_gain = (2 * cost.refinement_limit(solver.plan) / sum(work)) ** (_BEST_ORDER / 2)
        has_hope = (errors <= _HOPELESS * best_gain * criteria.tolerances) | (errors == np.inf)
        wanted = np.where(has_hope, wanted, 0)
    return wanted


def _better_plan(budget: Budget, grids: Grids, terms: Floats, wanted: Ints, criteria: Criteria) -> Plan | None:
    """A plan on which to start again, if the first grids show an error that extrapolation does little for.

    That is cheaper than refining every axis of the present grids for its sake.
    """
    is_open = wanted & PRICE_ONLY > 0
    if budget.has_boundary_on_nodes:
        is_limited = is_open & (terms[:BOUNDARY_TERM_COUNT].sum(axis=0) > criteria.tolerances)
        boundaries = [x for x in grids.tables[-1, is_limited, BOUNDARY].tolist() if x != FAR]
        if boundaries:
            return focused(budget.plan, boundaries)
    if budget.splitting and (is_open & (terms[_SPLITTING] > _SHORTER_STEPS * criteria.tolerances)).any():
        return with_shorter_steps(budget.plan, _SHORTER_STEPS)
    return None


def refine(
    solver: GridSolver,
    outputs: int = PRICE_ONLY,
    like: Series | None = None,
    may_replan: bool = True,
    most_levels: int | None = None,
) -> Solution:
    """Solves finer and finer grids for the set of `outputs`, until all are done or the work limit comes."""
    count, budget = len(solver.targets), Budget(solver)
    criteria = criteria_of(budget, outputs, like.levels if like else None)
    may_replan = may_replan and like is None
    wanted, verdicts = np.array([outputs & ~TIME_VALUE] * count), Verdicts.empty(count)
    levels: list[Solved] = []
    to_try = islice(_grids_to_try(solver, like), most_levels)
    needed = list(islice(to_try, FEWEST_LEVELS))
    _require_affordable(solver, *needed[-1][1:])
    for scale, size, work in chain(needed, to_try):
        if len(levels) >= FEWEST_LEVELS:
            wanted = _worth_solving(solver, work, len(levels), wanted, verdicts, criteria)
            if not (
                wanted.any() and cost.fits(solver.problem, solver.plan, size, work, cost.refinement_limit(solver.plan))
            ):
                break
        levels.append(Solved(scale, size, solver.solve(size, wanted)))
        if len(levels) < FEWEST_LEVELS:
            continue
        grids = Grids.of(levels)
        terms = term_errors(budget, grids)
        if judge(grids, terms, budget.safety, criteria, wanted, verdicts):
            break
        is_first_verdict = len(levels) == FEWEST_LEVELS
        if may_replan and is_first_verdict and (plan := _better_plan(budget, grids, terms, wanted, criteria)):
            return refine(
                solver_for(solver.targets, plan, solver.count), outputs, may_replan=False, most_levels=most_levels
            )
    return Solution(solver, levels, verdicts)
