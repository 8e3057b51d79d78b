"""The plan: the family of ever finer grids on which a group of problems is solved."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from jumpgrid._grids.space import Centre, Shape
from jumpgrid._grids.variance import VarianceShape
from jumpgrid._jumps.law import JumpLaw
from jumpgrid._operators.measure import has_jumps
from jumpgrid._operators.schemes import AutoScheme
from jumpgrid._planning.centres import (
    centres_of,
    chain_centres,
    chain_reference,
    density_for_levels,
    depth_in_the_money,
    focus_on,
    reference_of,
)
from jumpgrid._planning.domain import Domain, barrier_places, domain_ends, shape_of, truncation_error_of
from jumpgrid._planning.regime import Regime, regime_of
from jumpgrid._planning.scales import tail_model_of, typical_vol, variance_dispersion, with_sharper_factors
from jumpgrid._planning.schedule import TimePlan, finer_today, is_staggered, schedule_of, time_cells
from jumpgrid._planning.state import StatePlan, state_plan
from jumpgrid._planning.tails import variance_range
from jumpgrid._problem.bounds import exposure
from jumpgrid._problem.problem import Problem, Target
from jumpgrid._stepping.jump_method import JumpMethod, Planned
from jumpgrid._stepping.jump_scheme import Exponential, JumpScheme

# A surface with this many rows forces so many time steps that nearly all the error is in space.
_MANY_ROWS = 8
# The grid then gets this many times the nodes.
_DENSITY_FOR_MANY_ROWS = 1.5
# And this many in two factors, if a contract has bases, where so many steps are the most expensive.
_DENSITY_FOR_BASES = 0.75


class Size(NamedTuple):
    """Step counts. `variance` is 0 in one factor."""

    space: int
    variance: int
    time: int

    def times(self, scale: int) -> "Size":
        return Size(self.space * scale, self.variance * scale, self.time * scale)


@dataclass(frozen=True)
class Plan:
    """A base grid, whose step counts refinement multiplies, and the choices of method that hold on every multiple."""

    # At the maturity x = ln(S / reference).
    reference: float
    domain: Domain
    shape: Shape
    variance: VarianceShape | None
    schedule: TimePlan
    method: JumpMethod
    # None without jumps.
    scheme: JumpScheme | None
    regime: Regime
    # A bound on the relative error from the grid's ends.
    truncation_error: float
    # It is for one forward sweep over many maturities, not for the backward time loop.
    is_chain: bool
    # The relative error allowed to compressed propagators, for each unit by which delta varies; 0 keeps them dense.
    compression: float
    # The nodes of the contract's state, if it has a memory.
    state: StatePlan | None = None

    @property
    def order(self) -> int:
        if self.regime.upwind:
            return 1
        return self.scheme.order if self.scheme else 2

    @property
    def handed_drift(self) -> float:
        return self.scheme.handed_drift if self.scheme else 0.0

    @property
    def base(self) -> Size:
        return Size(
            space=sum(self.shape.cells),
            variance=self.variance.cells if self.variance else 0,
            time=sum(self.schedule.timetable.cells),
        )

    @property
    def sweeps_from_bases(self) -> bool:
        """Whether a period with bases and totals takes a forward sweep from each base, not a solve for each state."""
        return bool(self.state and self.state.has_bases and self.variance is None and self.method.takes_any_grid)

    def state_fineness(self, size: Size) -> float:
        """The multiple of the state's base cells that goes with a grid of this `size`."""
        return StatePlan.fineness(size.space / sum(self.shape.cells))

    def states_on(self, size: Size) -> list[int]:
        """The number of states before each fixing, if the contract has a memory."""
        return self.state.columns(self.state_fineness(size)) if self.state else []

    def with_law(self, law: JumpLaw | None) -> "Plan":
        if not (law and has_jumps(law)):
            return replace(self, scheme=None)
        return replace(
            self, scheme=self.scheme.with_law(law) if self.scheme else Exponential(AutoScheme(law, handed_drift=0.0))
        )


def _allowed_truncation(relative_tolerance: float) -> float:
    """Under a thirtieth of the tolerance, as a power of 100 from 1e-14 to 1e-8, so that tolerances share grids."""
    exponent = math.floor(math.log(relative_tolerance / 30, 100))
    return float(100.0 ** min(max(exponent, -7), -4))


def delta_variation(problem: Problem, regime: Regime) -> float:
    """How much delta varies over the grid, per unit of exposure. A step in the value adds its height over its width."""
    has_step = problem.features.has_step or bool(problem.features.barriers)
    return 1 + 1 / regime.spread.core if has_step else 1.0


