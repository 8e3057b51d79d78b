"""The terms that quotes and positions share, from columns or from a symbol: call or put, strike and exercise."""

import math
from collections.abc import Sequence
from typing import TypeVar

from jumpgrid_service._tables.options import listed
from jumpgrid_service._tables.reading.cells import text_of
from jumpgrid_service._tables.reading.numbers import is_number, numbers
from jumpgrid_service._tables.reading.table import Column, Table
from jumpgrid_service._tables.terms import words
from jumpgrid_service._tables.terms.settlement import Listings
from jumpgrid_service._tables.terms.symbols import EUROPEAN_INDICES, Symbol, underlying_of

_T = TypeVar("_T")
Symbols = Sequence[Symbol | None]
# OptionMetrics and the OCC count strikes in thousandths.
THOUSANDTHS = 1000


def _agreed(column: Column | None, written: Sequence[_T | None], in_symbols: Sequence[_T | None]) -> list[_T | None]:
    for row, (value, known) in enumerate(zip(written, in_symbols, strict=True)):
        if column and value is not None and known is not None and value != known:
            raise column.fault_on(row, f"contradicts the row's symbol, which says {known}; correct one")
    return [known if value is None else value for value, known in zip(written, in_symbols, strict=True)]


def ids(table: Table, symbols: Symbols) -> list[str]:
    return column.texts if (column := table.find("id")) else [each.text if each else "" for each in symbols]


def type_column(table: Table) -> Column | None:
    """Headings such as type and side have other uses, so the cells decide."""
    column = next((each for each in table.all("option_type") if any(map(words.is_option_type, each.values))), None)
    return column and table.use(column)


def option_types(column: Column | None, symbols: Symbols) -> list[str | None]:
    written = column.read(words.option_type) if column else [None] * len(symbols)
    return _agreed(column, written, [each and each.option_type for each in symbols])


def strikes(table: Table, column: Column | None, symbols: Symbols) -> list[float | None]:
    known = [each.strike if each else None for each in symbols]
    if column is None:
        return known
    # Binance's column holds the middle of the symbol: 231027-33000.
    pieces = {cell for cell, each in zip(column.cells, symbols, strict=True) if each and text_of(cell) in each.text}
    written = numbers(table, column.only(lambda cell: cell not in pieces or is_number(cell)) if pieces else column)
    for row, (value, strike) in enumerate(zip(written, known, strict=True)):
        if value and strike and any(math.isclose(value, strike * unit, rel_tol=1e-6) for unit in (1, THOUSANDTHS)):
            written[row] = strike
    return _agreed(column, written, known)


def exercise_column(table: Table) -> Column | None:
    return table.find("exercise", lambda each: each.key != "type" or all(map(words.is_exercise_name, each.values)))


def exercises(table: Table, listings: Listings) -> list[str | None]:
    default = table.options.exercise
    if column := exercise_column(table):
        return [each or default for each in column.read(words.exercise)]
    names = {underlying_of(each.root) for each in set(listings) if each and each.venue == "us"}
    if default is None and (others := sorted(names - EUROPEAN_INDICES - {""})):
        table.notes.append(
            f"the options were taken as European, but those listed on {listed(others)} are American if it is "
            "a stock or a fund: then give --exercise american"
        )
    return [default] * len(listings)
