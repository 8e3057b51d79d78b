"""Schedules, which stand for lists of dates, and the trading days that they and the trading clock follow."""

import re
from calendar import monthrange
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from datetime import date, timedelta
from itertools import count, islice, takewhile
from typing import Any

from jumpgrid import _calendar as calendar
from jumpgrid import _errors as check
from jumpgrid._calendar import SAME_DATE, Recurring, Time
from jumpgrid._errors import MAX_DATES, InputError
from jumpgrid._exchanges import exchange

_PERIOD = re.compile(r"([1-9]\d{0,3}) ?([DWMY])", re.ASCII)
_DAYS_AND_MONTHS = {"D": (1, 0), "W": (7, 0), "M": (0, 1), "Y": (0, 12)}
_DAY, _SATURDAY = timedelta(days=1), 5
# Up to this many steps are taken, since closed days may leave fewer than `MAX_DATES`.
_MOST_STEPS = 2 * MAX_DATES


@dataclass(frozen=True)
class OpenDays:
    """The days on which an exchange trades; or, without one, the weekdays that are not among the `holidays`."""

    code: str | None
    holidays: frozenset[date] = frozenset()

    @staticmethod
    def of(name: object, holidays: object) -> "OpenDays":
        """From the fields `calendar` and `holidays`, of which one is given."""
        if name is not None and holidays is not None:
            raise InputError("holidays", "give either a calendar or holidays, not both")
        if name is None:
            listed = enumerate(check.entries("holidays", holidays, MAX_DATES, fewest=0))
            return OpenDays(None, frozenset(day_of(calendar.moment(("holidays", k), day)) for k, day in listed))
        try:
            return OpenDays(exchange(name).code)
        except InputError as error:
            raise error.under("calendar") from None

    @property
    def as_fields(self) -> dict[str, Any]:
        return {"calendar": self.code} if self.code else {"holidays": tuple(sorted(self.holidays))}

    def is_open(self, day: date) -> bool:
        """Raises `InputError` for a year that the exchange's calendar does not know."""
        if self.code is None:
            return day.weekday() < _SATURDAY and day not in self.holidays
        try:
            return exchange(self.code).is_open(day)
        except InputError as error:
            raise error.under("calendar") from None

    def modified_following(self, when: date) -> date:
        """The first open day from `when` on; but the last one before it, if that first day is in a later month."""
        moved = when
        while not self.is_open(day_of(moved)):
            moved += _DAY
            if moved.month != when.month:
                moved = when
                while not self.is_open(day_of(moved)):
                    moved -= _DAY
        return moved


def day_of(when: date) -> date:
    """The date of a timestamp, or a date itself."""
    return date(when.year, when.month, when.day)


def _months_later(when: date, months: int) -> date:
    """The same day of the month, or the last day of a month that is too short for it."""
    years, month = divmod(when.month - 1 + months, 12)
    year = when.year + years
    return when.replace(year=year, month=month + 1, day=min(when.day, monthrange(year, month + 1)[1]))


@dataclass(frozen=True)
class Schedule(Recurring, Sequence[Time]):
    """The dates from `start` to `end`, both included, in steps of `every` from the start: "1D", "2W", "3M" or "1Y".

    It may stand wherever a list of dates does, and `list(schedule)` shows its dates. With a `calendar` such as "XNYS",
    or with `holidays`, a closed day moves by modified following and repeats are dropped. A contract leaves out those
    before the valuation date. The ends may both be in years instead; a month is then a twelfth and a day 1/365.
    """

    start: Time
    end: Time
    every: str
    calendar: str | None = None
    _: KW_ONLY
    holidays: Sequence[date | Any] | None = None

    def __post_init__(self) -> None:
        start: Any = calendar.time("start", self.start)
        end: Any = calendar.time("end", self.end)
        period = _PERIOD.fullmatch(self.every.strip().upper()) if isinstance(self.every, str) else None
        if period is None:
            raise InputError("every", "must be a number of days, weeks, months or years, such as '1D', '2W' or '3M'")
        has_dates = isinstance(start, date) and isinstance(end, date)
        if not (has_dates or type(start) is type(end) is float):
            raise InputError("end", "give start and end both as dates, or both in years")
        if day_of(end) < day_of(start) if has_dates else end < start:
            raise InputError("end", f"{end} is before the start {start}; swap them")
        check.settle(self, start=start, end=end, every=period[1] + period[2])
        days, months = (int(period[1]) * size for size in _DAYS_AND_MONTHS[period[2]])
        steps = self._dates_before_end(days, months) if has_dates else self._years_before_end(days, months)
        try:
            times = [*islice(steps, _MOST_STEPS), end]
            is_whole = len(times) <= _MOST_STEPS
            times = self._on_open_days(times) if is_whole else times
        except InputError:
            raise
        except (OverflowError, ValueError):
            raise InputError("end", "is too near the last year that a date can have; give an earlier one") from None
        if len(times) > MAX_DATES:
            raise InputError("every", f"gives more than {MAX_DATES} dates; lengthen it, or shorten the schedule")
        check.settle(self, _times=tuple(times))

    def _dates_before_end(self, days: int, months: int) -> Iterator[date]:
        steps = (_months_later(self.start, k * months) + k * days * _DAY for k in count())  # type: ignore[arg-type]
        return takewhile(lambda step: day_of(step) < day_of(self.end), steps)  # type: ignore[arg-type]

    def _years_before_end(self, days: int, months: int) -> Iterator[float]:
        steps = (self.start + k * months / 12 + calendar.days_in_years(k * days) for k in count())
        return takewhile(lambda step: step < self.end - SAME_DATE, steps)

    def _on_open_days(self, times: list[Any]) -> list[Any]:
        if self.calendar is None and self.holidays is None:
            return times
        open_days = OpenDays.of(self.calendar, self.holidays)
        check.settle(self, **open_days.as_fields)
        if not isinstance(self.start, date):
            raise InputError("start", "must be a date, like the end, for closed days to be known; or drop the calendar")
        return list({day_of(moved): moved for moved in map(open_days.modified_following, times)}.values())

    def __len__(self) -> int:
        return len(vars(self)["_times"])

    def __getitem__(self, index: Any) -> Any:
        return vars(self)["_times"][index]
