"""Accuracy on request: finer and finer grids, until every target's error estimate is within its tolerance."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from jumpgrid._accuracy.budget import Budget
from jumpgrid._accuracy.extrapolation import extrapolation_error, weight
from jumpgrid._accuracy.safety import FEWEST_LEVELS
from jumpgrid._arrays import Floats
from jumpgrid._errors import InputError
from jumpgrid._planning.plan import Size, focused
from jumpgrid._solving import cost
from jumpgrid._solving.solver import Solver
from jumpgrid._stepping.readout import BOUNDARY, DELTA, FAR, GAMMA, HELD, SLACK, TENDENCY, VALUE

SCALES = tuple(factor * 2**octave for octave in range(12) for factor in (2, 3))
# Once a price is within its tolerance, at most this many more grids are solved for the sake of the Greeks.
_LEVELS_FOR_GREEKS = 3


class Solved(NamedTuple):
    """One grid. `scale` is proportional to its step counts."""

    scale: float
    size: Size
    readings: Floats


class Verdict(NamedTuple):
    """A target's reading is that of level `fine`, plus `weight` times its change from level `coarse`."""

    coarse: int
    fine: int
    weight: float
    budget: dict[str, float]

    @property
    def error(self) -> float:
        total = sum(self.budget.values())
        return total if math.isfinite(total) else math.inf

    @property
    def truncation(self) -> float:
        return self.budget["truncation"]


class Solution(NamedTuple):
    solver: Solver
    levels: list[Solved]
    verdicts: list[Verdict]

    def reading(self, target: int) -> Floats:
        verdict = self.verdicts[target]
        fine, coarse = self.levels[verdict.fine].readings, self.levels[verdict.coarse].readings
        reading: Floats = fine[target] + verdict.weight * (fine[target] - coarse[target])
        return reading


def _judge(solver: Solver, levels: list[Solved], target: int, budget: Budget) -> Verdict:
    plan, last = solver.plan, len(levels) - 1
    scales, prices = [level.scale for level in levels], [level.readings.item(target, VALUE) for level in levels]
    fine, coarse = levels[-1].readings, levels[-2].readings
    share = weight(scales[-2], scales[-1], plan.order) if fine.item(target, HELD) and coarse.item(target, HELD) else 0.0
    error = extrapolation_error(scales, prices, plan.order, budget.safety)
    terms = budget.terms(target, levels[-1].size.space, fine[target], scales, prices)
    return Verdict(last - 1, last, share, {"discretisation": error, **terms})


def _greeks_have_settled(solver: Solver, levels: list[Solved], target: int) -> bool:
    """Whether delta, gamma and theta last moved by under 0.1 %, or by too little to change a nearby price."""
    _, spot, tolerance = solver.targets[target]
    if levels[-1].readings.item(target, SLACK):
        return True  # Gamma jumps at the exercise boundary.
    nearby, order = spot * solver.plan.regime.spread.whole / 4, solver.plan.order
    (a, b, c), (first, second, third) = zip(*((level.scale, level.readings) for level in levels[-3:]), strict=True)
    for column, lever in ((DELTA, nearby / 2), (GAMMA, nearby**2 / 2), (TENDENCY, 0.05)):
        x, y, z = first.item(target, column), second.item(target, column), third.item(target, column)
        move = z + weight(b, c, order) * (z - y) - y - weight(a, b, order) * (y - x)
        if abs(move) > 1e-3 * abs(z) + tolerance / lever:
            return False
    return True


def _refocused(solver: Solver, level: Solved, open_targets: set[int], verdicts: dict[int, Verdict]) -> Solver | None:
    """Beside a free boundary extrapolation gains nothing, so nodes move there for the targets that need it."""
    beside = (
        target
        for target in open_targets
        if verdicts[target].budget["exercise_boundary"] + verdicts[target].budget["resting_boundary"]
        > solver.targets[target].tolerance
    )
    boundaries = [place for target in beside if (place := level.readings.item(target, BOUNDARY)) != FAR]
    sharper = focused(solver.plan, boundaries) if boundaries else None
    return Solver(solver.problem, sharper, solver.targets, solver.run) if sharper else None


def _is_affordable(solver: Solver, size: Size, needed: bool) -> bool:
    if cost.fits(solver, size, cost.HARD_LIMIT / 2 if needed else cost.REFINEMENT_LIMIT):
        return True
    if needed and solver.plan.scheme and not cost.is_dense(solver):
        raise InputError(("grid", "jump_step"), "'pade' is over the work limit here; set it to 'exponential'")
    if needed:
        raise InputError("payoff", "has too many dates for this model within the work limit; use fewer dates")
    return False


def refine(solver: Solver, with_tendency: bool = False, fewest: Sequence[int] = (), may_focus: bool = True) -> Solution:
    """`fewest` may ask for a number of levels for each target; those are then used if they suffice."""
    base, targets = solver.plan.base, solver.targets
    budget = Budget(solver)
    wanted = fewest or [budget.safety.levels] * len(targets)
    spare_levels = [0 if fewest else _LEVELS_FOR_GREEKS] * len(targets)
    levels: list[Solved] = []
    verdicts: dict[int, Verdict] = {}
    open_targets = set(range(len(targets)))
    for scale in SCALES:
        size = Size(base.space * scale, base.variance * scale, base.time * scale)
        if not levels and cost.work_of(solver, size) < cost.NEGLIGIBLE:
            continue
        if not _is_affordable(solver, size, needed=len(levels) < FEWEST_LEVELS):
            break
        levels.append(Solved(scale, size, solver.solve(size, with_tendency and len(levels) >= FEWEST_LEVELS - 3)))
        if len(levels) < FEWEST_LEVELS:
            continue
        is_cheap = cost.work_of(solver, size) < cost.CHEAP
        for target in sorted(open_targets):
            verdicts[target] = _judge(solver, levels, target, budget)
            if verdicts[target].error > targets[target].tolerance or len(levels) < wanted[target]:
                continue
            if is_cheap and spare_levels[target] and not _greeks_have_settled(solver, levels, target):
                spare_levels[target] -= 1
            else:
                open_targets.remove(target)
        if not open_targets:
            break
        is_pilot = may_focus and not fewest and len(levels) == FEWEST_LEVELS
        if is_pilot and (sharper := _refocused(solver, levels[-1], open_targets, verdicts)):
            return refine(sharper, with_tendency, may_focus=False)
    return Solution(solver, levels, [verdicts[target] for target in range(len(targets))])
