"""What one cell may mean as a date, a timestamp or a tenor, in the forms in which people write them."""

import re
import unicodedata
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo

from dateutil import parser

from jumpgrid._engine import days_in_years, parse_date
from jumpgrid_service._tables.reading.cells import Cell, text_of
from jumpgrid_service._tables.reading.zones import split_zone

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
_CLOCK = re.compile(
    r"T?(?<!\d)(?P<clock>\d\d?:\d\d(:\d\d(\.\d+)?)?) ?(?P<half>(?i:[ap]\.? ?m\b\.?))? ?"
    r"((?i:GMT|UTC)? ?(?P<sign>[-+])(?P<hours>\d\d?)(:?(?P<minutes>\d\d))?\b)?"
)
# Any other word after the clock, but for the month, may be a time zone that is not known.
_AFTER_CLOCK = re.compile(r"(?i)uhr|h|hrs|hs|on|st|nd|rd|th|de|(mon|tue|wed|thu|fri|sat|sun)([a-z]*day)?")
# Chinese and Korean put the zone, or the word for morning or afternoon, before the clock.
_ZONE_FIRST = re.compile(
    r"(?:((?:GMT|UTC)[-+]\d\d?) )?(上午|下午|오전|오후)? ?(?<![\d:+-])(\d\d?:\d\d(?::\d\d)?)(?![\d:.])"
)
_HALVES = {"上午": " am", "下午": " pm", "오전": " am", "오후": " pm"}
_NUMERIC = re.compile(r"(?:[^\W\d]{2,10}\.?,? )?(\d{1,4}) ?([-/.年년 ]) ?(\d\d?) ?[-/.月월 ] ?(\d{1,4})[.日일]?")
# A spreadsheet counts days from here. Only 1982 to 2118 is taken for a date.
_DAY_ZERO, _DAY_NUMBERS = datetime(1899, 12, 30), (30_000, 80_000)
_DAYS_FROM_1900_TO_1904 = 1462
_UNIX_SECONDS = (6e8, 5e9)
_TENOR = re.compile(r"(?i)(\d{1,4}(?:\.\d+)?) ?(d|w|m|y)(?:ays?|eeks?|ks?|onths?|ths?|os?|ears?|rs?)?")
_OVERNIGHT = ("ON", "O/N")


def day_of(moment: date) -> date:
    return moment.date() if isinstance(moment, datetime) else moment


def tenor(cell: Cell) -> float | None:
    """The years in 30D, 2W, 6M or 1Y, or in ON for overnight."""
    match = _TENOR.fullmatch("1D" if text_of(cell).upper() in _OVERNIGHT else text_of(cell))
    if match is None:
        return None
    count = float(match[1])
    return {"d": days_in_years(count), "w": days_in_years(7 * count), "m": count / 12, "y": count}[match[2].lower()]


def is_midnight(moment: date) -> bool:
    return isinstance(moment, datetime) and moment.time() == time()


def readings(cell: Cell) -> dict[str, date]:
    """What the cell may mean, by the order of day, month and year. The key is empty where the order is plain."""
    text = " ".join(unicodedata.normalize("NFKC", text_of(cell)[:100]).replace("−", "-").split()).lstrip("'")
    if iso := parse_date(text):
        return {"": iso.replace(microsecond=0) if isinstance(iso, datetime) else iso}
    try:
        if re.fullmatch(r"\d+(\.\d+)?", text):
            return _from_number(text)
        clock, rest = _split_clock(text)
        days = _days(rest)
    except (ValueError, OverflowError):
        return {}
    return {order: day if clock is None else datetime.combine(day, clock) for order, day in days.items()}


def time_of_day(cell: Cell) -> time | None:
    """The time in a cell that holds nothing else, such as 15:45 or 3:45 PM ET."""
    with suppress(ValueError, OverflowError):
        clock, rest = _split_clock(text_of(cell)[:100])
        return None if rest.strip(" ()") else clock
    return None


