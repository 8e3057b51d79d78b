"""The family of grids on which some problems are solved. It follows from the request alone."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from jumpgrid._grids.space import Shape
from jumpgrid._grids.variance import VarianceShape
from jumpgrid._jumps.law import JumpLaw
from jumpgrid._operators.measure import has_jumps
from jumpgrid._operators.schemes import AutoScheme
from jumpgrid._planning.centres import (
    centres_of,
    chain_centres,
    chain_reference,
    depth_in_the_money,
    focus_on,
    reference_of,
)
from jumpgrid._planning.domain import Domain, barrier_places, domain_ends, shape_of, truncation_error_of
from jumpgrid._planning.regime import Regime, regime_of
from jumpgrid._planning.scales import tail_model_of, typical_vol, variance_dispersion
from jumpgrid._planning.schedule import Schedule, finer_today, is_staggered, schedule_of, time_cells
from jumpgrid._planning.tails import variance_range
from jumpgrid._problem.bounds import exposure
from jumpgrid._problem.problem import Problem, Target
from jumpgrid._stepping.jump_method import JumpMethod, Planned
from jumpgrid._stepping.jump_scheme import Exponential, JumpScheme

# A surface with this many rows makes the time steps so many that all the error is in space, which gets more nodes.
_MANY_ROWS, _BESIDE_MANY_ROWS = 8, 1.5


class Size(NamedTuple):
    """Step counts. `variance` is 0 in one factor."""

    space: int
    variance: int
    time: int


@dataclass(frozen=True)
class Plan:
    """At the maturity x = ln(S / `reference`). A plan that `is_chain` is for one forward sweep over many maturities."""

    reference: float
    domain: Domain
    shape: Shape
    variance: VarianceShape | None
    schedule: Schedule
    method: JumpMethod
    scheme: JumpScheme | None
    regime: Regime
    truncation_error: float
    is_chain: bool
    # The relative error allowed to compressed propagators, for each unit by which delta varies; or 0.
    compression: float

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


def _allowed_truncation(relative_tolerance: float) -> float:
    return float(100.0 ** min(max(math.floor(math.log(relative_tolerance / 30, 100)), -7), -4))


def delta_variation(problem: Problem, regime: Regime) -> float:
    """How much delta varies over the grid, in exposures. Across a step it rises to the step over the spread."""
    return 1 + (problem.features.has_step or bool(problem.features.barriers)) / regime.spread.core


def _compression(problem: Problem, regime: Regime, relative_tolerance: float) -> float:
    """Its noise needs a diffusion to smooth it."""
    if regime.rough or regime.smoothing.jump_dominated:
        return 0.0
    return float(10.0 ** min(math.floor(math.log10(relative_tolerance / 20 / delta_variation(problem, regime))), -7))


def _truncation_error(domain: Domain, shape: Shape) -> float:
    return truncation_error_of(domain, shape) + (domain.allowed_truncation if domain.tail_model.variance else 0.0)


def _variance_shape(problem: Problem, shortest: float, factor: float, allowed: float) -> VarianceShape | None:
    variance = problem.vol.variance
    if variance is None:
        return None
    low, high = variance_range(variance, factor, problem.maturity, allowed)
    knee = max(min(variance.mean_until(problem.maturity), variance.mean_until(shortest)) / 4, 1e-6 * high)
    length = math.asinh(high / knee) - math.asinh(low / knee)
    return VarianceShape(low, high, knee, variance.v0, max(2, round(0.875 * length)))


def _spots(targets: Sequence[Target]) -> tuple[float, float, float]:
    """The first, the lowest and the highest of the spots that the model drives."""
    spots = [target.spot - target.problem.escrow() for target in targets]
    return spots[0], min(spots), max(spots)


def _with_jumps(
    problem: Problem, domain: Domain, regime: Regime, method: JumpMethod
) -> tuple[JumpScheme | None, Shape, int]:
    """As `JumpMethod.scheme_for`."""
    shape = shape_of(domain)
    if not (problem.law and has_jumps(problem.law)):
        return None, shape, 0
    wanted = (*domain.barriers, 0.0) if domain.pin_strike else domain.barriers
    pins, two_factor = tuple(pin for pin in shape.pins if pin in wanted), problem.vol.variance is not None
    return method.scheme_for(Planned(problem.law, regime.handed_drift, shape, pins, problem.maturity, two_factor))


def plan_for(targets: Sequence[Target], method: JumpMethod, is_chain: bool = False, like: Plan | None = None) -> Plan:
    """For targets that `sharing` put together. It takes the reference of a plan that it is to be `like`."""
    problems = sorted(dict.fromkeys([target.problem for target in targets]), key=lambda problem: -problem.maturity)
    problem, maturities, spots = problems[0], sorted({problem.maturity for problem in problems}), _spots(targets)
    if like and not problem.has_exercise_step:
        reference = like.reference
    else:
        reference = chain_reference(problem, maturities[0], spots) if is_chain else reference_of(problems, spots[0])
    vol = typical_vol(problem.vol, problem.maturity, reference, spots[0])
    tail_model = tail_model_of([each.vol for each in problems], problem.law, problem.maturity, (reference, *spots[1:]))
    dispersion = variance_dispersion(tail_model.variance, problem.maturity)
    regime = regime_of(problems, vol, vol / (1 + dispersion), method.takes_crowded_nodes, is_chain)
    ends, barrier = domain_ends(problems, spots, reference, regime), problem.contract.barrier
    relative = min(max(min([target.tolerance / exposure(target) for target in targets]), 1e-99), 1.0)

    cells, graded = time_cells(problem, regime, tail_model, relative), barrier is not None or dispersion > 0.5
    follows_curves = not (regime.moving and problem.is_undated)
    schedule, on_surface = (
        schedule_of(problem, maturities, cells, follows_curves, graded),
        problem.vol.has_surface and not is_chain,
    )
    domain = Domain(
        tail_model,
        ends,
        chain_centres(problem, maturities[0], reference, spots)
        if is_chain
        else centres_of(problems, reference, spots, regime),
        barrier_places(problem, reference),
        close=barrier is not None and barrier.knocks_into < 0,
        pin_strike=problem.has_exercise_step,
        allowed_truncation=_allowed_truncation(relative),
        density=_BESIDE_MANY_ROWS if on_surface and len(schedule.events) >= _MANY_ROWS else 1.0,
        thin_tails=on_surface,
    )
    scheme, shape, extra_cells = _with_jumps(problem, domain, regime, method)
    if extra_cells:
        schedule = schedule_of(problem, maturities, cells + extra_cells, follows_curves, graded)
    if depth_in_the_money(problem, spots[0], regime.spread.core):
        schedule = finer_today(schedule)
    if scheme and method.takes_any_grid and is_staggered(problem, regime, schedule):
        schedule = schedule._replace(staggered=True)
    variance = _variance_shape(problem, maturities[0], tail_model.factor, domain.allowed_truncation)
    compression, error = _compression(problem, regime, relative) if scheme else 0.0, _truncation_error(domain, shape)
    return Plan(reference, domain, shape, variance, schedule, method, scheme, regime, error, is_chain, compression)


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
    alike = (plan.reference, own.barriers, own.close, plan.regime.upwind, plan.is_chain) == (
        lender.reference,
        other.barriers,
        other.close,
        lender.regime.upwind,
        lender.is_chain,
    ) and 0.4 < own.centres[0].width / other.centres[0].width < 2.5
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
    return replace(
        plan,
        scheme=lender.scheme,
        compression=min(plan.compression, lender.compression),
        regime=mine._replace(handed_drift=lent.handed_drift),
    )
