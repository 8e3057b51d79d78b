"""When each row's option expires, as the table writes it: a date, a tenor, years or days."""

import re
from collections.abc import Iterator, Sequence
from datetime import date, datetime, timedelta
from typing import NamedTuple

from jumpgrid._engine import days_in_years, years_in_days
from jumpgrid_service._tables.options import refusal
from jumpgrid_service._tables.reading.cells import Cell, text_of
from jumpgrid_service._tables.reading.date_forms import day_of, readings, tenor
from jumpgrid_service._tables.reading.dates import dates
from jumpgrid_service._tables.reading.numbers import is_number, numbers
from jumpgrid_service._tables.reading.table import Column, Table, on_lines
from jumpgrid_service._tables.terms.contracts import Symbols
from jumpgrid_service._tables.terms.settlement import Listings, settlement
from jumpgrid_service._wire.refusals import shown

# Maturities above these are more likely days or months than years.
_MOST_WHOLE_YEARS, _MOST_YEARS = 10, 30
# A time zone moves an expiry by a day.
_ONE_DAY = timedelta(days=1)
_CONTRACT_MONTH = re.compile(r"(19|20)\d\d-?(0[1-9]|1[0-2])(\.0)?")
_BUSINESS_DAYS = 252
# How a heading names its unit, and how many of that make a year. The first that fits counts.
_UNITS = ((r"(?<![a-z])b ?day|business|trading", _BUSINESS_DAYS), ("day", years_in_days(1)), ("month", 12), ("year", 1))


class Expiries(NamedTuple):
    """By row, each None where the table does not give it."""

    dates: list[date | None]
    years: list[float | None]
    days: list[float | None]

    @property
    def lengths(self) -> list[float | None]:
        """Years to expiry, from whichever of the years and the days a row has."""
        pairs = zip(self.years, self.days, strict=True)
        return [days and days_in_years(days) if years is None else years for years, days in pairs]


def read_expiries(table: Table, symbols: Symbols, listings: Listings) -> Expiries:
    found = Expiries(_dates(table, symbols, listings), _years(table), _days(table))
    if not any(found.dates) and not any(found.lengths):
        for column in table.all("maturity"):
            for cell in filter(_is_contract_month, column.values):
                raise column.fault(cell, "is a contract month, which does not give the day; write it as YYYY-MM-DD")
    return found


def _is_contract_month(cell: Cell) -> bool:
    return bool(_CONTRACT_MONTH.fullmatch(text_of(cell)))


def _is_length(cell: Cell) -> bool:
    return tenor(cell) is not None or (is_number(cell) and not readings(cell) and not _is_contract_month(cell))


def _is_date(cell: Cell) -> bool:
    return not _is_length(cell) and not _is_contract_month(cell)


def _dates(table: Table, symbols: Symbols, listings: Listings) -> list[date | None]:
    believed, known = table.options.expiry_from, [each.expiry if each else None for each in symbols]
    column = table.find("maturity", lambda each: any(map(_is_date, each.values)))
    if column is None or believed == "symbol":
        return known
    hints = [(cell, day) for cell, day in zip(column.cells, known, strict=True) if day]
    written, shifted = _with_times(table, column, dates(table, column.only(_is_date), hints)), []
    for row, (value, day, listing) in enumerate(zip(written, known, listings, strict=True)):
        if not value or not day or believed or day_of(value) == day:
            continue
        if listing and day_of(value) == settlement(day, listing).date():
            continue
        if abs(day_of(value) - day) > _ONE_DAY:
            remedy = "give --expiry-from symbol or --expiry-from column"
            raise column.fault_on(row, f"contradicts the symbol's expiry, {day}; {remedy}", "expiry_from")
        written[row] = day
        shifted.append(column.lines[row])
    if shifted:
        where = f"the column {shown(column.heading)} is a day off the symbol's expiry on {on_lines(shifted)}"
        table.notes.append(f"{where}; the symbol's was used")
    return [value or day for value, day in zip(written, known, strict=True)]


def _with_times(table: Table, column: Column, days: list[date | None]) -> list[date | None]:
    """The same expiries from another column, if one gives their times as well, as a Unix time does."""
    if any(isinstance(each, datetime) for each in days):
        return days
    for other in table.all("maturity"):
        if other is column or not all(isinstance(readings(cell).get(""), datetime) for cell in other.values):
            continue
        times = dates(table, other)
        if all(time and day_of(time) == day for time, day in zip(times, days, strict=True)):
            table.use(other)
            return times
    return days


def _per_year(table: Table, column: Column) -> float | None:
    """How many of the column's unit make a year, if its heading or the user says."""
    heading = column.heading.lower()
    per_year = next((count for unit, count in _UNITS if re.search(unit, heading)), None)
    return per_year or (1 if table.headings.named.get(column.key) == "years" else None)


def _length_columns(table: Table) -> Iterator[Column]:
    for name in ("maturity", "years"):
        yield from (each for each in table.all(name) if any(map(_is_length, each.values)))


def _years(table: Table) -> list[float | None]:
    """From a column of tenors, or of numbers in the unit that its heading names. Business days are the last resort."""
    columns = sorted(_length_columns(table), key=lambda each: _per_year(table, each) == _BUSINESS_DAYS)
    if not columns or (_per_year(table, columns[0]) == _BUSINESS_DAYS and table.all("days")):
        return [None] * len(table.lines)
    column, per_year = table.use(columns[0]).only(_is_length), _per_year(table, columns[0])
    if any(each.heading == column.heading and each.cells != columns[0].cells for each in columns[1:]):
        raise refusal(f"two columns are headed {shown(column.heading)}, and they differ; rename or remove one")
    counts = numbers(table, column, strict=False)
    given = [each for each in counts if each is not None]
    most = _MOST_WHOLE_YEARS if all(each.is_integer() for each in given) else _MOST_YEARS
    if per_year is None and max(given, default=0) > most:
        raise refusal(
            f"the column {shown(column.heading)} runs up to {text_of(max(given))}, which could be days or years; "
            "give --column days=HEADING or --column years=HEADING",
            "column",
        )
    if per_year == _BUSINESS_DAYS:
        table.notes.append(f"the column {shown(column.heading)} was read as business days, {per_year} to a year")
    pairs = zip(column.cells, counts, strict=True)
    return [tenor(cell) if count is None else count / (per_year or 1) for cell, count in pairs]


def _days(table: Table) -> list[float | None]:
    if (column := table.find("days")) is None:
        return [None] * len(table.lines)
    # tastytrade writes 91d.
    cells: Sequence[Cell] = [cell.strip().removesuffix("d") if isinstance(cell, str) else cell for cell in column.cells]
    return numbers(table, Column(column.heading, cells, column.lines))
