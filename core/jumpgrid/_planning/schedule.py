"""A problem's dates: the spans between them, and what happens on each."""

import math
from bisect import bisect_left
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._grids.time import Ladder, Timetable, ladder_of
from jumpgrid._planning.spikes import spike_times
from jumpgrid._problem.problem import Problem
from jumpgrid._stepping.layout import DAMPED, FLOORED

# Of a curve with more pillars than this, only the spikes need steps of their own.
_MOST_PILLARS = 8


class Schedule(NamedTuple):
    """For each span of the timetable, `marks` is a row of `Clock.marks` for the whole span."""

    timetable: Timetable
    marks: tuple[tuple[float, bool, bool, bool, bool], ...]


class Steps(NamedTuple):
    times: Floats
    marks: Floats
    ladder: Ladder


def _merged(events: set[float], pillars: set[float]) -> tuple[float, ...]:
    """Latest first, without the pillars that all but meet another date."""
    dates = sorted(events)
    for time in sorted(pillars):
        place = bisect_left(dates, time)
        if min(time - dates[place - 1], dates[place] - time) > 1e-6:
            dates.insert(place, time)
    return tuple(reversed(dates))


def schedule_of(problem: Problem, cells: float, follow_curves: bool, graded: bool) -> Schedule:
    """About `cells` base steps for a span as long as the option's life; short spans get more than their share."""
    maturity, start = problem.maturity, problem.american_from
    dividends, exercises = dict(problem.dividends), set(problem.exercise_dates)
    checks = set(problem.knock.dates or ()) if problem.knock else set()
    events = {maturity, *dividends, *exercises, *checks, start or 0.0}
    pillars = {time for time in (*problem.rate.starts, *problem.carry.starts) if 1e-6 < time < maturity - 1e-6}
    if not follow_curves or len(pillars) > _MOST_PILLARS or len(events) > _MOST_PILLARS:
        pillars = set()
    pillars |= spike_times(problem) if follow_curves else set()
    dates = _merged({0.0, *events}, pillars)
    origins, counts, marks, origin = [], [], [], maturity
    for later, earlier in pairwise(dates):
        origin = later if later in events else origin
        floored = start is not None and earlier >= start
        origins.append(origin if floored or graded else None)
        share = (later - earlier) / maturity
        counts.append(math.ceil(cells * (share**0.5 if later in events else share) - 0.25) or 1)
        marks.append((dividends.get(earlier, 0.0), earlier in checks, earlier in exercises, floored, later in events))
    return Schedule(Timetable(dates, tuple(origins), tuple(counts)), tuple(marks))


def _build(schedule: Schedule, count: int) -> Steps:
    counts = schedule.timetable.counts(count)
    ends = schedule.timetable.times(counts)
    times = np.empty(2 * count + 1)
    times[::2], times[1::2] = ends, (ends[1:] + ends[:-1]) / 2
    spans, last = np.array(schedule.marks, dtype=float), np.cumsum(counts) - 1
    marks = np.zeros((count, 5))
    marks[last, :FLOORED] = spans[:, :FLOORED]
    marks[:, FLOORED] = spans[:, FLOORED].repeat(counts)
    marks[last + 1 - counts, DAMPED] = spans[:, DAMPED]
    return Steps(times, marks, ladder_of(ends[:-1] - ends[1:]))


_remembered = lru_cache(maxsize=512)(_build)


def steps_of(schedule: Schedule, count: int) -> Steps:
    return _remembered(schedule, count) if count <= 512 else _build(schedule, count)
