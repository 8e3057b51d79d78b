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
from jumpgrid._operators.schemes import AutoScheme
from jumpgrid._planning.centres import centres_of, focus_on
from jumpgrid._planning.domain import Domain, domain_ends, shape_of, truncation_error_of
from jumpgrid._planning.regime import Regime, regime_of
from jumpgrid._planning.scales import excursion, vol_and_tail_model, wildness
from jumpgrid._planning.schedule import Schedule, schedule_of
from jumpgrid._planning.tails import TailModel, variance_range
from jumpgrid._problem.problem import Problem, Target
from jumpgrid._stepping.jump_method import JumpMethod, Planned
from jumpgrid._stepping.jump_scheme import Exponential, JumpScheme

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
    domain: Domain
    shape: Shape
    variance: VarianceShape | None
    schedule: Schedule
    method: JumpMethod
    scheme: JumpScheme | None
    regime: Regime
    truncation_error: float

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

    def with_law(self, law: JumpLaw | None) -> "Plan":
        if not (law and has_jumps(law)):
            return replace(self, scheme=None)
        return replace(self, scheme=self.scheme.with_law(law) if self.scheme else Exponential(AutoScheme(law, 0.0)))


def exposure(problem: Problem, target: Target) -> float:
    """The size of the values on the grid, by which relative errors are multiplied."""
    rate, carry = problem.rate.integral(problem.maturity), problem.carry.integral(problem.maturity)
    early = not problem.is_european or problem.knock is not None
    discount, payout = max(math.exp(-rate), early), max(math.exp(carry - rate), early)
    size = target.claim.cash * discount or max(target.claim.strike * discount, target.spot * payout)
    return size + (problem.knock.rebate * discount if problem.knock else 0.0)


def _allowed_truncation(problem: Problem, targets: Sequence[Target]) -> float:
    relative = min(target.tolerance / exposure(problem, target) for target in targets)
    return float(100.0 ** min(max(math.floor(math.log(max(relative, 1e-99) / 30, 100)), -7), -4))


def _walls(problem: Problem, reference: float) -> tuple[float, float]:
    if problem.knock is None or not problem.has_continuous_barrier:
        return -math.inf, math.inf
    lower, upper = problem.knock[:2]
    return math.log(lower / reference) if lower else -math.inf, math.log(upper / reference)


def _truncation_error(domain: Domain, shape: Shape) -> float:
    return truncation_error_of(domain, shape) + (domain.allowed_truncation if domain.tail_model.variance else 0.0)


def _variance_shape(problem: Problem, factor: float, allowed: float) -> VarianceShape | None:
    variance = problem.vol.variance
    if variance is None:
        return None
    low, high = variance_range(variance, factor, problem.maturity, allowed)
    knee = max(variance.mean_until(problem.maturity) / 4, 1e-6 * high)
    length = math.asinh(high / knee) - math.asinh(low / knee)
    return VarianceShape(low, high, knee, variance.v0, max(2, round(0.875 * length)))


def _time_cells(problem: Problem, regime: Regime, tail_model: TailModel) -> float:
    """The base time steps. These figures give the least work for a tolerance, over a wide sample of requests."""
    cells = 1.0 if problem.is_plain else 2.0
    if (
        problem.is_constrained
        and has_jumps(problem.law)
        and (problem.has_continuous_barrier or not tail_model.variance)
    ):
        cells = 4.0
    elif problem.american_from == 0 and problem.is_scale_free and problem.vol.is_constant:
        cells = 1.0
    if not (regime.moving and problem.is_undated):
        cells += min(regime.travel / regime.spread.core, 10.0) - 1.5
    if tail_model.variance:
        reversions = min(tail_model.variance.kappa * problem.maturity, 100)
        cells += 1.2 * wildness(tail_model.variance, problem.maturity) ** 0.5 + 0.5 * reversions**0.5 - 0.8
    return cells


