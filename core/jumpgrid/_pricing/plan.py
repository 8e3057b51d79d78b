"""The family of grids on which a problem is solved. It follows from the request alone."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from jumpgrid._errors import InputError
from jumpgrid._grids.space import Shape
from jumpgrid._grids.variance import VarianceShape
from jumpgrid._jumps.law import JumpLaw
from jumpgrid._market import Forwards
from jumpgrid._operators.measure import has_jumps
from jumpgrid._operators.schemes import JumpScheme
from jumpgrid._pricing.centres import centres_of, focus_on
from jumpgrid._pricing.domain import Outline, flanks_of, leak_of, shape_of
from jumpgrid._pricing.estimate import FEWEST_LEVELS
from jumpgrid._pricing.jump_method import Method, adapted, bumped, paper_doubt, scheme_for
from jumpgrid._pricing.problem import Problem, Quote
from jumpgrid._pricing.regime import Regime, regime_of
from jumpgrid._pricing.scales import excursion, vol_and_motion, wildness
from jumpgrid._pricing.schedule import Schedule, schedule_of
from jumpgrid._pricing.tails import Motion, variance_range

_STILL = Forwards((0.0,), (0.0,))
# Beyond this the grid's spots leave the floating-point range.
_MOST_DRIFT = 200.0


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
    regime: Regime
    leak: float

    @property
    def order(self) -> int:
        return 1 if self.regime.upwind else self.scheme.order if self.scheme else 2

    @property
    def handed_drift(self) -> float:
        return self.scheme.handed_drift if self.scheme else 0.0

    @property
    def base(self) -> Size:
        return Size(
            sum(self.shape.cells), self.variance.cells if self.variance else 0, sum(self.schedule.timetable.cells)
        )

    def doubt(self, size: Size, scales: Sequence[float], prices: Sequence[float]) -> float:
        """What the error estimate adds for a jump method other than the default. `size` is the last grid's."""
        if self.scheme is None or self.method == Method():
            return 0.0
        maturity = self.outline.motion.maturity
        return paper_doubt(self.scheme, self.shape, size.space, maturity, scales, prices, self.order)

    def with_law(self, law: JumpLaw | None) -> "Plan":
        scheme = bumped(self.method, self.scheme, law) if law and has_jumps(law) else None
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


def _walls(problem: Problem, reference: float) -> tuple[float, float]:
    if problem.knock is None or not problem.has_walls:
        return -math.inf, math.inf
    lower, upper = problem.knock[:2]
    return math.log(lower / reference) if lower else -math.inf, math.log(upper / reference)


def _leak(outline: Outline, shape: Shape) -> float:
    return leak_of(outline, shape) + (outline.allowed_leak if outline.motion.variance else 0.0)


def _variance_shape(problem: Problem, factor: float, allowed: float) -> VarianceShape | None:
    variance = problem.vol.variance
    if variance is None:
        return None
    low, high = variance_range(variance, factor, problem.maturity, allowed)
    knee = max(variance.mean_until(problem.maturity) / 4, 1e-6 * high)
    length = math.asinh(high / knee) - math.asinh(low / knee)
    return VarianceShape(low, high, knee, variance.v0, max(2, round(0.875 * length)))


def _time_cells(problem: Problem, regime: Regime, motion: Motion) -> float:
    """The base time steps. These figures give the least work for a tolerance, over a wide sample of requests."""
    cells = 1.0 if problem.is_plain else 2.0
    if problem.is_constrained and has_jumps(problem.law) and (problem.has_walls or not motion.variance):
        cells = 4.0
    elif problem.american_from == 0 and problem.is_scale_free and problem.vol.is_constant:
        cells = 1.0
    if not (regime.moving and problem.is_undated):
        cells += min(regime.travel / regime.spread.core, 10.0) - 1.5
    if motion.variance:
        reversions = min(motion.variance.kappa * problem.maturity, 100)
        cells += 1.2 * wildness(motion.variance, problem.maturity) ** 0.5 + 0.5 * reversions**0.5 - 0.8
    return cells


