"""Times as people give them, and the calendar that turns them into years.

A payoff or a model may hold dates, but only a market knows the valuation date. So each keeps its dates until an `Item`
puts it together with a market. It is then built again in years, which runs the checks that needed years.
"""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from typing import Any, ClassVar, TypeVar, cast

import numpy as np

from jumpgrid import _errors as check
from jumpgrid._errors import InputError, Location

# Years from now. A caller may also give a date, a timestamp or a timedelta; the solver sees floats only.
Time = float | Any
# Dates closer than this (3 ms) are one date: 12 * (1 / 12) must be the maturity 1.
SAME_DATE = 1e-10
DAYS_A_YEAR = {"ACT/365F": 365, "ACT/360": 360}
DURATIONS = (timedelta, np.timedelta64)
DATE_START = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)
_ISO = re.compile(DATE_START.pattern + r"([T ]\d\d:\d\d(:\d\d(\.\d{1,9})?)?(Z| ?[-+]\d\d(:?\d\d)?)?)?", re.ASCII)
_DAY, _ZERO = timedelta(days=1), timedelta()
_Part = TypeVar("_Part")


class Timed:
    """A frozen input whose `_time_fields` hold times, lists of times, or other such inputs."""

    _time_fields: ClassVar[tuple[str, ...]] = ()


class Dated:
    """Marks a list that still holds a date. The mark saves searching a long list for each item of a book."""


class _DatedTuple(Dated, tuple[Any, ...]):
    pass


class Recurring(Dated):
    """Marks a `Schedule`: dates that follow from a rule, and of which some may be past."""


class _ScheduledYears(tuple[float, ...]):
    """A schedule's dates in years. `past` counts those before today that have been left out."""

    past = 0


def past_count(times: Sequence[Time] | None) -> int:
    """How many of a schedule's dates were left out as past; 0 for a list."""
    return times.past if isinstance(times, _ScheduledYears) else 0


def days_in_years(days: float) -> float:
    """By ACT/365F, which is the rule wherever no market gives a day count."""
    return days / DAYS_A_YEAR["ACT/365F"]


def years_in_days(years: float) -> float:
    """The inverse of `days_in_years`."""
    return years * DAYS_A_YEAR["ACT/365F"]


_MAY_HOLD_DATES = (Timed, Dated, date, timedelta)


def has_dates(part: object) -> bool:
    if not isinstance(part, Timed):
        return isinstance(part, (Dated, date, timedelta))
    for name in part._time_fields:
        value = getattr(part, name)
        if isinstance(value, _MAY_HOLD_DATES) and has_dates(value):
            return True
    return False


def parse_date(text: str) -> date | None:
    """An ISO date as a `date`, an ISO timestamp as a `datetime`, and None for any other text."""
    match = _ISO.fullmatch(text.strip().upper())
    try:
        return None if match is None else (datetime if match[1] else date).fromisoformat(match[0])
    except ValueError:
        return None


def moment(loc: Location | str, value: Any, wanted: str = "a date or a timestamp") -> date:
    """A date or a timestamp of Python's, NumPy's or pandas', or in ISO text."""
    if isinstance(value, str | np.datetime64):
        if (parsed := parse_date(str(value))) is None:
            raise InputError(loc, f"must be {wanted}, such as '2027-03-19', not {str(value)[:40]!r}")
        return parsed
    check.instance(loc, value, date, wanted)
    if value != value:  # pandas' NaT is a datetime.
        raise InputError(loc, f"must be {wanted}, not NaT")
    return datetime.combine(value.date(), value.timetz()) if isinstance(value, datetime) else value


def _duration(loc: Location | str, value: np.timedelta64) -> timedelta | float:
    unit, _ = np.datetime_data(value.dtype)
    if unit in ("Y", "M") and not np.isnat(value):
        return float(value / np.timedelta64(12, "M"))
    try:
        if unit != "generic":
            return timedelta(days=float(value / np.timedelta64(1, "D")))
    except (OverflowError, ValueError):
        pass
    raise InputError(loc, f"must be a length of time with a unit, such as timedelta64(90, 'D'), not {value}")


def time(loc: Location | str, value: Any, low: float = -math.inf, high: float = math.inf, hint: str = "") -> Time:
    """Years in [low, high], or else a date, timestamp or timedelta that waits for a calendar."""
    if type(value) is not float:
        if isinstance(value, np.timedelta64):
            value = _duration(loc, value)
        if isinstance(value, timedelta):
            return value
        if isinstance(value, date | str | np.datetime64):
            return moment(loc, value, "a number of years or a date")
    return check.number(loc, value, low, high, hint=hint)


