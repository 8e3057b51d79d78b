"""Model time, on which the diffusion and the jumps run, and how it relates to the calendar.

By default the two are the same. With `market.trading_days` an open day lasts 1 / per_year, and a closed day takes no
time but still earns interest.
"""

import math
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from jumpgrid._arrays import Flags, Floats
from jumpgrid._calendar import SAME_DATE, Calendar
from jumpgrid._errors import InputError
from jumpgrid._exchanges import exchange
from jumpgrid._market import Market
from jumpgrid._problem.forwards import Forwards
from jumpgrid._schedule import OpenDays

# A closed day is given this sliver of model time (30 ms), which is taken from the next open day. Dates on closed days
# then stay apart and in order, and the day's interest is a tall forward rate over the sliver.
CLOSED_DAY = 1e-9
# Beyond this many years, where only a surface's rows can lie, model time runs with the calendar.
_FURTHEST = 128.0
_DAY = timedelta(days=1)
ONE_FOR_ONE = Forwards((0.0,), (1.0,))


class Clock:
    """The default clock, on which model time is calendar time. All times are in years from now."""

    # Model years to a calendar year, while the market is open.
    speed = 1.0

    def model_time(self, times: Floats) -> Floats:
        """It rises strictly with the calendar `times`."""
        return times

    def calendar_time(self, model_times: Floats) -> Floats:
        """The inverse of `model_time`."""
        return model_times

    def trading_time(self, times: Floats) -> Floats:
        """Model time without the closed days' slivers: what an implied variance is multiplied by."""
        return times

    def accrual(self, maturity: float) -> Forwards:
        """Calendar years to a model year, as a curve in model time that reaches the calendar time `maturity`."""
        return ONE_FOR_ONE

    def rolled(self, years: float) -> Self:
        """The same clock, seen this many calendar years later."""
        return self

    def check_known(self, maturity: float) -> None:
        """Raises `InputError` unless it is known which days are open until the `maturity`."""

    def __reduce__(self) -> str:
        """Pickled by its name, so that problems compare equal in another process."""
        return "CALENDAR_CLOCK"


CALENDAR_CLOCK = Clock()


class _Days(NamedTuple):
    """Each of the three times at the valuation and then at the end of each day; and whether each day is open."""

    calendar: Floats
    trading: Floats
    model: Floats
    is_open: Flags


@dataclass(frozen=True)
class TradingClock(Clock):
    """Runs on the `open_days` from the `valuation`, of which `elapsed` calendar years have gone by."""

    open_days: OpenDays
    per_year: float
    valuation: Calendar
    elapsed: float = 0.0

    @property
    def speed(self) -> float:  # type: ignore[override]
        return self.valuation.days_a_year / self.per_year

    def model_time(self, times: Floats) -> Floats:
        days = self._days_until(times.max(initial=0.0))
        return _continued(times, days.calendar, days.model)

    def calendar_time(self, model_times: Floats) -> Floats:
        days = self._days_until(model_times.max(initial=0.0))
        while days.model[-1] < model_times.max(initial=0.0) and days.calendar[-1] + self.elapsed < _FURTHEST:
            days = self._days_until(days.calendar[-1])
        return _continued(model_times, days.model, days.calendar)

    def trading_time(self, times: Floats) -> Floats:
        days = self._days_until(times.max(initial=0.0))
        years = _continued(times, days.calendar, days.trading)
        return np.where(np.abs(years) > SAME_DATE, years, 0.0)

    def accrual(self, maturity: float) -> Forwards:
        return _accrual(self, self._horizon(maturity))

    def rolled(self, years: float) -> Self:
        return replace(self, elapsed=self.elapsed + years)

    def check_known(self, maturity: float) -> None:
        first = _first_day(self)[0]
        days = int(self._days_until(maturity).calendar.searchsorted(maturity - SAME_DATE))
        try:
            for year in range(first.year, (first + max(days - 1, 0) * _DAY).year + 1):
                self.open_days.is_open(date(year, 1, 1))
        except InputError as error:
            raise error.under("market", "trading_days") from None

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:  # type: ignore[override]
        return TradingClock, (self.open_days, self.per_year, self.valuation, self.elapsed)

    def _horizon(self, time: float) -> float:
        """A power of two, so that options with nearby maturities have equal curves, and can share a solve."""
        return min(2.0 ** math.ceil(math.log2(max(time + self.elapsed, 1.0))), _FURTHEST)

    def _days_until(self, time: float) -> _Days:
        return _rolled_days(self, self._horizon(time))


