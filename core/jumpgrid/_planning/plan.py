"""The family of grids on which some problems are solved. It follows from the request alone."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from jumpgrid._errors import InputError
from jumpgrid._grids.space import Centre, Shape
from jumpgrid._grids.variance import VarianceShape
from jumpgrid._jumps.law import JumpLaw
from jumpgrid._kernels.jump_kernel import MASS
from jumpgrid._operators.measure import has_jumps, measure_of
from jumpgrid._operators.schemes import AutoScheme
from jumpgrid._planning.centres import centres_of, depth_in_the_money, focus_on
from jumpgrid._planning.domain import Domain, domain_ends, shape_of, truncation_error_of
from jumpgrid._planning.regime import Regime, regime_of
from jumpgrid._planning.scales import excursion, outward, spread_of, tail_model_of, typical_vol, wildness
from jumpgrid._planning.schedule import Schedule, finer_today, schedule_of
from jumpgrid._planning.tails import TailModel, variance_range
from jumpgrid._problem.bounds import exposure
from jumpgrid._problem.problem import Problem, Target
from jumpgrid._stepping.jump_method import JumpMethod, Planned
from jumpgrid._stepping.jump_scheme import Exponential, JumpScheme

# Beyond this the grid's spots leave the floating-point range.
_MOST_DRIFT = 200.0
# A surface with this many rows makes the time steps so many that all the error is in space, which gets more nodes.
_MANY_ROWS, _BESIDE_MANY_ROWS = 8, 1.5
_TIGHT = 3e-6
# With up to this many jumps expected in a base step, the layer beside a barrier needs no rebalanced step.
_MILD_JUMPS = 1.0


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


def _barrier_places(problem: Problem, reference: float) -> tuple[float, float]:
    if problem.contract.barrier is None:
        return -math.inf, math.inf
    lower, upper = problem.contract.barrier[:2]
    return math.log(lower / reference) if lower else -math.inf, math.log(upper / reference)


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


def _time_cells(problem: Problem, regime: Regime, tail_model: TailModel, relative_tolerance: float) -> float:
    """The base time steps. These figures give the least work for a tolerance, over a wide sample of requests."""
    cells = 1.0 if problem.is_plain else 2.0
    if problem.is_constrained and has_jumps(problem.law) and (problem.contract.barrier or not tail_model.variance):
        cells = 4.0 if problem.contract.barrier or regime.rough else 3.0
    elif (
        problem.american_from == 0 and problem.vol.is_constant and not (problem.dividends or problem.features.barriers)
    ):
        # The second cell is for the Greeks, which the finer grids of a tight tolerance resolve without it.
        cells = 1.0 if relative_tolerance < _TIGHT else 2.0
    if not (regime.moving and problem.is_undated):
        cells += min(regime.travel / regime.spread.core, 10.0) - 1.5
    if tail_model.variance:
        reversions = min(tail_model.variance.kappa * problem.maturity, 100)
        cells += 1.2 * wildness(tail_model.variance, problem.maturity) ** 0.5 + 0.5 * reversions**0.5 - 0.8
    return cells


def _is_staggered(problem: Problem, regime: Regime, schedule: Schedule) -> bool:
    """Whether the staggered jump step suits. With even steps and no constraint, plain splitting is as cheap."""
    is_uneven = problem.is_constrained or len(schedule.events) > 1
    if not is_uneven or regime.rough or regime.strips or regime.smoothing.jump_dominated:
        return False
    intensity = sum(side.table.item(MASS, 0) for side in measure_of(problem.law).sides)
    return not regime.rebalanced or intensity * problem.maturity <= _MILD_JUMPS * sum(schedule.timetable.cells)


def _reference(problems: Sequence[Problem], spot: float) -> float:
    """The middle of the strikes; or, of one contract's several levels, the nearest to the spot."""
    features = problems[0].features
    if len(features.strikes) == 1:
        strikes = [problem.features.strikes[0] for problem in problems]
        return math.sqrt(min(strikes) * max(strikes)) if min(strikes) < max(strikes) else strikes[0]
    return min(features.strikes or features.barriers or (spot,), key=lambda level: abs(math.log(level / spot)))


def _chain_centre(problem: Problem, shortest: float, spots: Sequence[float], like: Plan | None) -> tuple[float, Centre]:
    """The reference and the one centre of a chain. The steps grow with the distance, as later maturities spread."""
    low, high = math.log(min(spots)), math.log(max(spots))
    vol = typical_vol(problem.vol, shortest, spots[0], spots[0]) / (1 + wildness(problem.vol.variance, shortest))
    width = spread_of(problem.law, vol, shortest).core
    reference = like.reference if like else math.exp(round((low + high) / width) * width / 2)
    return reference, Centre(0.0, outward(max(high - math.log(reference), math.log(reference) - low), 1.3 * width))