def _split_clock(text: str) -> tuple[time | None, str]:
    """The time of day with its zone, and the rest of the text. Raises ValueError sooner than drop a zone."""
    if not (clock := _CLOCK.search(text := _ZONE_FIRST.sub(_zone_last, text))):
        return None, text
    before, after = text[: clock.start()], text[clock.end() :]
    zone: tzinfo | None
    if clock["sign"]:  # Not left to dateutil, which reads GMT-5 as five hours east.
        east = timedelta(hours=int(clock["hours"]), minutes=int(clock["minutes"] or 0))
        zone, after = timezone(-east if clock["sign"] == "-" else east), split_zone(after)[1]
    else:
        zone, after = split_zone(after)
        if zone is None:
            zone, before = split_zone(before)
        if not all(_AFTER_CLOCK.fullmatch(word) or _month(word) for word in re.findall(r"[^\W\d]+", after)):
            raise ValueError(after)
    half = f"{clock['half'][0]}m" if clock["half"] else ""
    of_day = parser.parse(clock["clock"] + half).time().replace(microsecond=0, tzinfo=zone)
    return of_day, " ".join(re.sub(r"[()\[\]]", " ", f"{before} {after}").split())


def _zone_last(match: re.Match[str]) -> str:
    zone, half, clock = match.groups("")
    return f" {clock}{_HALVES.get(half, '')} {zone}".rstrip() if zone or half else match[0]


def _from_number(text: str) -> dict[str, date]:
    value = float(text)
    if _DAY_NUMBERS[0] <= value <= _DAY_NUMBERS[1]:
        moment = _DAY_ZERO + timedelta(seconds=round(value * 86_400))
        return {"": moment.date() if is_midnight(moment) else moment}
    if re.fullmatch(r"(19|2[01])\d{6}(\.0+)?", text):
        return {"": date.fromisoformat(text[:8])}
    # A Unix time may count seconds, or their thousandths, millionths or billionths.
    for count in (value / 1000**power for power in range(4)):
        if _UNIX_SECONDS[0] <= count <= _UNIX_SECONDS[1]:
            return {"": datetime.fromtimestamp(round(count), UTC)}
    return {}


def _days(text: str) -> dict[str, date]:
    if not (match := _NUMERIC.fullmatch(text.strip(" ,;@T"))) or (match[2] == " " and re.search(r"[^\W\d]", text)):
        compact = re.fullmatch(r"((?:19|2[01])\d{6})[ ,;T]*", text)
        return {"": date.fromisoformat(compact[1])} if compact else _with_month_name(text)
    parts, found = (match[1], match[3], match[4]), {}
    # A two-digit year comes first only on the user's word.
    orders = ["ymd"] if len(parts[0]) == 4 else ["dmy", "mdy"] if len(parts[2]) == 4 else ["dmy", "mdy", "ymd"]
    for order in orders:
        year, month, day = (parts[order.index(letter)] for letter in "ymd")
        with suppress(ValueError):
            full_year = datetime.strptime(year, "%y" if len(year) == 2 else "%Y").year
            found["" if len(orders) == 1 else order] = date(full_year, int(month), int(day))
    return found


def _month(word: str) -> str:
    """The English abbreviation of the month that the word names; empty if it names none."""
    plain = "".join(char for char in unicodedata.normalize("NFKD", word.lower()) if not unicodedata.combining(char))
    return "" if plain in _TUESDAYS else _STEMS.get(plain[:4]) or _STEMS.get(plain[:3], "")


def _with_month_name(text: str) -> dict[str, date]:
    words = [word if word.isdecimal() else _month(word) for word in re.findall(r"[^\W\d]+|\d+", text)]
    count = sum(word.isdecimal() for word in words)
    # dateutil would fill in what is missing from today's date.
    if count != 2 or sum(map(bool, words)) != 3:
        return {}
    day = parser.parse(" ".join(words), default=datetime(1, 1, 1)).date()
    return {"": day} if day.year > 1 else {}


def unreadable(cell: Cell) -> str:
    """What is wrong with a cell that has no reading."""
    if _CLOCK.search(text_of(cell)):
        return "is not a whole date with a time and a known zone; write it as 2027-03-19 16:00-04:00"
    return "is not a whole date; write it as YYYY-MM-DD"


def is_in_figures(cell: Cell) -> bool:
    """Whether the cell begins with a date such as 01/02/2027, whose order may be in doubt."""
    return isinstance(cell, str) and bool(_NUMERIC.match(cell.strip()))


def from_1904(cell: Cell) -> Cell:
    """A day number that counts from 1904, as one that counts from 1900. Any other cell stays as it is."""
    return cell + _DAYS_FROM_1900_TO_1904 if isinstance(cell, float) and cell <= _DAY_NUMBERS[1] else cell