def clock_of(market: Market) -> Clock:
    days = market.trading_days
    return CALENDAR_CLOCK if days is None else TradingClock(days._open_days, days.per_year, market._calendar)


def _continued(at: Floats, knots: Floats, values: Floats) -> Floats:
    """Straight between the knots, and with a slope of one beyond them."""
    return np.asarray(np.interp(at, knots, values) + (at - np.clip(at, knots[0], knots[-1])))


def _first_day(clock: TradingClock) -> tuple[date, datetime | None]:
    """The first day that counts; and the valuation in the exchange's time zone, unless it is a bare date."""
    valuation, code = clock.valuation, clock.open_days.code
    assert valuation.day is not None
    if valuation.is_bare_date:
        return date.fromordinal(valuation.day + 1), None
    now = datetime.fromordinal(valuation.day) + valuation.time_of_day
    if code and valuation.offset is not None:
        now = (now - valuation.offset).replace(tzinfo=UTC).astimezone(exchange(code).zone)
    return now.date(), now


def _which_are_open(open_days: OpenDays, dates: list[date]) -> Flags:
    """Weekdays stand in for years that the calendar does not know. No contract may reach those: see `check_known`."""
    by_year = {}
    for year in range(dates[0].year, dates[-1].year + 1):
        try:
            open_days.is_open(date(year, 1, 1))
            by_year[year] = open_days
        except InputError:
            by_year[year] = OpenDays(None)
    return np.array([by_year[day.year].is_open(day) for day in dates])


@lru_cache(maxsize=64)
def _days(clock: TradingClock, horizon: float) -> _Days:
    """From the valuation until a little after `horizon` years."""
    (first, now), days_a_year = _first_day(clock), clock.valuation.days_a_year
    dates = [first + k * _DAY for k in range(int(horizon * days_a_year) + 3)]
    # The midnights, in days after the valuation. A day on which the clocks change is an hour longer or shorter.
    midnights = np.arange(len(dates), dtype=float)
    if now is not None:
        starts = [datetime.combine(day, time(), now.tzinfo) for day in dates]
        offset = now.utcoffset() or timedelta()
        midnights = np.array([(start - now - ((start.utcoffset() or timedelta()) - offset)) / _DAY for start in starts])
    is_open, ends = _which_are_open(clock.open_days, dates[:-1]), np.maximum(midnights, 0.0)
    shares = np.diff(ends) / np.diff(midnights)
    trading = np.concatenate(([0.0], np.cumsum(shares * is_open))) / clock.per_year
    closed = np.concatenate(([0.0], np.cumsum(shares * ~is_open)))
    since_last_open = closed - np.maximum.accumulate(closed * np.concatenate(([True], is_open)))
    return _Days(ends / days_a_year, trading, trading + CLOSED_DAY * since_last_open, is_open)


@lru_cache(maxsize=256)
def _rolled_days(clock: TradingClock, horizon: float) -> _Days:
    days = _days(replace(clock, elapsed=0.0), horizon)
    if not clock.elapsed:
        return days
    # A roll that ends within rounding of a midnight ends on it.
    first = int(days.calendar.searchsorted(clock.elapsed + SAME_DATE))
    now = max(clock.elapsed, days.calendar[first - 1])
    calendar, trading, model = (
        np.concatenate(([0.0], times[first:] - np.interp(now, days.calendar, times))) for times in days[:3]
    )
    return _Days(calendar, trading, model, days.is_open[first - 1 :])


@lru_cache(maxsize=256)
def _accrual(clock: TradingClock, horizon: float) -> Forwards:
    """One flat piece for each run of open days, and one for each run of closed days."""
    days = _rolled_days(clock, horizon)
    edges = np.concatenate(([0], 1 + np.flatnonzero(np.diff(days.is_open)), [days.is_open.size]))
    edges = edges[np.diff(days.model[edges], append=np.inf) > 0]
    rates = np.diff(days.calendar[edges]) / np.diff(days.model[edges])
    return Forwards(tuple(days.model[edges[:-1]].tolist()), tuple(rates.tolist()))
