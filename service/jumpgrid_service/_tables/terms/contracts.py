"""The terms that quotes and positions share: call or put, strike and expiry, from columns or from a symbol."""

import math
from collections.abc import Sequence
from datetime import date
from typing import TypeVar

from jumpgrid_service._tables.options import listed, refusal
from jumpgrid_service._tables.reading.dates import dates, day_of, readings, tenor
from jumpgrid_service._tables.reading.numbers import is_number, numbers
from jumpgrid_service._tables.reading.table import Column, Table, on_lines, text_of
from jumpgrid_service._tables.terms import symbols as words
from jumpgrid_service._tables.terms.symbols import Symbol
from jumpgrid_service._wire.refusals import shown

_T = TypeVar("_T")
Symbols = Sequence[Symbol | None]
DAYS_A_YEAR = 365
HEADINGS = {
    "option_type": "call_put put_call cp cp_flag pc right type_option opt_type option_right contract_type "
    "call_or_put put_or_call type kind option side typ tipo",
    "strike": "strike_price exercise_price strikes strike_pr k basispreis",
    "maturity": "expiry expiration expiration_date expiry_date maturity_date exp_date expire_date exdate exp expires "
    "expiry_datetime expiration_datetime expiration_timestamp expiry_dt xpry_dt verfall echeance vencimento tenor",
    "years": "t texp ttm tau tte time_to_maturity time_to_expiry time_to_expiration maturity_years years_to_maturity "
    "years_to_expiry",
    "days": "dte days_to_expire days_to_expiry days_to_expiration days_to_maturity maturity_days",
    "exercise": "exercise_type exercise_style style option_style",
    "implied_vol": "implied_volatility iv impl_volatility impl_vol imp_vol mid_iv mark_iv market_vol volatility sigma",
}
# Maturities above these are more likely days or months than years.
_MOST_WHOLE_YEARS, _MOST_YEARS = 10, 30
# A time zone moves an expiry by a day, and so does the Saturday on which US options once expired.
_MOST_DAYS_SHIFTED = 1
# OptionMetrics and the OCC count strikes in thousandths.
_THOUSANDTHS = 1000


def _agreed(column: Column | None, written: Sequence[_T | None], in_symbols: Sequence[_T | None]) -> list[_T | None]:
    for row, (value, known) in enumerate(zip(written, in_symbols, strict=True)):
        if column and value is not None and known is not None and value != known:
            raise column.fault(column.cells[row], f"contradicts the row's symbol, which says {known}; correct one")
    return [known if value is None else value for value, known in zip(written, in_symbols, strict=True)]


def ids(table: Table, symbols: Symbols) -> list[str]:
    return column.texts if (column := table.find("id")) else [each.text if each else "" for each in symbols]


def type_column(table: Table) -> Column | None:
    """Headings such as type and side have other uses, so the cells decide."""
    return next((each for each in table.all("option_type") if any(map(words.is_option_type, each.values))), None)


def option_types(column: Column | None, symbols: Symbols) -> list[str | None]:
    written = column.read(words.option_type) if column else [None] * len(symbols)
    return _agreed(column, written, [each and each.option_type for each in symbols])


def strikes(table: Table, symbols: Symbols) -> list[float | None]:
    column, known = table.find("strike"), [each.strike if each else None for each in symbols]
    written = numbers(table, column) if column else known
    for row, (value, strike) in enumerate(zip(written, known, strict=True)):
        if value and strike and any(math.isclose(value, strike * unit, rel_tol=1e-6) for unit in (1, _THOUSANDTHS)):
            written[row] = strike
    return _agreed(column, written, known)


def exercises(table: Table, symbols: Symbols) -> list[str | None]:
    default = table.options.exercise
    if column := table.find("exercise"):
        return [each or default for each in column.read(words.exercise)]
    roots = {each.underlying for each in symbols if each and each.venue == "us"} - words.EUROPEAN_INDICES
    if default is None and roots:
        table.notes.append(
            f"the options were taken as European, but those listed on {listed(sorted(roots))} are American if it is "
            "a stock or a fund: then give --exercise american"
        )
    return [default] * len(symbols)


def expiries(table: Table, symbols: Symbols) -> list[date | None]:
    believed = table.options.expiry_from
    column, known = table.find("maturity"), [each.expiry if each else None for each in symbols]
    if column is None or believed == "symbol":
        return known
    hints = [(cell, day) for cell, day in zip(column.cells, known, strict=True) if day]
    spans = {cell for cell in column.values if _is_length(cell)}
    only_dates = Column(column.heading, ["" if cell in spans else cell for cell in column.cells], column.lines)
    written, shifted = dates(table, only_dates, hints), []
    for row, (value, day) in enumerate(zip(written, known, strict=True)):
        if value and day and day_of(value) != day and believed is None:
            if abs((day_of(value) - day).days) > _MOST_DAYS_SHIFTED:
                remedy = "give --expiry-from symbol or --expiry-from column"
                raise column.fault(
                    column.cells[row], f"contradicts the symbol's expiry, {day}; {remedy}", "expiry_from"
                )
            written[row] = day
            shifted.append(column.lines[row])
    if shifted:
        where = f"the column {shown(column.heading)} is a day off the symbol's expiry on {on_lines(shifted)}"
        table.notes.append(f"{where}; the symbol's was used")
    return [value or day for value, day in zip(written, known, strict=True)]


def _is_length(cell: str | float) -> bool:
    return tenor(cell) is not None or (is_number(cell) and not readings(cell))


def years_left(table: Table) -> list[float | None]:
    """Times to expiry that are given as years or as tenors such as 3M."""
    columns = (each for name in ("maturity", "years") for each in table.all(name) if any(map(_is_length, each.values)))
    if (column := next(columns, None)) is None:
        return [None] * len(table.lines)
    plain = Column(column.heading, [cell if _is_length(cell) else "" for cell in column.cells], column.lines)
    figures, heading = numbers(table, plain, strict=False), column.heading.lower()
    given = [each for each in figures if each is not None]
    a_year = next(
        (count for unit, count in (("day", DAYS_A_YEAR), ("month", 12), ("year", 1)) if unit in heading), None
    )
    most = _MOST_WHOLE_YEARS if all(each.is_integer() for each in given) else _MOST_YEARS
    if a_year is None and table.headings.named.get(column.key) != "years" and max(given, default=0) > most:
        raise refusal(
            f"the column {shown(column.heading)} runs up to {text_of(max(given))}, which could be days or years; "
            "give --column days=HEADING or --column years=HEADING",
            "column",
        )
    return [
        tenor(cell) if figure is None else figure / (a_year or 1)
        for cell, figure in zip(plain.cells, figures, strict=True)
    ]


def lengths(years: Sequence[float | None], days: Sequence[float | None]) -> list[float | None]:
    """Years to expiry, from whichever of the two a row has."""
    return [count and count / DAYS_A_YEAR if span is None else span for span, count in zip(years, days, strict=True)]
