"""The family of grids on which a problem is solved. It follows from the request alone."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from jumpgrid._grids.space import Centre, Shape
from jumpgrid._grids.variance import VarianceShape
from jumpgrid._jumps.law import JumpLaw
from jumpgrid._market import Forwards
from jumpgrid._operators.measure import has_jumps, measure_of
from jumpgrid._operators.schemes import JumpScheme
from jumpgrid._pricing.domain import Outline, flanks_of, leak_of, shape_of
from jumpgrid._pricing.jump_method import Method, scheme_for
from jumpgrid._pricing.problem import Problem, Quote
from jumpgrid._pricing.scales import Spread, excursion, outward, spread_of, vol_and_motion
from jumpgrid._pricing.schedule import Schedule, schedule_of
from jumpgrid._pricing.tails import variance_range

_STILL = Forwards((0.0,), (0.0,))
# A kink that the drift carries further than this many of its own widths is followed by the grid.
_DRIFT_DOMINATES = 4.0
TUNE = {"te": 2.0, "tc": 4.0, "ta": 4.0, "vc": 4, "knee": 0.5, "w": 1.0, "wa": 1.0}


class Size(NamedTuple):
    """Step counts. `variance` is 0 in one factor."""

    space: int
    variance: int
    time: int


@dataclass(frozen=True)
class Plan:
    """At the maturity x = ln(S / `reference`); before it, the grid moves with the drift `frame`."""

    reference: float
    frame: Forwards
    outline: Outline
    shape: Shape
    variance: VarianceShape | None
    schedule: Schedule
    method: Method
    scheme: JumpScheme | None
    upwind: bool
    # The diffusion is too weak to smooth the value, so convergence may be slow or erratic.
    rough: bool
    leak: float

    @property
    def order(self) -> int:
        return 1 if self.upwind else self.scheme.order if self.scheme else 2

    @property
    def handed_drift(self) -> float:
        return self.scheme.handed_drift if self.scheme else 0.0

    @property
    def base(self) -> Size:
        return Size(
            sum(self.shape.cells), self.variance.cells if self.variance else 0, sum(self.schedule.timetable.cells)
        )

    def with_law(self, law: JumpLaw | None) -> "Plan":
        scheme = scheme_for(self.method, law, self.handed_drift) if law and has_jumps(law) else None
        return replace(self, scheme=scheme)


def exposure(problem: Problem, quote: Quote) -> float:
    """The size of the values on the grid, by which relative errors are multiplied."""
    rate, carry = problem.rate.integral(problem.maturity), problem.carry.integral(problem.maturity)
    early = not problem.is_european or problem.knock is not None
    discount, payout = max(math.exp(-rate), early), max(math.exp(carry - rate), early)
    size = quote.claim.cash * discount or max(quote.claim.strike * discount, quote.spot * payout)
    return size + (problem.knock.rebate * discount if problem.knock else 0.0)


def _allowed_leak(problem: Problem, quotes: Sequence[Quote]) -> float:
    relative = min(quote.tolerance / exposure(problem, quote) for quote in quotes)
    return float(100.0 ** min(max(math.floor(math.log(max(relative, 1e-99) / 30, 100)), -7), -4))


@lru_cache(maxsize=1024)
def _compensator(law: JumpLaw | None, size: float) -> float:
    return measure_of(law).compensator_above(size)


def _barrier_centres(problem: Problem, reference: float, vol: float, width: float, spread: Spread) -> list[Centre]:
    if problem.knock is None:
        return []
    if problem.knock.dates is None:
        width = min(width, spread.core)
    else:
        gaps = sorted(after - before for before, after in pairwise((0.0, *problem.knock.dates))) or [problem.maturity]
        typical = 2.0 ** round(math.log2(gaps[len(gaps) // 2]))
        width = min(width, 1.5 * spread_of(problem.law, vol, typical).core)
    return [Centre(math.log(level / reference), width) for level in problem.knock[:2] if 0 < level < math.inf]


def _variance_shape(problem: Problem, factor: float, allowed: float) -> VarianceShape | None:
    variance = problem.vol.variance
    if variance is None:
        return None
    low, high = variance_range(variance, factor, problem.maturity, allowed)
    knee = max(TUNE["knee"] * variance.mean_until(problem.maturity), 1e-6 * high)
    length = math.asinh(high / knee) - math.asinh(low / knee)
    return VarianceShape(low, high, knee, variance.v0, max(2, round(length * TUNE["vc"] / 4)))


def plan_for(problem: Problem, quotes: Sequence[Quote], method: Method) -> Plan:
    maturity, law = problem.maturity, problem.law
    strikes = [quote.claim.strike for quote in quotes]
    reference, strike_range = math.sqrt(min(strikes) * max(strikes)), math.log(max(strikes) / min(strikes))
    vol, motion = vol_and_motion(problem, reference, quotes)
    spread = spread_of(law, vol, maturity)
    touch = problem.american_from is not None and any(quote.claim.cash for quote in quotes)

    # The drift that compensates large jumps goes to the diffusion step, or to the frame.
    handed = _compensator(law, spread.core / 30 if problem.is_constrained else spread.core)
    scheme = scheme_for(method, law, handed) if law and has_jumps(law) else None
    drift = problem.carry.shifted(-scheme.handed_drift) if scheme else problem.carry
    travel = outward(excursion(drift, maturity), 2 * spread.core)
    undated = problem.is_european and problem.knock is None
    anchored = problem.has_walls or touch or problem.vol.depends_on_spot
    moving = not anchored and (undated or travel > _DRIFT_DOMINATES * spread.core)
    if scheme and law and not moving and not problem.is_constrained:
        scheme = scheme_for(method, law, 0.0)

    width = TUNE["w"] * (spread.core if moving and undated else max(spread.core, travel / 2))
    if problem.american_from is not None:
        width *= TUNE["wa"]
    if strike_range:
        width = outward(strike_range / 2, width / 0.77)
    centres = (Centre(0.0, width), *_barrier_centres(problem, reference, vol, width, spread))

    pad = abs(scheme.handed_drift) * maturity if scheme and moving else 0.0
    if not (moving and undated):
        pad += excursion(problem.carry, maturity) + (pad if moving else 0.0)
    head_start = drift.integral(maturity) if moving else 0.0
    flanks = flanks_of(problem, quotes, reference, head_start, pad, spread.whole)
    walls = (-math.inf, math.inf)
    if problem.knock and problem.has_walls:
        lower, upper = problem.knock[:2]
        walls = math.log(lower / reference) if lower else -math.inf, math.log(upper / reference)
    close = problem.knock is not None and not problem.knock.starts_option
    allowed = _allowed_leak(problem, quotes)
    outline = Outline(motion, flanks, centres, walls, close, touch, allowed)
    shape = shape_of(outline)

    cells = TUNE["ta"] if problem.american_from is not None else TUNE["tc"] if problem.has_walls else TUNE["te"]
    if not (moving and undated):
        cells += min(travel / spread.core, 10.0) - 1.5
    rough = vol * math.sqrt(maturity) < 0.3 * spread.core
    upwind = not moving and problem.vol.variance is None and travel > 50 * spread.core
    variance = _variance_shape(problem, motion.factor, allowed)
    return Plan(
        reference, drift if moving else _STILL, outline, shape, variance,
        schedule_of(problem, cells, not (moving and undated)), method, scheme, upwind, rough,
        leak_of(outline, shape) + (allowed if variance else 0.0),
    )  # fmt: skip


def borrow_grids(plan: Plan, lender: Plan) -> Plan | None:
    """`plan` on the lender's grids, if they suit it."""
    own, other = plan.outline, lender.outline
    alike = (
        (plan.reference, own.walls, own.close, plan.upwind)
        == (lender.reference, other.walls, other.close, lender.upwind)
        and len(own.centres) == len(other.centres)
        and 0.4 < own.centres[0].width / other.centres[0].width < 2.5
    )
    if not alike or (leak := leak_of(own, lender.shape)) > 10 * own.allowed_leak:
        return None
    variance, theirs = plan.variance, lender.variance
    if variance and theirs and variance.high < 2 * theirs.high:
        variance = replace(variance, cells=theirs.cells)
    schedule, table = plan.schedule, lender.schedule.timetable
    if len(table.cells) == len(schedule.timetable.cells):
        schedule = schedule._replace(timetable=replace(schedule.timetable, cells=table.cells))
    leak += own.allowed_leak if variance else 0.0
    return replace(plan, shape=lender.shape, variance=variance, schedule=schedule, leak=leak)