def plan_for(targets: Sequence[Target], method: JumpMethod, is_chain: bool = False, like: Plan | None = None) -> Plan:
    """For targets that `sharing` put together. It takes the reference of a plan that it is to be `like`."""
    problems = list(dict.fromkeys([target.problem for target in targets]))
    maturities = sorted({problem.maturity for problem in problems})
    if is_chain:
        problems.sort(key=lambda problem: -problem.maturity)
    problem, maturity, law = problems[0], maturities[-1], problems[0].law
    spots = (
        [target.spot - target.problem.escrow() for target in targets]
        if problem.escrowed
        else [each.spot for each in targets]
    )
    spots = [spots[0], min(spots), max(spots)]
    if is_chain:
        reference, centre = _chain_centre(problem, maturities[0], spots, like)
    else:
        reference = like.reference if like and not problem.has_exercise_step else _reference(problems, spots[0])
    vol = typical_vol(problem.vol, maturity, reference, spots[0])
    tail_model = tail_model_of([each.vol for each in problems], law, maturity, (reference, *spots[1:]))
    wild = wildness(tail_model.variance, maturity)
    regime = regime_of(problems, vol, vol / (1 + wild), method.takes_crowded_nodes, is_chain)

    # On a moving grid the spot drifts by the handed drift, and barriers and exercise levels by the frame's.
    drift_free, carries = regime.moving and problem.is_undated, {each.carry for each in problems}
    pad, head_start = 0.0, 0.0
    if regime.moving:
        starts = [carry.integral(maturity) - regime.handed_drift * maturity for carry in carries]
        head_start, pad = (
            (min(starts) + max(starts)) / 2,
            abs(regime.handed_drift) * maturity + (max(starts) - min(starts)) / 2,
        )
    if not drift_free:
        pad = 2 * pad + max([excursion(carry, maturity) for carry in carries])
    if problem.dividends:
        pad -= min([sum([math.log1p(-fraction) for _, fraction in each.dividends if fraction]) for each in problems])
    if not max(pad, regime.travel, regime.spread.core) < _MOST_DRIFT:
        raise InputError(
            "model", "drifts by over 200 in ln S by the maturity; use fewer or smaller jumps, or less time"
        )
    relative = min(max(min([target.tolerance / exposure(target) for target in targets]), 1e-99), 1.0)
    barrier, cells = problem.contract.barrier, _time_cells(problem, regime, tail_model, relative)
    graded = barrier is not None or wild > 0.5
    schedule = schedule_of(problem, maturities, cells, not drift_free, graded)
    on_surface = problem.vol.has_surface and not is_chain
    domain = Domain(
        tail_model,
        domain_ends(problems, spots, reference, head_start, pad, regime.spread.whole),
        (centre,) if is_chain else centres_of(problems, reference, spots, vol / (1 + wild), regime),
        _barrier_places(problem, reference),
        close=barrier is not None and barrier.knocks_into < 0,
        pin_strike=problem.has_exercise_step,
        allowed_truncation=_allowed_truncation(relative),
        density=_BESIDE_MANY_ROWS if on_surface and len(schedule.events) >= _MANY_ROWS else 1.0,
        thin_tails=on_surface,
    )
    scheme, shape = None, shape_of(domain)
    if law and has_jumps(law):
        wanted = (*domain.barriers, 0.0) if domain.pin_strike else domain.barriers
        pins = tuple(pin for pin in shape.pins if pin in wanted)
        planned = Planned(law, regime.handed_drift, shape, pins, maturity, tail_model.variance is not None)
        scheme, shape, extra_cells = method.scheme_for(planned)
        if extra_cells:
            schedule = schedule_of(problem, maturities, cells + extra_cells, not drift_free, graded)
    if depth_in_the_money(problem, spots[0], regime.spread.core):
        schedule = finer_today(schedule)
    if scheme and method.takes_any_grid and _is_staggered(problem, regime, schedule):
        schedule = schedule._replace(staggered=True)
    variance = _variance_shape(problem, maturities[0], tail_model.factor, domain.allowed_truncation)
    compression = _compression(problem, regime, relative) if scheme else 0.0
    error = _truncation_error(domain, shape)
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
