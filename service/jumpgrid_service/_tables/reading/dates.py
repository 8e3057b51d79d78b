"""Dates, timestamps and times to expiry, as people write them."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from typing import Any

from dateutil import parser, tz

from jumpgrid_service._tables.options import TableOptions, refusal
from jumpgrid_service._tables.reading.files import Cell
from jumpgrid_service._tables.reading.table import Column, Table, text_of
from jumpgrid_service._wire.refusals import shown

NEW_YORK = tz.gettz("America/New_York")
# How the month begins, without accents: English, German, French, Spanish, Portuguese, Italian, Dutch, Polish, Russian.
_MONTHS = {
    "Jan": "jan ene gen sty янв",
    "Feb": "feb fev lut фев",
    "Mar": "mar mrz maa mrt мар",
    "Apr": "apr avr abr kwi апр",
    "May": "may mai mag mei maj мая маи",
    "Jun": "jun juin giu cze июн",
    "Jul": "jul juil lug lip июл",
    "Aug": "aug aou ago sie авг",
    "Sep": "sep set wrz сен",
    "Oct": "oct okt out ott paz окт",
    "Nov": "nov lis ноя",
    "Dec": "dec dez dic gru дек",
}
_STEMS = {stem: month for month, stems in _MONTHS.items() for stem in stems.split()}
_TUESDAYS = ("mardi", "martes", "martedi", "maandag")  # And a Monday: they begin as March does.
_HOURS_EAST = {
    "Z": 0,
    "UTC": 0,
    "GMT": 0,
    "EST": -5,
    "EDT": -4,
    "CST": -6,
    "CDT": -5,
    "MST": -7,
    "MDT": -6,
    "PST": -8,
    "PDT": -7,
    "BST": 1,
    "CET": 1,
    "MEZ": 1,
    "CEST": 2,
    "MESZ": 2,
    "EET": 2,
    "EEST": 3,
    "MSK": 3,
    "IST": 5.5,
    "HKT": 8,
    "SGT": 8,
    "JST": 9,
    "KST": 9,
    "AEST": 10,
    "AEDT": 11,
    "BRT": -3,
}
_ZONES = {"ET": NEW_YORK, "CT": tz.gettz("America/Chicago"), "PT": tz.gettz("America/Los_Angeles")}
_CLOCK = re.compile(
    r"T?(?<!\d)(?P<clock>\d\d?:\d\d(:\d\d(\.\d+)?)?) ?(?P<half>(?i:[ap]\.? ?m\b\.?))? ?"
    r"(?P<zone>[A-Z]{1,5}\b)? ?((?P<sign>[-+])(?P<hours>\d\d?)(:?(?P<minutes>\d\d))?\b)?"
)
# Chinese and Korean put the zone, or the word for morning or afternoon, before the clock.
_ZONE_FIRST = re.compile(
    r"(?:((?:GMT|UTC)[-+]\d\d?) )?(上午|下午|오전|오후)? ?(?<![\d:+-])(\d\d?:\d\d(?::\d\d)?)(?![\d:.])"
)
_HALVES = {"上午": " am", "下午": " pm", "오전": " am", "오후": " pm"}
_NUMERIC = re.compile(r"(?:[^\W\d]{2,10}\.?,? )?(\d{1,4}) ?([-/.年년 ]) ?(\d\d?) ?[-/.月월 ] ?(\d{1,4})[.日일]?")
# A spreadsheet counts days from here. Only 1982 to 2118 is taken for a date.
_DAY_ZERO, _DAY_NUMBERS = datetime(1899, 12, 30), (30_000, 80_000)
_UNIX_SECONDS = (6e8, 5e9)
_TENOR = re.compile(r"(?i)(\d{1,4}(?:\.\d+)?) ?(d|w|m|y)(?:ays?|eeks?|ks?|onths?|os?|ears?|rs?)?")
_TENORS_A_YEAR = {"d": 365, "w": 365 / 7, "m": 12, "y": 1}


def day_of(moment: date) -> date:
    return moment.date() if isinstance(moment, datetime) else moment


def tenor(cell: Cell) -> float | None:
    """The years in 30D, 2W, 6M or 1Y."""
    match = _TENOR.fullmatch(text_of(cell))
    return float(match[1]) / _TENORS_A_YEAR[match[2].lower()] if match else None


def readings(cell: Cell) -> dict[str, date]:
    """What the cell may mean, by the order of day, month and year. The key is empty where the order is plain."""
    text = " ".join(unicodedata.normalize("NFKC", text_of(cell)[:100]).replace("−", "-").split()).lstrip("'")
    try:
        if re.fullmatch(r"\d+(\.\d+)?", text):
            return _from_number(text)
        if not (clock := _CLOCK.search(text := _ZONE_FIRST.sub(_zone_last, text))):
            return dict(_days(text))
        days, of_day = _days(f"{text[: clock.start()]} {text[clock.end() :]}"), _time_of_day(clock)
    except (ValueError, OverflowError):
        return {}
    # Spreadsheets and data frames write a date as its midnight.
    is_bare = of_day.replace(tzinfo=None) == time()
    return {order: day if is_bare else datetime.combine(day, of_day) for order, day in days.items()}


def _zone_last(match: re.Match[str]) -> str:
    zone, half, clock = match.groups("")
    return f" {clock}{_HALVES.get(half, '')} {zone}".rstrip() if zone or half else match[0]


def _from_number(text: str) -> dict[str, date]:
    value = float(text)
    if _DAY_NUMBERS[0] <= value <= _DAY_NUMBERS[1]:
        moment = _DAY_ZERO + timedelta(seconds=round(value * 86_400))
    elif _UNIX_SECONDS[0] <= (count := value / 1000 if value > _UNIX_SECONDS[1] else value) <= _UNIX_SECONDS[1]:
        moment = datetime.fromtimestamp(round(count), UTC)
    else:
        return {"": date.fromisoformat(text[:8])} if re.fullmatch(r"(19|2[01])\d{6}(\.0+)?", text) else {}
    return {"": moment.date() if moment.time() == time() else moment}


def _time_of_day(clock: re.Match[str]) -> time:
    zone: tzinfo | None = None
    if clock["sign"]:  # Not left to dateutil, which reads GMT-5 as five hours east.
        east = timedelta(hours=int(clock["hours"]), minutes=int(clock["minutes"] or 0))
        zone = timezone(-east if clock["sign"] == "-" else east)
    elif name := clock["zone"]:
        zone = timezone(timedelta(hours=_HOURS_EAST[name])) if name in _HOURS_EAST else _ZONES.get(name)
        if zone is None:
            raise ValueError(name)
    half = f"{clock['half'][0]}m" if clock["half"] else ""
    return parser.parse(clock["clock"] + half).time().replace(microsecond=0, tzinfo=zone)


def _days(text: str) -> dict[str, date]:
    if not (match := _NUMERIC.fullmatch(text.strip(" ,@T"))) or (match[2] == " " and re.search(r"[^\W\d]", text)):
        return _with_month_name(text)
    parts, found = (match[1], match[3], match[4]), {}
    # A two-digit year comes first only on the user's word.
    orders = ["ymd"] if len(parts[0]) == 4 else ["dmy", "mdy"] if len(parts[2]) == 4 else ["dmy", "mdy", "ymd"]
    for order in orders:
        year, month, day = (parts[order.index(letter)] for letter in "ymd")
        with suppress(ValueError):
            full_year = datetime.strptime(year, "%y" if len(year) == 2 else "%Y").year
            found["" if len(orders) == 1 else order] = date(full_year, int(month), int(day))
    return found


def _with_month_name(text: str) -> dict[str, date]:
    plain = "".join(char for char in unicodedata.normalize("NFKD", text.lower()) if not unicodedata.combining(char))
    words = [word for word in re.findall(r"[^\W\d]+|\d+", plain) if word not in _TUESDAYS]
    words = [word if word.isdecimal() else _STEMS.get(word[:4]) or _STEMS.get(word[:3], "") for word in words]
    figures = sum(word.isdecimal() for word in words)
    # dateutil would fill in what is missing from today's date.
    if figures != 2 or sum(map(bool, words)) != 3:
        return {}
    day = parser.parse(" ".join(words), default=datetime(1, 1, 1)).date()
    return {"": day} if day.year > 1 else {}


def _orders(cells: Iterable[Cell]) -> set[str]:
    """The orders under which every date among the cells is a real one."""
    orders = {"dmy", "mdy"}
    for cell in cells:
        if isinstance(cell, str) and _NUMERIC.match(cell.strip()) and (found := readings(cell).keys() & {"dmy", "mdy"}):
            orders &= found
    return orders


def _order(table: Table, column: Column, cell: Cell, hints: Iterable[tuple[Cell, date]]) -> str:
    """The order for a cell such as 01/02/2027: what its column shows, or the symbols, or else the whole table."""
    orders = _orders(column.values)
    if not orders:
        raise column.fault(cell, "could be either of two dates, as the column mixes orders; write dates as YYYY-MM-DD")
    if len(orders) > 1:
        pairs = [(readings(each), day) for each, day in set(hints)]
        orders = {each for each in orders if all(day_of(found.get(each, day)) == day for found, day in pairs)}
    if len(orders) != 1:
        orders = _orders(value for each in table.columns for value in each.values)
    if len(orders) == 1:
        return orders.pop()
    if re.match(r"\d+\. ?\d+\.", text_of(cell)):
        return "dmy"
    either = " or ".join(f"{day_of(readings(cell)[order]):%d %B %Y}" for order in ("dmy", "mdy"))
    raise column.fault(cell, f"could be {either}; give --date-order dmy or --date-order mdy", "date_order")


def dates(
    table: Table, column: Column, hints: Iterable[tuple[Cell, date]] = (), *, strict: bool = True
) -> list[date | None]:
    """Dates and timestamps. `hints` pair cells with the days that they are known to mean."""
    order: str | None = table.options.date_order

    def moment(cell: Cell) -> date | None:
        nonlocal order
        found = readings(cell)
        if order == "ymd" and order in found:
            return found[order]
        year_first = found.pop("ymd", None)
        if (
            year_first
            and not table.options.date_order
            and "-" in text_of(cell)[:3]
            and {year_first} != {*found.values()}
        ):
            raise column.fault(cell, "could begin with the year or end with it; give --date-order", "date_order")
        if "" not in found and found and table.options.date_order and order not in found:
            raise ValueError(f"is not a date in the order {order}; correct it, or --date-order")
        if len(set(found.values())) > 1:
            order = order or _order(table, column, cell, hints)
            return found[order]
        if not found and strict:
            raise ValueError("is not a whole date; write it as YYYY-MM-DD")
        return next(iter(found.values()), None)

    return column.read(moment)


def zoned(moment: date, zone: tzinfo | None) -> date:
    """A timestamp without an offset is taken to be in `zone`."""
    return moment.replace(tzinfo=zone) if isinstance(moment, datetime) and moment.tzinfo is None else moment


def latest(moments: list[date | None]) -> date | None:
    return max(filter(None, set(moments)), key=lambda each: (day_of(each), seconds(each)), default=None)


def seconds(moment: date) -> float:
    """Since 1970, for a timestamp; zero for a bare date."""
    return stamp.timestamp() if isinstance(stamp := zoned(moment, UTC), datetime) else 0


def option_date(name: str, text: str | None, order: str | None) -> date | None:
    """The date given for an option such as --date."""
    if text is None:
        return None
    found = readings(text)
    meant = {found[order]} if order in found else {day for each, day in found.items() if each != "ymd"}
    if len(meant) != 1:
        raise refusal(f"--{name} {shown(text)} must be a date written YYYY-MM-DD, with a time if you like", name)
    return meant.pop()


def given_market(options: TableOptions) -> dict[str, Any]:
    """The market's fields that the options give, as on the wire."""
    day = option_date("date", options.date, options.date_order)
    fields = options.model_dump(include={"spot", "rate", "dividend_yield"}, exclude_none=True)
    return {**fields, "valuation_date": day.isoformat()} if day else fields