def _compression(problem: Problem, regime: Regime, relative_tolerance: float) -> float:
    """`Plan.compression`: a power of ten that costs under a twentieth of the tolerance."""
    # Compression's error is noisy from node to node, and needs a diffusion to smooth it.
    if regime.rough or regime.smoothing.jump_dominated:
        return 0.0
    exponent = math.floor(math.log10(relative_tolerance / 20 / delta_variation(problem, regime)))
    return float(10.0 ** min(exponent, -7))


def _density(problem: Problem, regime: Regime, has_many_rows: bool) -> float:
    """`Domain.density`."""
    memory = problem.contract.memory
    if memory and problem.vol.variance and not regime.moving:
        # Most of the error is then in the variance, and every node is repeated for each variance and state.
        return _DENSITY_FOR_BASES if memory.has_bases and has_many_rows else 1.0
    if memory and not memory.level:
        return 1.0  # At the looser tolerance of such a contract, its first grids are accurate enough as they are.
    return max(_DENSITY_FOR_MANY_ROWS if has_many_rows else 1.0, density_for_levels(problem, regime))


def _truncation_error(domain: Domain, shape: Shape) -> float:
    in_variance = domain.allowed_truncation if domain.tail_model.variance else 0.0
    return truncation_error_of(domain, shape) + in_variance


def _variance_shape(problem: Problem, first_maturity: float, domain: Domain) -> VarianceShape | None:
    variance = problem.vol.variance
    if variance is None:
        return None
    low, high = variance_range(variance, domain.tail_model.factor, problem.maturity, domain.allowed_truncation)
    knee = max(min(variance.mean_until(problem.maturity), variance.mean_until(first_maturity)) / 4, 1e-6 * high)
    stretched_length = math.asinh(high / knee) - math.asinh(low / knee)
    return VarianceShape(low, high, knee, pin=variance.v0, cells=max(2, round(0.875 * stretched_length)))


class _Spots(NamedTuple):
    """Of the targets' spots, each less any escrow."""

    first: float
    lowest: float
    highest: float


def _spots(targets: Sequence[Target]) -> _Spots:
    spots = [target.spot - target.problem.escrow() for target in targets]
    return _Spots(spots[0], min(spots), max(spots))


def _with_jumps(
    problem: Problem, domain: Domain, regime: Regime, method: JumpMethod
) -> tuple[JumpScheme | None, Shape, int]:
    """The jump scheme, the shape that suits it, and the base time steps that it needs beyond the default scheme's."""
    shape = shape_of(domain)
    if not (problem.law and has_jumps(problem.law)):
        return None, shape, 0
    must_be_nodes = (*domain.barriers, 0.0) if domain.pin_strike else domain.barriers
    planned = Planned(
        law=problem.law,
        handed_drift=regime.handed_drift,
        shape=shape,
        pins=tuple(pin for pin in shape.pins if pin in must_be_nodes),
        maturity=problem.maturity,
        two_factor=problem.vol.variance is not None,
    )
    return method.scheme_for(planned)


