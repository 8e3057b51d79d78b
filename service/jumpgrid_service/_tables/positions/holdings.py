"""What each row of a book holds, and on what: an option, the stock itself, or something that is not priced."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

from jumpgrid_service._tables.options import refusal
from jumpgrid_service._tables.reading.cells import Cell, is_blank, key, plain, text_of
from jumpgrid_service._tables.reading.numbers import holds_numbers
from jumpgrid_service._tables.reading.table import Column, Table
from jumpgrid_service._tables.terms import settlement, words
from jumpgrid_service._tables.terms.contracts import Symbols
from jumpgrid_service._tables.terms.symbols import symbol, symbol_column, symbols, underlying_of

_T = TypeVar("_T")
# Under these headings, a word that is no asset class is a payoff's type or kind, or call or put.
_PAYOFF_HEADINGS = ("type", "payoff", "payofftype", "kind", "optiontype")
_TIME_FIELDS = ("maturity", "years", "days")
_SIZE_FIELDS = ("quantity", "crypto_quantity", "long", "short", "notional")
_ZERO = re.compile(r"0+([.,]0*)?")
_TICKER = re.compile(r"[A-Za-z]{1,6}([./ -][A-Za-z]{1,2})?")


@dataclass(frozen=True)
class Holdings:
    """A book's rows, each with its asset class and the name of its underlying, which may be empty.

    A class that `words.asset_class` does not know is as the table writes it.
    """

    table: Table
    classes: list[str]
    symbols: Symbols
    names: list[str]

    @cached_property
    def is_option(self) -> list[bool]:
        return [each in ("option", "futures_option") for each in self.classes]

    @cached_property
    def listings(self) -> settlement.Listings:
        found = settlement.listings(self.table, self.symbols)
        return [each if is_option else None for each, is_option in zip(found, self.is_option, strict=True)]

    @cached_property
    def options(self) -> "Holdings":
        if all(self.is_option):
            return self
        kept = self.of_options
        return Holdings(self.table.where(self.is_option), kept(self.classes), kept(self.symbols), kept(self.names))

    def of_options(self, by_row: Sequence[_T]) -> list[_T]:
        return [each for each, is_option in zip(by_row, self.is_option, strict=True) if is_option]


def read_holdings(table: Table, *, has_one_market: bool) -> Holdings:
    """The rows that are positions. The asset classes are taken out of their cells, which leaves the payoffs' terms."""
    table = _without_lots(table)
    classes = _classes(table)
    table = table.without([each == "cash" for each in classes], "as cash, bonds or balances")
    if not table.lines:
        raise refusal("no row holds an option or a stock; the table needs a symbol, or an option_type and a strike")
    class_columns = {id(each) for each in table.all("asset_class")}
    columns = [_less_classes(table, each) if id(each) in class_columns else each for each in table.columns]
    table = replace(table, columns=columns)
    held = Holdings(table, [each for each in classes if each != "cash"], symbols(table), [])
    return replace(held, names=_names(held, has_one_market=has_one_market))


def contracts_named(table: Table) -> list[str]:
    """For each row, text that is the same for the rows of one contract."""
    terms = (each for name in ("underlying", "option_type", "strike", "maturity") for each in table.all(name))
    naming = [each for each in (symbol_column(table),) if each] or list(terms)
    return [" ".join(plain(each.cells[row]) for each in naming).strip() for row in range(len(table.lines))]


def _without_lots(table: Table) -> Table:
    """A contract's lots add up to its summary, so only one of the two may count."""
    if (column := table.find("detail")) is None:
        return table
    levels = list(map(key, column.cells))
    contracts = contracts_named(table)
    summarised = {each for each, level in zip(contracts, levels, strict=True) if level == "summary"}
    if summarised:
        # Some statements name the contract on its summary only.
        summarised.add("")
    lots = [level == "lot" and each in summarised for each, level in zip(contracts, levels, strict=True)]
    return table.without(lots, "the lots that a summary row already counts")


def _is_account_column(column: Column) -> bool:
    """Fidelity's Type is the part of the account, in which Cash is no asset and Short repeats the quantity's sign."""
    is_account = all(words.is_account_type(cell) or key(cell) == "short" for cell in column.values)
    return column.key == "type" and is_account and any(map(words.is_account_type, column.values))


def _less_classes(table: Table, column: Column) -> Column:
    is_account = _is_account_column(column)
    rest = column.only(lambda cell: not is_account and words.asset_class(cell) is None)
    if column.key not in _PAYOFF_HEADINGS and not rest.values:
        table.use(column)
    return rest


def _has(table: Table, *fields: str) -> list[bool]:
    """Whether each row has anything but a zero under one of the fields."""
    columns = [
        each.read(lambda cell: not _ZERO.fullmatch(text_of(cell))) for name in fields for each in table.all(name)
    ]
    return [any(each[row] for each in columns) for row in range(len(table.lines))]


def _classes(table: Table) -> list[str]:
    """An option's terms outrank its stated class, which may be its underlying's: Equity, or FX."""
    columns = [each for each in table.all("asset_class") if not _is_account_column(each)]
    symbols_column, listed = symbol_column(table), symbols(table)
    has_strike, has_time = _has(table, "strike"), _has(table, *_TIME_FIELDS)
    sizes = [each for name in _SIZE_FIELDS for each in table.all(name) if holds_numbers(each)]
    has_futures_options = any("futures_option" in map(words.asset_class, each.values) for each in columns)

    def names_payoff(column: Column, cell: Cell) -> bool:
        return column.key in _PAYOFF_HEADINGS and not words.asset_class(cell) and not words.is_side(cell)

    def class_of(row: int) -> str:
        if (listed[row] or has_strike[row]) and not has_futures_options:
            return "option"
        cells = [(each, each.cells[row]) for each in columns if not is_blank(each.cells[row])]
        stated = [words.asset_class(cell) or text_of(cell) for _, cell in cells if not words.is_side(cell)]
        if listed[row] or has_strike[row] or any(names_payoff(*each) for each in cells):
            return "futures_option" if "futures_option" in stated else "option"
        if stated:
            return stated[0]
        if not has_time[row] and sizes and all(is_blank(each.cells[row]) for each in sizes):
            return "cash"
        name = text_of(symbols_column.cells[row]) if symbols_column else ""
        return _class_by_name(name) if name and not has_time[row] else "option"

    return list(map(class_of, range(len(listed))))


def _class_by_name(name: str) -> str:
    """For a row with no terms, in a column whose other rows are options' symbols."""
    if name.endswith("**"):  # Fidelity's mark for the fund that holds an account's cash.
        return "cash"
    if name.startswith("/") or name.upper().endswith("-PERPETUAL"):
        return "future"
    # What is no ticker may be an option in a form that is not known.
    return "stock" if _TICKER.fullmatch(name) else name


def _names(held: Holdings, *, has_one_market: bool) -> list[str]:
    """Each row's underlying: from a column, or else from the row's symbol. A stock's symbol is its name."""
    table, blanks = held.table, [""] * len(held.classes)
    symbols_column = symbol_column(table)
    column = table.find("underlying", lambda each: each is not symbols_column and not any(map(symbol, each.values)))
    written, tickers = column.texts if column else blanks, symbols_column.texts if symbols_column else blanks
    names = [
        name or (underlying_of(listed.root) if listed else "" if is_option else ticker)
        for name, listed, ticker, is_option in zip(written, held.symbols, tickers, held.is_option, strict=True)
    ]
    # A hedge and its options are on one underlying, even if only one of the two names it.
    if has_one_market and not all(held.is_option) and len(named := set(names) - {""}) == 1:
        return [*named] * len(names)
    return names
