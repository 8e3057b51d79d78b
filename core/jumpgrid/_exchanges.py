"""Exchange calendars: which days are open, when they close, and for which years that is known.

The days come from the `holidays` library, which is imported on first use because few requests need it. It has no time
zones or regular hours, so those are listed here.
"""

import re
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from jumpgrid._errors import InputError

# Each time zone, with the market identifier codes (ISO 10383) of its exchanges.
_EXCHANGES_BY_ZONE = {
    "Africa/Johannesburg": "XJSE",
    "America/Argentina/Buenos_Aires": "XBUE",
    "America/Bogota": "XBOG",
    "America/Chicago": "XCME",
    "America/Mexico_City": "XMEX",
    "America/New_York": "XNYS XNAS XFED XSIF",
    "America/Sao_Paulo": "BVMF",
    "America/Toronto": "XTSE",
    "Asia/Bangkok": "XBKK XIDX XSTC",
    "Asia/Dubai": "XDFM XMUS",
    "Asia/Hong_Kong": "XHKG",
    "Asia/Karachi": "XKAR",
    "Asia/Kolkata": "XNSE XBOM",
    "Asia/Riyadh": "XSAU DSMD",
    "Asia/Seoul": "XKRX",
    "Asia/Shanghai": "XSHG XSHE",
    "Asia/Singapore": "XSES XKLS XPHS",
    "Asia/Taipei": "XTAI",
    "Asia/Tokyo": "XJPX",
    "Atlantic/Reykjavik": "XICE",
    "Australia/Sydney": "XASX",
    "Europe/Athens": "XATH XHEL XTAL",
    "Europe/Berlin": "XETR XFRA XECB XSWX XWBO XCSE XSTO XOSL XWAR XPRA XBUD XLJU XZAG",
    "Europe/Istanbul": "XIST",
    "Europe/London": "XLON IFEU XDUB XLIS",
    "Europe/Paris": "XPAR XAMS XBRU XMAD XMIL",
    "Pacific/Auckland": "XNZE",
}
_ZONES = {code: zone for zone, codes in _EXCHANGES_BY_ZONE.items() for code in codes.split()}
_OTHER_NAMES = {
    "NYSE": "XNYS",
    "CBOE": "XNYS",
    "XCBO": "XNYS",
    "NASDAQ": "XNAS",
    "CME": "XCME",
    "LSE": "XLON",
    "TARGET": "XECB",
    "ECB": "XECB",
    "JPX": "XJPX",
    "XTKS": "XJPX",
    "HKEX": "XHKG",
    "SSE": "XSHG",
    "SZSE": "XSHE",
    "NSE": "XNSE",
}
# The regular close, in local time, of the exchanges whose listed options are known here by their symbols.
_CLOSES = {"XNYS": time(16), "XNAS": time(16)}
# China joins its festivals to weekends by a decree late in the year before. No rule predicts those days.
_SET_BY_DECREE = frozenset({"XSHG", "XSHE"})
_EARLY_CLOSE = re.compile(r"close at (\d\d?):(\d\d) ?(p\.?m)?")
_DAY = timedelta(days=1)


class _Year(NamedTuple):
    open_days: frozenset[date]
    early_closes: dict[date, time]


@dataclass(frozen=True)
class Exchange:
    """One exchange's calendar; `exchange` finds it by name.

    Asking about a day whose year is not known raises an `InputError` with no location: put it under your own field.
    """

    code: str

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(_ZONES[self.code])

    def is_open(self, day: date) -> bool:
        """Whether the exchange trades on the day, if only for half of it."""
        return date(day.year, day.month, day.day) in _year(self.code, day.year).open_days

    def open_days(self, first: date, last: date) -> list[date]:
        """The trading days from `first` to `last`, both included, in order."""
        years = [_year(self.code, year) for year in range(first.year, last.year + 1)]
        return sorted(day for year in years for day in year.open_days if first <= day <= last)

    def following(self, day: date) -> date:
        """The day itself if it is open, or else the next that is."""
        while not self.is_open(day):
            day += _DAY
        return day

    def preceding(self, day: date) -> date:
        """The day itself if it is open, or else the last that was."""
        while not self.is_open(day):
            day -= _DAY
        return day

    def close(self, day: date) -> datetime:
        """When trading ends on an open day, which is earlier on a half day. For the exchanges in `_CLOSES`."""
        clock = _year(self.code, day.year).early_closes.get(day, _CLOSES[self.code])
        return datetime.combine(day, clock, self.zone)


def exchange(name: object) -> Exchange:
    """The calendar with a market identifier code such as XNYS, or with a usual name such as NYSE or TARGET."""
    code = name.strip().upper() if isinstance(name, str) else ""
    code = _OTHER_NAMES.get(code, code)
    if code not in _ZONES:
        raise InputError((), f"{str(name)[:40]!r} is not a known calendar; use one of {', '.join(sorted(_ZONES))}")
    return Exchange(code)


@cache
def _year(code: str, year: int) -> _Year:
    import holidays

    closed = holidays.financial_holidays(code, years=year, language="en_US")
    if not closed.start_year <= year <= closed.end_year:
        known = f"{closed.start_year} to {closed.end_year}"
        raise InputError((), f"the calendar {code} is known from {known}, not in {year}; list the holidays instead")
    names = " ".join(closed.values())
    if "estimated" in names or (code in _SET_BY_DECREE and "substituted" not in names):
        raise InputError((), f"the holidays of {code} in {year} are not known yet; list those you expect instead")
    days = map(date.fromordinal, range(date(year, 1, 1).toordinal(), date(year + 1, 1, 1).toordinal()))
    open_days = frozenset(day for day in days if not closed.is_weekend(day) and day not in closed)
    early_closes = {}
    if holidays.HALF_DAY in closed.supported_categories:
        half_days = holidays.financial_holidays(code, years=year, language="en_US", categories=(holidays.HALF_DAY,))
        # The library gives the hour only in the day's name: "Christmas Eve (markets close at 1:00pm)".
        for day, name in half_days.items():
            if match := _EARLY_CLOSE.search(name):
                hour = int(match[1]) % 12 + 12 if match[3] else int(match[1])
                early_closes[day] = time(hour, int(match[2]))
    return _Year(open_days, early_closes)