def plan_for(targets: Sequence[Target], method: JumpMethod, is_chain: bool = False, like: Plan | None = None) -> Plan:
    """The plan for targets that `sharing` put together. With `like`, it keeps that plan's reference if it can."""
    problems = sorted(dict.fromkeys([target.problem for target in targets]), key=lambda problem: -problem.maturity)
    # The problems are alike, so the longest stands for all in the choices of method.
    problem, barrier = problems[0], problems[0].contract.barrier
    memory = problem.contract.memory
    maturities, spots = sorted({each.maturity for each in problems}), _spots(targets)
    relative_tolerance = min(max(min([target.tolerance / exposure(target) for target in targets]), 1e-99), 1.0)

    if like and not (problem.has_exercise_step or (memory and problem.features.strikes)):
        reference = like.reference
    elif is_chain or (memory and not problem.features.strikes):
        reference = chain_reference(problem, maturities[0], spots)
    else:
        reference = reference_of(problems, spots.first)

    vol = typical_vol(problem.vol, problem.maturity, reference, spots.first)
    vols = [each.vol for each in problems]
    tail_model = tail_model_of(vols, problem.law, problem.maturity, (reference, spots.lowest, spots.highest))
    if memory:
        tail_model = with_sharper_factors(tail_model, vols, spots.lowest)
    if problem.events:
        tail_model = tail_model._replace(events=tuple([event.law for event in problem.events]))
    dispersion = variance_dispersion(tail_model.variance, problem.maturity)
    calm_vol = vol / (1 + dispersion)
    regime = regime_of(problems, vol, calm_vol, may_crowd_nodes=method.takes_crowded_nodes, is_chain=is_chain)
    ends = domain_ends(problems, spots, reference, regime)

    cells = time_cells(problem, regime, tail_model, relative_tolerance)
    schedule_with = partial(
        schedule_of,
        problem,
        maturities,
        follows_curves=not (regime.moving and problem.is_undated),
        graded=barrier is not None or dispersion > 0.5,
    )
    schedule = schedule_with(cells)

    if is_chain:
        centres: tuple[Centre, ...] = chain_centres(problem, maturities[0], reference, spots)
    else:
        centres = centres_of(problems, reference, spots, regime)
    on_surface = problem.vol.has_surface and not is_chain
    has_many_rows = on_surface and len(schedule.events) >= _MANY_ROWS
    domain = Domain(
        tail_model,
        ends,
        centres,
        barriers=barrier_places(problem, reference),
        close=barrier is not None and barrier.knocks_into < 0,
        pin_strike=problem.has_exercise_step,
        allowed_truncation=_allowed_truncation(relative_tolerance),
        density=_density(problem, regime, has_many_rows),
        thin_tails=on_surface and not (memory and memory.weighs_tails),
    )

    scheme, shape, extra_cells = _with_jumps(problem, domain, regime, method)
    if extra_cells:
        schedule = schedule_with(cells + extra_cells)
    if depth_in_the_money(problem, spots.first, regime.spread.core):
        schedule = finer_today(schedule)
    if scheme and method.takes_any_grid and is_staggered(problem, regime, schedule, shape):
        schedule = schedule._replace(staggered=True)
    return Plan(
        reference=reference,
        domain=domain,
        shape=shape,
        variance=_variance_shape(problem, maturities[0], domain),
        schedule=schedule,
        method=method,
        scheme=scheme,
        regime=regime,
        truncation_error=_truncation_error(domain, shape),
        is_chain=is_chain,
        compression=_compression(problem, regime, relative_tolerance) if scheme else 0.0,
        state=state_plan(problem, reference, spots, shape, vol),
    )


def on_domain(plan: Plan, domain: Domain) -> Plan:
    """`plan` with its nodes spread as in `domain`, which has the same ends. Its jump scheme must take any grid."""
    shape = shape_of(domain)
    return replace(plan, shape=shape, truncation_error=_truncation_error(plan.domain, shape))


def focused(plan: Plan, boundaries: Sequence[float]) -> Plan | None:
    """`plan` with more nodes around today's exercise `boundaries`; None unless they lie close together."""
    focus = focus_on(boundaries, plan.regime.spread.core)
    if not focus or not plan.method.takes_any_grid:
        return None
    return on_domain(plan, plan.domain._replace(centres=(*plan.domain.centres, *focus)))


def with_shorter_steps(plan: Plan, factor: int) -> Plan:
    """`plan` with this many times the time steps on each grid."""
    table = plan.schedule.timetable
    table = replace(table, cells=tuple([factor * count for count in table.cells]))
    return replace(plan, schedule=plan.schedule._replace(timetable=table))


def _are_alike(plan: Plan, other: Plan) -> bool:
    return (
        plan.reference == other.reference
        and plan.domain.barriers == other.domain.barriers
        and plan.domain.close == other.domain.close
        and plan.regime.upwind == other.regime.upwind
        and plan.is_chain == other.is_chain
        and 0.4 < plan.domain.centres[0].width / other.domain.centres[0].width < 2.5
    )


def borrow_grids(plan: Plan, lender: Plan) -> Plan | None:
    """`plan` on the lender's grids; None if they do not suit it. Grid errors then cancel between the two prices."""
    if not _are_alike(plan, lender):
        return None
    truncation_error = _truncation_error(plan.domain, lender.shape)
    if truncation_error > 10 * plan.domain.allowed_truncation:
        return None
    variance, schedule = plan.variance, plan.schedule
    if variance and lender.variance and variance.high < 2 * lender.variance.high:
        variance = replace(variance, cells=lender.variance.cells)
    lent_cells = lender.schedule.timetable.cells
    if len(lent_cells) == len(schedule.timetable.cells):
        schedule = schedule._replace(timetable=replace(schedule.timetable, cells=lent_cells))
    plan = replace(plan, shape=lender.shape, variance=variance, schedule=schedule, truncation_error=truncation_error)

    drift_gap = abs(plan.regime.handed_drift - lender.regime.handed_drift) * plan.domain.tail_model.maturity
    if plan.regime.moving != lender.regime.moving or drift_gap > plan.regime.spread.core / 4:
        return plan
    # Handing over the same drift as the lender lets the plan use the lender's propagators too.
    return replace(
        plan,
        scheme=lender.scheme,
        compression=min(plan.compression, lender.compression),
        regime=plan.regime._replace(handed_drift=lender.regime.handed_drift),
    )
