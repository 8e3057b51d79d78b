"""Lists in a cell: of numbers, of dates, or a schedule that stands for its dates."""

import re
from datetime import date
from typing import Any

from jumpgrid_service._tables.reading.cells import Cell, text_of
from jumpgrid_service._tables.reading.date_forms import readings, tenor
from jumpgrid_service._tables.reading.dates import dates
from jumpgrid_service._tables.reading.numbers import has_percent_sign, is_number, numbers
from jumpgrid_service._tables.reading.table import Column, Table
from jumpgrid_service._wire.decoding import decode
from jumpgrid_service._wire.refusals import Refusal

_STEPS = {"daily": "1D", "weekly": "1W", "monthly": "1M", "quarterly": "3M", "semiannual": "6M", "annual": "1Y"}
_SCHEDULE = re.compile(
    r"(?i)(?:from )?(?P<start>.+?)(?: to | ?\.\. ?)(?P<end>.+?)[ ,;]+"
    rf"(?:every )?(?P<every>\d+ ?[dwmy]|{'|'.join(_STEPS)})(?:[ ,;]+(?:on )?(?P<calendar>[a-z]+))?"
)
_LONGEST_SCHEDULE = 120


def is_json(cell: Cell) -> bool:
    return text_of(cell).startswith(("{", "["))


def json_in(cell: Cell) -> Any:
    try:
        return decode(text_of(cell).encode())
    except Refusal as refusal:
        raise ValueError(f"is {refusal}") from None


def wire_time(time: date | float | None) -> str | float | None:
    return time.isoformat() if isinstance(time, date) else time


def _entries(column: Column, cell: Cell, parts: list[str] | None = None) -> Column:
    """The entries of one cell, as a column of their own: `parts`, or else those between its separators."""
    text = text_of(cell)
    parts = parts or [part for part in re.split(r",?\s+|[;|]", text) if part]
    if len(parts) == 1 and not re.fullmatch(r"\d+,\d+", text):
        parts = text.split(",")
    return Column(column.heading, parts, [_line_of(column, cell)] * len(parts))


def number_lists(table: Table, column: Column) -> list[Any]:
    """JSON, or numbers parted by spaces, semicolons, bars or commas."""

    def entries(cell: Cell) -> Any:
        if has_percent_sign(cell):
            raise ValueError("holds percentages, but of what? Write the levels or the amounts themselves")
        return json_in(cell) if is_json(cell) else numbers(table, _entries(column, cell))

    return column.read(entries)


def _times(table: Table, entries: Column) -> list[str | float | None]:
    """Years, tenors such as 3M, or dates. A number is a date only if it is too large to be years."""
    if all(is_number(cell) and not readings(cell) for cell in entries.values):
        return list(numbers(table, entries))
    if all(tenor(cell) is not None for cell in entries.values):
        return list(entries.read(tenor))
    return list(map(wire_time, dates(table, entries)))


def times(table: Table, column: Column) -> list[Any]:
    """One time in each cell."""
    return column.read(lambda cell: _times(table, Column(column.heading, [cell], [_line_of(column, cell)]))[0])


def _line_of(column: Column, cell: Cell) -> int:
    return column.lines[column.cells.index(cell)]


def time_lists(table: Table, column: Column) -> list[Any]:
    """Like `number_lists`, of times; or a schedule, such as `2027-01-15 to 2027-12-15 every 1M on XNYS`."""

    def entries(cell: Cell) -> Any:
        if is_json(cell):
            return json_in(cell)
        text = " ".join(text_of(cell).split())
        if len(text) <= _LONGEST_SCHEDULE and (match := _SCHEDULE.fullmatch(text)):
            start, end = _times(table, _entries(column, cell, [match["start"], match["end"]]))
            every = _STEPS.get(match["every"].lower(), match["every"].upper().replace(" ", ""))
            calendar = {"calendar": match["calendar"]} if match["calendar"] else {}
            return {"start": start, "end": end, "every": every, **calendar}
        if re.search(r"(?i) to |\.\.|every", text):
            raise ValueError("is not a whole schedule; write it as 2027-01-15 to 2027-12-15 every 1M on XNYS")
        return _times(table, _entries(column, cell))

    return column.read(entries)