def plan_for(problem: Problem, quotes: Sequence[Quote], method: Method) -> Plan:
    maturity, law = problem.maturity, problem.law
    strikes = [quote.claim.strike for quote in quotes]
    reference = math.sqrt(min(strikes) * max(strikes))
    vol, motion = vol_and_motion(problem, reference, quotes)
    wild = wildness(motion.variance, maturity)
    claims = {quote.claim for quote in quotes}
    regime = regime_of(problem, claims, vol, vol / (1 + wild), may_focus=method.step != "pade")
    frame = problem.carry.shifted(-regime.handed_drift) if regime.moving else _STILL

    # On a moving grid the spot drifts by the handed drift, and barriers and exercise levels by the frame's.
    drift_free = regime.moving and problem.is_undated
    pad = abs(regime.handed_drift) * maturity if regime.moving else 0.0
    if not drift_free:
        pad = 2 * pad + excursion(problem.carry, maturity)
    if not max(pad, regime.travel, regime.spread.core) < _MOST_DRIFT:
        raise InputError(
            "model", "drifts by over 200 in ln S by the maturity; use fewer or smaller jumps, or less time"
        )
    outline = Outline(
        motion,
        flanks_of(problem, quotes, reference, frame.integral(maturity), pad, regime.spread.whole),
        centres_of(problem, claims, reference, vol / (1 + wild), regime),
        _walls(problem, reference),
        close=problem.knock is not None and not problem.knock.starts_option,
        pin_strike=problem.has_cliff(claims),
        allowed_leak=_allowed_leak(problem, quotes),
    )
    scheme = scheme_for(method, law, regime.handed_drift) if law and has_jumps(law) else None
    scheme, shape, cells = adapted(method, scheme, outline, shape_of(outline), _time_cells(problem, regime, motion))
    if scheme and scheme.order == 1:
        # Its first- and second-order errors mix, and over four grids they can pass for one clean order.
        regime = regime._replace(caution=regime.caution._replace(levels=FEWEST_LEVELS + 1))
    schedule = schedule_of(problem, cells, follow_curves=not drift_free, graded=problem.has_walls or wild > 0.5)
    variance = _variance_shape(problem, motion.factor, outline.allowed_leak)
    return Plan(reference, frame, outline, shape, variance, schedule, method, scheme, regime, _leak(outline, shape))


def focused(plan: Plan, boundaries: Sequence[float]) -> Plan | None:
    """`plan` with more nodes around today's exercise `boundaries`, if they lie close together."""
    focus = focus_on(boundaries, plan.regime.spread.core)
    if not focus or plan.method != Method():
        return None
    shape = shape_of(plan.outline._replace(centres=(*plan.outline.centres, *focus)))
    return replace(plan, shape=shape, leak=_leak(plan.outline, shape))


def borrow_grids(plan: Plan, lender: Plan) -> Plan | None:
    """`plan` on the lender's grids, if they suit it."""
    own, other = plan.outline, lender.outline
    alike = (
        (plan.reference, own.walls, own.close, plan.regime.upwind)
        == (lender.reference, other.walls, other.close, lender.regime.upwind)
        and len(own.centres) == len(other.centres)
        and 0.4 < own.centres[0].width / other.centres[0].width < 2.5
    )
    if not alike or (leak := _leak(own, lender.shape)) > 10 * own.allowed_leak:
        return None
    variance, theirs = plan.variance, lender.variance
    if variance and theirs and variance.high < 2 * theirs.high:
        variance = replace(variance, cells=theirs.cells)
    schedule, table = plan.schedule, lender.schedule.timetable
    if len(table.cells) == len(schedule.timetable.cells):
        schedule = schedule._replace(timetable=replace(schedule.timetable, cells=table.cells))
    plan = replace(plan, shape=lender.shape, variance=variance, schedule=schedule, leak=leak)
    mine, lent = plan.regime, lender.regime
    drift_gap = mine.handed_drift - lent.handed_drift
    if mine.moving != lent.moving or abs(drift_gap) * own.motion.maturity > mine.spread.core / 4:
        return plan
    # The same split of the drift gives the same propagators, and the same error.
    frame = plan.frame.shifted(drift_gap) if mine.moving else plan.frame
    return replace(plan, frame=frame, scheme=lender.scheme, regime=mine._replace(handed_drift=lent.handed_drift))
