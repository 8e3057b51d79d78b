"""What the lines around a table, and the file's name, say of the market."""

import re
from collections.abc import Iterator
from datetime import date, datetime
from itertools import pairwise

from jumpgrid_service._tables.options import refusal
from jumpgrid_service._tables.reading.date_forms import day_of, is_midnight, readings, unreadable
from jumpgrid_service._tables.reading.numbers import number_in
from jumpgrid_service._tables.reading.table import Table
from jumpgrid_service._wire.refusals import shown

_SPOT = r"last price|last|spot price|spot|underlying price|underlying"
# A statement's period ends on the day of its positions.
_DATE = r"date downloaded|(?:quote |trade |valuation |as of )?date|(?:.* )?as of|period(?:.* - )?|datum|fecha|data|дата"
_EXPIRY = r"(?:expiry|expiration)(?: date)?|maturity"
# NSE's option-chain-ED-NIFTY-04-Aug-2026.csv, and Barchart's spy-options-exp-2021-01-15-weekly.csv.
_EXPIRY_IN_NAME = re.compile(r"(?i)chain-ED-.+?-(\d\d-[a-z]{3}-\d{4})|(?<![a-z])exp(?:iry)?[-_]?(\d{4}-\d\d-\d\d)")
# JPX's rb20260918.csv.
_DATE_IN_NAME = re.compile(r"(?i)^rb_?e?(\d{8})")
# Commas may split a date over this many cells: Thursday, November 19, 2026, 12:00 PM EST.
_MOST_PIECES = 4
_ORDER = "give --date-order dmy, --date-order mdy or --date"
_NEXT_LABEL = re.compile(r"[^\W\d][^\d]*:|(?i:bid|ask)$")


def _labelled(table: Table, label: str) -> Iterator[list[str]]:
    """For each cell that begins with the label: what follows it, up to the next label."""
    pattern = re.compile(rf"(?i)#? ?(?:{label})(?![^\W\d])\s*[:=]?\s*(.*)")
    for line in table.title:
        for place, cell in enumerate(line):
            following = [each for each in line[place + 1 : place + 1 + _MOST_PIECES] if each]
            if match := pattern.fullmatch(" ".join(cell[:200].split())):
                count = next((at for at, each in enumerate(following) if _NEXT_LABEL.match(each)), len(following))
                yield [each for each in (match[1], *following[:count]) if each]


def _one_reading(table: Table, text: str) -> date | None:
    found = readings(text.rpartition(" - ")[2]) or readings(text)
    meant = {day for order, day in found.items() if order in ("", table.options.date_order)}
    meant = meant or {day for order, day in found.items() if order != "ymd"}
    return meant.pop() if len(meant) == 1 else None


def _date_in(table: Table, pieces: list[str], *, is_needed: bool = False) -> date | None:
    """The date that the most pieces make. If it `is_needed`, one read in part or in two ways is refused."""
    count = next((count for count in range(len(pieces), 0, -1) if _one_reading(table, " ".join(pieces[:count]))), 0)
    found = _one_reading(table, " ".join(pieces[:count]))
    if is_needed and not isinstance(found, datetime):
        for text in (" ".join(pieces[count:end]) for end in range(count + 1, len(pieces) + 1)):
            if not found and readings(text):
                raise refusal(
                    f"the title's date {shown(text)} may begin with the day or the month; {_ORDER}", "date_order"
                )
        if clock := next((each for each in pieces[count : count + 2] if re.search(r"\d:\d\d", each)), None):
            raise refusal(f"the title's {shown(clock)} {unreadable(clock)}, or give --date", "date")
    return found


def _unlabelled(table: Table) -> tuple[list[str], list[str]]:
    """The spot and the date of CBOE's older layouts: a line with a name and the spot, then one with a timestamp."""
    for above, line in pairwise(table.title):
        if "@" in line[0] and readings(line[0]):
            return above[1:3], line[:1]
    return [], []


def title_spot(table: Table) -> float | None:
    texts = [*(pieces[0] for pieces in _labelled(table, _SPOT) if pieces), *_unlabelled(table)[0]]
    return next(filter(None, (number_in(table, text) for text in texts)), None)


def title_date(table: Table, file_name: str = "", *, is_needed: bool = True) -> date | None:
    candidates = [*_labelled(table, _DATE), _unlabelled(table)[1], _DATE_IN_NAME.findall(file_name)]
    stamp = next(filter(None, (_date_in(table, pieces, is_needed=is_needed) for pieces in candidates)), None)
    # A midnight with no zone is how a spreadsheet writes a date.
    return day_of(stamp) if isinstance(stamp, datetime) and is_midnight(stamp) and not stamp.tzinfo else stamp


def title_expiry(table: Table, file_name: str) -> date | None:
    in_name = [[each] for groups in _EXPIRY_IN_NAME.findall(file_name) for each in groups]
    return next(filter(None, (_date_in(table, pieces) for pieces in [*_labelled(table, _EXPIRY), *in_name])), None)
