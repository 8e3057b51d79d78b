"""A problem's dates, and the time steps between them."""

import math
from bisect import bisect_left
from collections.abc import Collection, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jumpgrid._arrays import Floats, Ints
from jumpgrid._grids.time import Ladder, Timetable, ladder_of
from jumpgrid._kernels.compiler import brief
from jumpgrid._kernels.jump_kernel import MASS
from jumpgrid._operators.measure import has_jumps, measure_of
from jumpgrid._planning.regime import Regime
from jumpgrid._planning.scales import variance_dispersion
from jumpgrid._planning.spikes import SHORTEST_SPAN, spike_times
from jumpgrid._planning.tails import TailModel
from jumpgrid._problem.problem import Problem
from jumpgrid._stepping.layout import DATE, FLOORED

# Of a curve with more pillars than this, only the spikes need steps of their own.
_MOST_PILLARS = 8
# A pillar that is no spike gets no date of its own this near another date.
_NEAR = 1e-6
_MOST_REMEMBERED = 512
# Of the last span. On a listed chain this took the least work for the Greeks, among shares from 0.03 to 0.4.
_LAST_SHARE = 0.2
# A tolerance under this share of the exposure is tight.
_TIGHT = 3e-6
# With up to this many jumps expected in a base step, the layer beside a barrier needs no rebalanced step.
_MILD_JUMPS = 1.0


class Schedule(NamedTuple):
    """For each span of the timetable: whether its later date is an event, and whether one may exercise in it."""

    timetable: Timetable
    events: tuple[bool, ...]
    floored: tuple[bool, ...]
    # The jump step is staggered, so that one exponential serves steps of every length.
    staggered: bool = False


class Steps(NamedTuple):
    """`marks` are a `Timeline`'s, with each date numbered as in the timetable."""

    times: Floats
    marks: Ints


def _merged(events: Collection[float], spikes: Collection[float], pillars: Collection[float]) -> tuple[float, ...]:
    """Latest first, without the spikes and pillars that all but meet another date."""
    dates = sorted(events)
    for times, nearest in ((spikes, SHORTEST_SPAN), (pillars, _NEAR)):
        for time in sorted(times):
            place = bisect_left(dates, time)
            if min(time - dates[place - 1], dates[place] - time) > nearest:
                dates.insert(place, time)
    return tuple(reversed(dates))


def time_cells(problem: Problem, regime: Regime, tail_model: TailModel, relative_tolerance: float) -> float:
    """The base time steps. These numbers give the least work for a tolerance, over a wide sample of requests."""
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
        cells += 1.2 * variance_dispersion(tail_model.variance, problem.maturity) ** 0.5 + 0.5 * reversions**0.5 - 0.8
    return cells


def is_staggered(problem: Problem, regime: Regime, schedule: Schedule) -> bool:
    """Whether the staggered jump step suits. With even steps and no constraint, plain splitting is as cheap."""
    is_uneven = problem.is_constrained or len(schedule.events) > 1
    if not is_uneven or regime.rough or regime.strips or regime.smoothing.jump_dominated:
        return False
    intensity = sum(side.table.item(MASS, 0) for side in measure_of(problem.law).sides)
    return not regime.rebalanced or intensity * problem.maturity <= _MILD_JUMPS * sum(schedule.timetable.cells)


def schedule_of(
    problem: Problem, maturities: Sequence[float], cells: float, follow_curves: bool, graded: bool
) -> Schedule:
    """About `cells` base steps up to each of the sorted `maturities`; short spans get more than their share."""
    maturity, start = problem.maturity, problem.american_from
    events = {*maturities, *problem.dividend_times, *problem.features.dates, start or 0.0}
    pillars = {time for time in (*problem.rate.starts, *problem.carry.starts) if 0 < time < maturity}
    if not follow_curves or len(pillars) > _MOST_PILLARS or len(events) > _MOST_PILLARS:
        pillars = set()
    spikes = spike_times(problem) if follow_curves and (problem.vol.table or len(problem.carry.rates) > 1) else ()
    dates = _merged({0.0, *events}, spikes, pillars)
    is_put = problem.contract.right is not None and problem.contract.right.shares < 0
    origins, counts, floors, origin = [], [], [], maturity
    for later, earlier in pairwise(dates):
        origin = later if later in events else origin
        floors.append(start is not None and earlier >= start)
        # Before a dividend a put is not exercised for a while, and its boundary moves fastest when it returns.
        is_quiet = is_put and origin < maturity and origin not in (*problem.features.dates, start)
        origins.append(origin if (floors[-1] and not is_quiet) or graded else None)
        share = (later - earlier) / maturities[bisect_left(maturities, later)]
        counts.append(math.ceil(cells * (share**0.5 if later in events else share) - 0.25) or 1)
    timetable = Timetable(dates, tuple(origins), tuple(counts))
    return Schedule(timetable, tuple([date in events for date in dates[:-1]]), tuple(floors))


@brief
def _marks(counts: Ints, events: Ints, floored: Ints) -> Ints:
    marks, step = np.empty((counts.sum(), 2), np.int64), 0
    for span, count in enumerate(counts):
        for k in range(count):
            marks[step + k, DATE], marks[step + k, FLOORED] = span if events[span] and k == 0 else -1, floored[span]
        step += count
    return marks


def finer_today(schedule: Schedule) -> Schedule:
    """With shorter steps just before today. Beside an exercise boundary, the last steps' errors are not smoothed."""
    table = schedule.timetable
    dates = (*table.dates[:-1], _LAST_SHARE * table.dates[-2], 0.0)
    timetable = Timetable(dates, (*table.origins, None), (*table.cells, 1))
    return Schedule(timetable, (*schedule.events, False), schedule.floored + schedule.floored[-1:])


def _build(schedule: Schedule, count: int) -> Steps:
    counts = schedule.timetable.counts(count)
    return Steps(
        schedule.timetable.times(counts), _marks(counts, np.array(schedule.events), np.array(schedule.floored))
    )


def _build_ladder(schedule: Schedule, count: int) -> Ladder:
    ends = steps_of(schedule, count).times[::2]
    return ladder_of(ends[:-1] - ends[1:], schedule.staggered)


_remembered_steps, _remembered_ladder = lru_cache(maxsize=512)(_build), lru_cache(maxsize=512)(_build_ladder)


def steps_of(schedule: Schedule, count: int) -> Steps:
    return (_remembered_steps if count <= _MOST_REMEMBERED else _build)(schedule, count)


def ladder_for(schedule: Schedule, count: int) -> Ladder:
    return (_remembered_ladder if count <= _MOST_REMEMBERED else _build_ladder)(schedule, count)
