"""Columns of dates and timestamps, in which one cell may settle the order of another."""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, tzinfo

from jumpgrid_service._tables.options import refusal
from jumpgrid_service._tables.reading.cells import Cell, text_of
from jumpgrid_service._tables.reading.date_forms import (
    day_of,
    from_1904,
    is_in_figures,
    is_midnight,
    readings,
    unreadable,
)
from jumpgrid_service._tables.reading.table import Column, Table
from jumpgrid_service._tables.reading.zones import split_zone
from jumpgrid_service._wire.refusals import shown


def _orders(cells: Iterable[Cell]) -> set[str]:
    """The orders under which every date among the cells is a real one."""
    orders = {"dmy", "mdy"}
    for cell in cells:
        if is_in_figures(cell) and (found := readings(cell).keys() & {"dmy", "mdy"}):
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
    """Like `timestamps`, but a midnight is a date, since spreadsheets and data frames write dates so."""
    written = timestamps(table, column, hints, strict=strict)
    return [day_of(each) if each and is_midnight(each) else each for each in written]


def timestamps(
    table: Table, column: Column, hints: Iterable[tuple[Cell, date]] = (), *, strict: bool = True
) -> list[date | None]:
    """Dates and timestamps, as written. `hints` pair cells with the days that they are known to mean."""
    order: str | None = table.options.date_order
    zone = split_zone(column.heading.replace("_", " "))[0]

    def moment(cell: Cell) -> date | None:
        nonlocal order
        found = readings(from_1904(cell) if table.counts_days_from_1904 else cell)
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
            raise ValueError(unreadable(cell))
        return next(iter(found.values()), None)

    return [each and zoned(each, zone) for each in column.read(moment)]


def zoned(moment: date, zone: tzinfo | None) -> date:
    """A timestamp without an offset is taken to be in `zone`."""
    return moment.replace(tzinfo=zone) if isinstance(moment, datetime) and moment.tzinfo is None else moment


def latest(moments: list[date | None]) -> date | None:
    return max(filter(None, set(moments)), key=lambda each: (day_of(each), seconds(each)), default=None)


def seconds(moment: date) -> float:
    """Since 1970, for a timestamp; zero for a bare date."""
    return stamp.timestamp() if isinstance(stamp := zoned(moment, UTC), datetime) else 0


def option_date(name: str, text: str | None, order: str | None) -> date | None:
    """The date or the timestamp given for a flag such as --date, as written."""
    if text is None:
        return None
    found = readings(text)
    meant = {found[order]} if order in found else {day for each, day in found.items() if each != "ymd"}
    if len(meant) != 1:
        raise refusal(
            f"--{name} {shown(text)} must be a date written YYYY-MM-DD, with a time and a zone if you like", name
        )
    return meant.pop()
