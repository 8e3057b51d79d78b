"""What the rows above a chain's header, and the file's name, say of the market."""

import re
from collections.abc import Iterator
from datetime import date
from itertools import pairwise

from jumpgrid_service._tables.reading.dates import readings
from jumpgrid_service._tables.reading.numbers import title_number
from jumpgrid_service._tables.reading.table import Table

_SPOT = r"last|last price|spot|spot price|underlying|underlying price"
_DATE = r"date|quote date|trade date|valuation date|as of|as of date|datum|fecha|data|дата"
_EXPIRY = r"expiry|expiration|expiry date|expiration date|maturity"
# NSE's option-chain-ED-NIFTY-04-Aug-2026.csv, and Barchart's spy-options-exp-2021-01-15-weekly.csv.
_EXPIRY_IN_NAME = re.compile(r"(?i)chain-ED-.+?-(\d\d-[a-z]{3}-\d{4})|(?<![a-z])exp(?:iry)?[-_]?(\d{4}-\d\d-\d\d)")


def _labelled(table: Table, label: str) -> Iterator[str]:
    """What follows the label, in its cell or the next. A comma in a date may have split it over two."""
    for row in table.title:
        for cell, following in pairwise([*row, ""]):
            if match := re.fullmatch(rf"(?i)#? ?(?:{label})\b\s*[:=]?\s*(.*)", " ".join(cell.split())):
                yield from (match[1], f"{match[1]} {following}".strip())


def _first_date(table: Table, texts: list[str]) -> date | None:
    for found in map(readings, texts):
        meant = {day for order, day in found.items() if order in ("", table.options.date_order)}
        if len(meant := meant or {day for order, day in found.items() if order != "ymd"}) == 1:
            return meant.pop()
    return None


def _unlabelled(table: Table) -> tuple[list[str], list[str]]:
    """The spot and the date of CBOE's older layouts: a row with a name and the spot, then one with a timestamp."""
    for above, row in pairwise(table.title):
        if "@" in row[0] and readings(row[0]):
            return above[1:3], row[:1]
    return [], []


def title_spot(table: Table) -> float | None:
    texts = [*_labelled(table, _SPOT), *_unlabelled(table)[0]]
    return next(filter(None, (title_number(table, text) for text in texts)), None)


def title_date(table: Table) -> date | None:
    return _first_date(table, [*_labelled(table, _DATE), *_unlabelled(table)[1]])


def title_expiry(table: Table, file_name: str) -> date | None:
    in_name = [each for groups in _EXPIRY_IN_NAME.findall(file_name) for each in groups]
    return _first_date(table, [*_labelled(table, _EXPIRY), *in_name])
