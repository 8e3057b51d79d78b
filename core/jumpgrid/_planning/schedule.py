"""A problem's dates, and the time steps between them."""

import math
from bisect import bisect_left
from collections.abc import Collection, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jumpgrid._arrays import Floats, Ints
from jumpgrid._grids.space import Shape
from jumpgrid._grids.time import Ladder, Timetable, ladder_of
from jumpgrid._operators.measure import has_jumps, measure_of
from jumpgrid._planning.regime import Regime, drift_left_in_jumps
from jumpgrid._planning.scales import variance_dispersion
from jumpgrid._planning.spikes import SHORTEST_SPAN, closure_times, spike_times
from jumpgrid._planning.tails import TailModel
from jumpgrid._problem.model_events import MOMENT
from jumpgrid._problem.problem import Problem
from jumpgrid._stepping.layout import DATE, FLOORED, INSTANT

# A curve's pillars become dates only up to this many pillars and events. Spikes always do.
_MOST_PILLARS = 8
# An ordinary pillar this near another date, in years, does not become a date itself.
_NEAR = 1e-6
# Time grids with more steps than this are not cached.
_MOST_CACHED_STEPS = 512
# The share of the last span that `finer_today` splits off. Of 0.03 to 0.4, this took least work on a listed chain.
_LAST_SHARE = 0.2
# A tolerance under this share of the exposure counts as tight.
_TIGHT = 3e-6
# With up to this many jumps expected in a base step, the layer beside a barrier needs no rebalanced step.
_MILD_JUMPS = 1.0
# Up to this Courant number, the staggered source's oscillation shrinks by at least an eighth a step.
_MOST_COURANT = 2 * math.pi / 3


class TimePlan(NamedTuple):
    timetable: Timetable
    # For each span of the timetable: whether something happens on its later date, and whether one may exercise in it.
    events: tuple[bool, ...]
    floored: tuple[bool, ...]
    # The jump step is staggered, so that one exponential serves steps of every length.
    staggered: bool = False
    # The spans that only part a jump of the model from the rest of its date. The time loop passes over them.
    instants: tuple[int, ...] = ()


class Steps(NamedTuple):
    """The time steps of one grid, as in a `Timeline`. The marks number the dates as the timetable does."""

    times: Floats
    marks: Ints


def _merged(events: Collection[float], spikes: Collection[float], pillars: Collection[float]) -> tuple[float, ...]:
    """All the dates, latest first. A spike or a pillar is left out if it nearly coincides with another date."""
    dates = sorted(events)
    for times, nearest in ((spikes, SHORTEST_SPAN), (pillars, _NEAR)):
        for time in sorted(times):
            place = bisect_left(dates, time)
            if min(time - dates[place - 1], dates[place] - time) > nearest:
                dates.insert(place, time)
    return tuple(reversed(dates))


def time_cells(problem: Problem, regime: Regime, tail_model: TailModel, relative_tolerance: float) -> float:
    """The number of base time steps. The constants gave the least work for a tolerance on a wide sample of requests."""
    barrier, variance = problem.contract.barrier, tail_model.variance
    is_simple_american = (
        problem.american_from == 0 and problem.vol.is_constant and not (problem.dividends or problem.features.barriers)
    )
    if problem.is_constrained and has_jumps(problem.law) and (barrier or not variance):
        cells = 4.0 if barrier or regime.rough else 3.0
    elif is_simple_american:
        # The second step is for the Greeks. A tight tolerance leads to grids fine enough for them anyway.
        cells = 1.0 if relative_tolerance < _TIGHT else 2.0
    else:
        cells = 1.0 if problem.is_plain else 2.0
    if not (regime.moving and problem.is_undated):
        # The drift carries the kink across the nodes.
        cells += min(regime.travel / regime.spread.core, 10.0) - 1.5
    if variance:
        reversions = min(variance.kappa * problem.maturity, 100)
        cells += 1.2 * variance_dispersion(variance, problem.maturity) ** 0.5 + 0.5 * reversions**0.5 - 0.8
        if problem.contract.memory and problem.contract.memory.has_bases:
            # Every period then has a kink at the spot, and the damped steps after a kink are the least accurate.
            cells *= 1.8
    return cells


def _staggering_rings(problem: Problem, regime: Regime, schedule: TimePlan, shape: Shape) -> bool:
    """Whether the staggered source would keep oscillating after each step in the value.

    Each time step multiplies the source's shortest waves by about sin(C/2), where C is the Courant number of the drift
    that the jump step carries. C is the same on every grid of a family, so near π the prices never settle.
    """
    if problem.is_constrained or not (problem.features.has_step or problem.features.checks):
        return False
    table = schedule.timetable
    steps = [
        (later - earlier) / cells for (later, earlier), cells in zip(pairwise(table.dates), table.cells, strict=True)
    ]
    return abs(drift_left_in_jumps(problem, regime)) * max(steps) > _MOST_COURANT * shape.shortest_cell()


def is_staggered(problem: Problem, regime: Regime, schedule: TimePlan, shape: Shape) -> bool:
    """Whether to stagger the jump step. It needs a diffusion to smooth the value, and gains nothing on even steps."""
    is_uneven = problem.is_constrained or len(schedule.events) > 1
    if not is_uneven or regime.rough or regime.strips or regime.smoothing.jump_dominated:
        return False
    if _staggering_rings(problem, regime, schedule, shape):
        return False
    intensity = sum(side.intensity for side in measure_of(problem.law).sides)
    return not regime.rebalanced or intensity * problem.maturity <= _MILD_JUMPS * sum(schedule.timetable.cells)