def times(
    name: str, values: object, most: int, low: float, high: float, hint: str = "", *, increasing: bool = False
) -> Sequence[Time]:
    """A list of up to `most` times, or a schedule. Where the past is not allowed, a schedule's is left out."""
    if isinstance(values, Recurring):
        check.entries(name, values, most)
        return cast(Sequence[Time], values)
    if isinstance(values, _ScheduledYears) and low >= 0:
        values = _from_today(name, values)
    listed = check.each((name,), check.entries(name, values, most), lambda loc, each: time(loc, each, low, high, hint))
    if set(map(type, listed)) - {float}:
        return _DatedTuple(listed)
    if increasing:
        check.increasing(name, listed)
    return values if isinstance(values, _ScheduledYears) else listed


def _from_today(name: str, schedule: _ScheduledYears) -> _ScheduledYears:
    left = _ScheduledYears(max(years, 0.0) for years in schedule if years > -SAME_DATE)
    if not left:
        raise InputError(name, "every date of this schedule is before the valuation date; check its end")
    left.past = schedule.past + len(schedule) - len(left)
    return left


def timed_entries(name: str, values: object, kind: type, most: int, fewest: int = 1) -> tuple[Any, ...]:
    """A list of `Timed` inputs of one kind."""
    listed = check.entries(name, values, most, fewest)
    for index, entry in enumerate(listed):
        check.instance((name, index), entry, kind, f"a jumpgrid.{kind.__name__}")
    return _DatedTuple(listed) if any(map(has_dates, listed)) else listed


def _time_and_offset(value: date) -> tuple[timedelta, timedelta | None]:
    """The time of day, and the offset from UTC if there is one."""
    if not isinstance(value, datetime):
        return _ZERO, None
    since_midnight = timedelta(0, value.hour * 3600 + value.minute * 60 + value.second, value.microsecond)
    return since_midnight, value.utcoffset()


@dataclass(frozen=True)
class Calendar:
    """The valuation's day, time of day and offset from UTC, and the day count.

    A bare date stands for the start of its day; but on a trading clock, for the end.
    """

    day: int | None = None
    time_of_day: timedelta = _ZERO
    offset: timedelta | None = None
    days_a_year: int = 365
    has_trading_clock: bool = False

    @staticmethod
    def of(valuation_date: date | None, day_count: str, has_trading_clock: bool = False) -> "Calendar":
        if valuation_date is None:
            return Calendar(days_a_year=DAYS_A_YEAR[day_count])
        return Calendar(
            valuation_date.toordinal(), *_time_and_offset(valuation_date), DAYS_A_YEAR[day_count], has_trading_clock
        )

    @property
    def is_bare_date(self) -> bool:
        """Spreadsheets and data frames write a date as its midnight, some with "Z" and some without."""
        return not (self.time_of_day or self.offset)

    def years(self, when: date | timedelta) -> float:
        return (when if isinstance(when, timedelta) else self._until(when)) / _DAY / self.days_a_year

    def _until(self, when: date) -> timedelta:
        if self.day is None:
            raise InputError((), f"the date {when} needs market.valuation_date; give that, or write this time in years")
        days = timedelta(when.toordinal() - self.day)
        time_of_day, offset = _time_and_offset(when)
        both_midnights = self.is_bare_date and not (time_of_day or offset)
        if both_midnights or not isinstance(when, datetime):
            return days
        if (offset is None) != (self.offset is None):
            has, lacks = (when, "market.valuation_date") if self.offset is None else ("market.valuation_date", when)
            remedy = "write both as timestamps with an offset, or both without"
            raise InputError((), f"{has} has an offset from UTC and {lacks} has none; {remedy}")
        if self.has_trading_clock and self.is_bare_date:
            if offset is not None:
                remedy = "give the valuation its time of day, or write this as a date"
                raise InputError((), f"with trading_days, a valuation at midnight UTC stands for a bare date; {remedy}")
            days -= _DAY
        return days + (time_of_day - (offset or _ZERO)) - (self.time_of_day - (self.offset or _ZERO))

    def in_years(self, part: _Part, *loc: str | int) -> _Part:
        """`part`, a time or an input, with every date in years. `loc` is its place, for an error."""
        try:
            return self._converted(part) if has_dates(part) else part
        except InputError as error:
            raise error.under(*loc) from None

    def _converted(self, part: Any) -> Any:
        if isinstance(part, Dated):
            entries = (self.in_years(entry, index) for index, entry in enumerate(cast(Iterable[Any], part)))
            return _ScheduledYears(entries) if isinstance(part, Recurring) else tuple(entries)
        if not isinstance(part, Timed):
            return self.years(part)
        # The items of a book share their market and model, so each is converted once.
        calendar, converted = vars(part).get("_in_years", (None, None))
        if calendar != self:
            fields = {name: self.in_years(getattr(part, name), name) for name in part._time_fields}
            converted = replace(part, **fields)  # type: ignore[type-var]
            check.settle(part, _in_years=(self, converted))
        return converted