def plan_for(problem: Problem, targets: Sequence[Target], method: JumpMethod) -> Plan:
    maturity, law = problem.maturity, problem.law
    strikes = [target.claim.strike for target in targets]
    reference = math.sqrt(min(strikes) * max(strikes))
    vol, tail_model = vol_and_tail_model(problem, reference, targets)
    wild = wildness(tail_model.variance, maturity)
    claims = {target.claim for target in targets}
    regime = regime_of(problem, claims, vol, vol / (1 + wild), may_focus=method.takes_crowded_nodes)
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
    domain = Domain(
        tail_model,
        domain_ends(problem, targets, reference, frame.integral(maturity), pad, regime.spread.whole),
        centres_of(problem, claims, reference, vol / (1 + wild), regime),
        _walls(problem, reference),
        close=problem.knock is not None and not problem.knock.starts_option,
        pin_strike=problem.has_payoff_step(claims),
        allowed_truncation=_allowed_truncation(problem, targets),
    )
    scheme, shape, cells = None, shape_of(domain), _time_cells(problem, regime, tail_model)
    if law and has_jumps(law):
        wanted = (*domain.walls, 0.0) if domain.pin_strike else domain.walls
        pins = tuple(pin for pin in shape.pins if pin in wanted)
        planned = Planned(law, regime.handed_drift, shape, pins, maturity, tail_model.variance is not None)
        scheme, shape, extra_cells = method.scheme_for(planned)
        cells += extra_cells
    schedule = schedule_of(
        problem, cells, follow_curves=not drift_free, graded=problem.has_continuous_barrier or wild > 0.5
    )
    variance = _variance_shape(problem, tail_model.factor, domain.allowed_truncation)
    return Plan(
        reference, frame, domain, shape, variance, schedule, method, scheme, regime, _truncation_error(domain, shape)
    )


def focused(plan: Plan, boundaries: Sequence[float]) -> Plan | None:
    """`plan` with more nodes around today's exercise `boundaries`, if they lie close together."""
    focus = focus_on(boundaries, plan.regime.spread.core)
    if not focus or not plan.method.takes_any_grid:
        return None
    shape = shape_of(plan.domain._replace(centres=(*plan.domain.centres, *focus)))
    return replace(plan, shape=shape, truncation_error=_truncation_error(plan.domain, shape))


def borrow_grids(plan: Plan, lender: Plan) -> Plan | None:
    """`plan` on the lender's grids, if they suit it."""
    own, other = plan.domain, lender.domain
    alike = (
        (plan.reference, own.walls, own.close, plan.regime.upwind)
        == (lender.reference, other.walls, other.close, lender.regime.upwind)
        and len(own.centres) == len(other.centres)
        and 0.4 < own.centres[0].width / other.centres[0].width < 2.5
    )
    if not alike or (truncation_error := _truncation_error(own, lender.shape)) > 10 * own.allowed_truncation:
        return None
    variance, theirs = plan.variance, lender.variance
    if variance and theirs and variance.high < 2 * theirs.high:
        variance = replace(variance, cells=theirs.cells)
    schedule, table = plan.schedule, lender.schedule.timetable
    if len(table.cells) == len(schedule.timetable.cells):
        schedule = schedule._replace(timetable=replace(schedule.timetable, cells=table.cells))
    plan = replace(plan, shape=lender.shape, variance=variance, schedule=schedule, truncation_error=truncation_error)
    mine, lent = plan.regime, lender.regime
    drift_gap = mine.handed_drift - lent.handed_drift
    if mine.moving != lent.moving or abs(drift_gap) * own.tail_model.maturity > mine.spread.core / 4:
        return plan
    # The same split of the drift gives the same propagators, and the same error.
    frame = plan.frame.shifted(drift_gap) if mine.moving else plan.frame
    return replace(plan, frame=frame, scheme=lender.scheme, regime=mine._replace(handed_drift=lent.handed_drift))
