"""Accuracy on request: finer and finer grids, until every quote's error estimate is within its tolerance."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from jumpgrid._arrays import Floats
from jumpgrid._errors import InputError
from jumpgrid._pricing import cost
from jumpgrid._pricing.estimate import FEWEST_LEVELS, extrapolation_error, weight
from jumpgrid._pricing.plan import Size, exposure, focused
from jumpgrid._pricing.solver import Solver
from jumpgrid._pricing.unseen import resting_slack, unseen_errors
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
    """A quote's reading is that of level `fine`, plus `weight` times its change from level `coarse`."""

    coarse: int
    fine: int
    weight: float
    error: float
    truncation: float


class Solution(NamedTuple):
    solver: Solver
    levels: list[Solved]
    verdicts: list[Verdict]

    def reading(self, quote: int) -> Floats:
        verdict = self.verdicts[quote]
        fine, coarse = self.levels[verdict.fine].readings, self.levels[verdict.coarse].readings
        reading: Floats = fine[quote] + verdict.weight * (fine[quote] - coarse[quote])
        return reading


def _slack(solver: Solver, level: Solved, quote: int) -> float:
    """What a free boundary between two nodes may hide."""
    slack = level.readings.item(quote, SLACK)
    if solver.plan.regime.caution.rests:
        slack += resting_slack(solver, level.size.space, quote, level.readings[quote])
    return slack


def _judge(solver: Solver, levels: list[Solved], quote: int, size: float, unseen: tuple[float, float]) -> Verdict:
    plan, last = solver.plan, len(levels) - 1
    scales, prices = [level.scale for level in levels], [level.readings.item(quote, VALUE) for level in levels]
    fine, coarse = levels[-1].readings, levels[-2].readings
    share = weight(scales[-2], scales[-1], plan.order) if fine.item(quote, HELD) and coarse.item(quote, HELD) else 0.0
    truncation = plan.leak * size
    error = extrapolation_error(scales, prices, plan.order, plan.regime.caution)
    error += _slack(solver, levels[-1], quote) + truncation + unseen[bool(solver.quotes[quote].claim.cash)] * size
    error += plan.doubt(levels[-1].size, scales, prices)
    return Verdict(last - 1, last, share, error if math.isfinite(error) else math.inf, truncation)


def _greeks_have_settled(solver: Solver, levels: list[Solved], quote: int) -> bool:
    """Whether delta, gamma and theta last moved by under 0.1 %, or by too little to change a nearby price."""
    _, spot, tolerance = solver.quotes[quote]
    if levels[-1].readings.item(quote, SLACK):
        return True  # Gamma jumps at the exercise boundary.
    nearby, order = spot * solver.plan.regime.spread.whole / 4, solver.plan.order
    (a, b, c), (first, second, third) = zip(*((level.scale, level.readings) for level in levels[-3:]), strict=True)
    for column, lever in ((DELTA, nearby / 2), (GAMMA, nearby**2 / 2), (TENDENCY, 0.05)):
        x, y, z = first.item(quote, column), second.item(quote, column), third.item(quote, column)
        move = z + weight(b, c, order) * (z - y) - y - weight(a, b, order) * (y - x)
        if abs(move) > 1e-3 * abs(z) + tolerance / lever:
            return False
    return True


def _refocused(solver: Solver, level: Solved, open_quotes: set[int]) -> Solver | None:
    """Beside a free boundary extrapolation gains nothing, so nodes move there for the quotes that need it."""
    beside = (quote for quote in open_quotes if _slack(solver, level, quote) > solver.quotes[quote].tolerance)
    boundaries = [place for quote in beside if (place := level.readings.item(quote, BOUNDARY)) != FAR]
    sharper = focused(solver.plan, boundaries) if boundaries else None
    return Solver(solver.problem, sharper, solver.quotes, solver.run) if sharper else None


def _is_affordable(solver: Solver, size: Size, needed: bool) -> bool:
    if cost.fits(solver, size, cost.HARD_LIMIT / 2 if needed else cost.REFINEMENT_LIMIT):
        return True
    if needed and solver.plan.scheme and not cost.is_dense(solver):
        raise InputError(("grid", "jump_step"), "'pade' is over the work limit here; set it to 'exponential'")
    if needed:
        raise InputError("payoff", "has too many dates for this model within the work limit; use fewer dates")
    return False


def refine(solver: Solver, with_tendency: bool = False, fewest: Sequence[int] = (), may_focus: bool = True) -> Solution:
    """`fewest` may ask for a number of levels for each quote; those are then used if they suffice."""
    base, quotes = solver.plan.base, solver.quotes
    sizes = [exposure(solver.problem, quote) for quote in quotes]
    wanted = fewest or [solver.plan.regime.caution.levels] * len(quotes)
    spare_levels = [0 if fewest else _LEVELS_FOR_GREEKS] * len(quotes)
    levels: list[Solved] = []
    verdicts: dict[int, Verdict] = {}
    open_quotes = set(range(len(quotes)))
    for scale in SCALES:
        size = Size(base.space * scale, base.variance * scale, base.time * scale)
        if not levels and cost.work_of(solver, size) < cost.NEGLIGIBLE:
            continue
        if not _is_affordable(solver, size, needed=len(levels) < FEWEST_LEVELS):
            break
        levels.append(Solved(scale, size, solver.solve(size, with_tendency and len(levels) >= FEWEST_LEVELS - 3)))
        if len(levels) < FEWEST_LEVELS:
            continue
        is_cheap, unseen = cost.work_of(solver, size) < cost.CHEAP, unseen_errors(solver, size.space)
        for quote in sorted(open_quotes):
            verdicts[quote] = _judge(solver, levels, quote, sizes[quote], unseen)
            if verdicts[quote].error > quotes[quote].tolerance or len(levels) < wanted[quote]:
                continue
            if is_cheap and spare_levels[quote] and not _greeks_have_settled(solver, levels, quote):
                spare_levels[quote] -= 1
            else:
                open_quotes.remove(quote)
        if not open_quotes:
            break
        is_pilot = may_focus and not fewest and len(levels) == FEWEST_LEVELS
        if is_pilot and (sharper := _refocused(solver, levels[-1], open_quotes)):
            return refine(sharper, with_tendency, may_focus=False)
    return Solution(solver, levels, [verdicts[quote] for quote in range(len(quotes))])