def _dates(problem: Problem, events: Collection[float], follows_curves: bool) -> tuple[float, ...]:
    """The times on which a step must end, latest first."""
    pillars: Collection[float] = ()
    spikes: Collection[float] = ()
    if follows_curves:
        pillars = {time for time in (*problem.rate.starts, *problem.carry.starts) if 0 < time < problem.maturity}
        if len(pillars) > _MOST_PILLARS or len(events) > _MOST_PILLARS:
            pillars = ()
        if problem.vol.table or len(problem.carry.rates) > 1:
            spikes = spike_times(problem)
    return _merged({0.0, *events}, spikes, pillars)


def _instants(problem: Problem, dates: Sequence[float], events: Collection[float]) -> tuple[int, ...]:
    """`TimePlan.instants`. A closed day on a trading clock is as short, but is no instant: its interest accrues."""
    jumps, calendar_times = {event.time for event in problem.events}, problem.accrual.integrals(np.array(dates))
    return tuple(
        span
        for span, ends in enumerate(pairwise(dates))
        if ends[0] - ends[1] < 2 * MOMENT
        and calendar_times[span] - calendar_times[span + 1] < _NEAR
        and not jumps.isdisjoint(ends)
        and all(end in events and end > 0 for end in ends)
    )


def schedule_of(
    problem: Problem, maturities: Sequence[float], cells: float, *, follows_curves: bool, graded: bool
) -> TimePlan:
    """About `cells` base steps up to each of the sorted `maturities`.

    `follows_curves` is False where only the integrals of the curves matter. Steps are graded, which is to say shorter
    just before an event, wherever there is early exercise, and with `graded` everywhere.
    """
    maturity, exercise_from = problem.maturity, problem.american_from
    events = {*maturities, *problem.dividend_times, *problem.features.dates, exercise_from or 0.0}
    jumps = {event.time for event in problem.events}
    events |= jumps
    if exercise_from is not None and problem.vol.variance and len(problem.accrual.starts) > 1:
        # In two factors the constraint's force is carried from step to step, but that of a closed day must not be.
        events.update(_merged({0.0, *events}, closure_times(problem), ()))
    dates = _dates(problem, events, follows_curves)
    is_put = problem.contract.right is not None and problem.contract.right.shares < 0
    origins, counts, floored = [], [], []
    next_event = maturity
    for later, earlier in pairwise(dates):
        if later in events:
            next_event = later
        may_exercise = exercise_from is not None and earlier >= exercise_from
        before_dividend = next_event < maturity and next_event not in (*problem.features.dates, exercise_from)
        # A put is not exercised shortly before a dividend, so shorter steps there would be wasted.
        has_moving_boundary = may_exercise and not (is_put and before_dividend)
        share = (later - earlier) / maturities[bisect_left(maturities, later)]
        if later in events:
            # An event leaves a kink, so a short span before it needs more than its share of the steps.
            share **= 0.5
        floored.append(may_exercise)
        origins.append(next_event if has_moving_boundary or graded else None)
        counts.append(math.ceil(cells * share - 0.25) or 1)
    return TimePlan(
        Timetable(dates, origins=tuple(origins), cells=tuple(counts)),
        events=tuple([date in events for date in dates[:-1]]),
        floored=tuple(floored),
        instants=_instants(problem, dates, events) if jumps else (),
    )


def width_at_events(problem: Problem, regime: Regime, schedule: TimePlan) -> float:
    """The least width in ln S to which the diffusion has smoothed the value's kinks, just after a jump of the model."""
    if problem.contract.barrier or problem.has_exercise_step:
        return 0.0
    jumps = {event.time for event in problem.events}
    dates = sorted(set(schedule.timetable.dates) - jumps)
    gap = min(dates[bisect_left(dates, time)] - time for time in jumps)
    # The plan's volatility may be a fifth too high. The gap is rounded down, so that the matrices survive a tick.
    return 0.8 * regime.calm_vol * math.sqrt(2.0 ** math.floor(math.log2(gap)))


def finer_today(schedule: TimePlan) -> TimePlan:
    """With shorter steps just before today. Beside an exercise boundary nothing smooths the last steps' errors."""
    table = schedule.timetable
    dates = (*table.dates[:-1], _LAST_SHARE * table.dates[-2], 0.0)
    return TimePlan(
        Timetable(dates, origins=(*table.origins, None), cells=(*table.cells, 1)),
        events=(*schedule.events, False),
        floored=(*schedule.floored, schedule.floored[-1]),
        instants=schedule.instants,
    )


def _steps(schedule: TimePlan, count: int) -> Steps:
    counts = schedule.timetable.counts(count)
    marks, first = np.full((count, 3), -1, np.int64), 0
    for span, steps in enumerate(counts.tolist()):
        if schedule.events[span]:
            marks[first, DATE] = span
        marks[first : first + steps, FLOORED] = schedule.floored[span]
        marks[first : first + steps, INSTANT] = span in schedule.instants
        first += steps
    return Steps(schedule.timetable.times(counts), marks)


def _ladder(schedule: TimePlan, count: int) -> Ladder:
    ends = steps_of(schedule, count).times[::2]
    return ladder_of(ends[:-1] - ends[1:], one_rung=schedule.staggered)


_cached_steps, _cached_ladder = lru_cache(maxsize=512)(_steps), lru_cache(maxsize=512)(_ladder)


def steps_of(schedule: TimePlan, count: int) -> Steps:
    """The schedule's grid with `count` time steps."""
    return _cached_steps(schedule, count) if count <= _MOST_CACHED_STEPS else _steps(schedule, count)


def ladder_for(schedule: TimePlan, count: int) -> Ladder:
    """The step sizes for which that grid needs propagators."""
    return _cached_ladder(schedule, count) if count <= _MOST_CACHED_STEPS else _ladder(schedule, count)
