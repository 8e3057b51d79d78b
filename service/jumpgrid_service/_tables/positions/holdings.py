"""What each row of a book holds: an option, the stock itself, or something that is not priced."""

import re
from dataclasses import replace

from jumpgrid_service._tables.options import refusal
from jumpgrid_service._tables.reading.cells import Cell, is_blank, key, text_of
from jumpgrid_service._tables.reading.numbers import holds_numbers
from jumpgrid_service._tables.reading.table import Column, Table
from jumpgrid_service._tables.terms import words
from jumpgrid_service._tables.terms.symbols import symbol_column, symbols

OPTIONS = ("option", "futures_option")
# Under these headings, a word that is no asset class may still be a payoff's type or kind.
_SHARED_HEADINGS = ("type", "payoff", "payofftype", "kind", "optiontype")
_TERM_FIELDS = ("strike", "maturity", "years", "days", "observations", "fixing_times", "reset_times")
_SIZE_FIELDS = ("quantity", "crypto_quantity", "long", "short", "notional")
_TICKER = re.compile(r"[A-Za-z]{1,6}([./ -][A-Za-z]{1,2})?")


def holdings(table: Table) -> tuple[Table, list[str]]:
    """The rows that are positions, with the asset classes taken out of their cells; and the class of each.

    A class that `words.asset_class` does not know is given as it is written.
    """
    table = _without_lots(table)
    found = _classes(table)
    table = table.without([each == "cash" for each in found], "as cash, bonds or balances")
    if not table.lines:
        raise refusal("no row holds an option or a stock; the table needs a symbol, or an option_type and a strike")
    class_columns = table.all("asset_class")
    for column in class_columns:
        if column.key not in _SHARED_HEADINGS or any(map(_is_class_word, column.values)):
            table.use(column)
    columns = [_less_classes(each) if any(each is other for other in class_columns) else each for each in table.columns]
    return replace(table, columns=columns), [each for each in found if each != "cash"]


def _is_class_word(cell: Cell) -> bool:
    return words.asset_class(cell) is not None or words.is_account_type(cell)


def _is_account_column(column: Column) -> bool:
    """Fidelity's Type is the part of the account, in which Cash is no asset and Short repeats the quantity's sign."""
    is_account = all(words.is_account_type(cell) or key(cell) == "short" for cell in column.values)
    return column.key == "type" and is_account and any(map(words.is_account_type, column.values))


def _less_classes(column: Column) -> Column:
    return column.only(lambda cell: not _is_account_column(column) and not _is_class_word(cell))


def _without_lots(table: Table) -> Table:
    """A contract's lots add up to its summary, so only one of the two may count."""
    if (column := table.find("detail")) is None:
        return table
    levels = list(map(key, column.cells))
    naming = [each for name in ("symbol", "underlying", "strike", "maturity") for each in table.all(name)]
    contracts = [tuple(text_of(each.cells[row]) for each in naming) for row in range(len(levels))]
    summarised = {each for each, level in zip(contracts, levels, strict=True) if level == "summary"}
    if summarised:
        # Some statements name the contract on its summary only.
        summarised.add(("",) * len(naming))
    lots = [level == "lot" and each in summarised for each, level in zip(contracts, levels, strict=True)]
    return table.without(lots, "the lots that a summary row already counts")


def _filled(table: Table, fields: tuple[str, ...]) -> list[bool]:
    columns = [each for name in fields for each in table.all(name)]
    return [any(not is_blank(each.cells[row]) for each in columns) for row in range(len(table.lines))]


def _stated_classes(table: Table) -> list[str | None]:
    stated: list[str | None] = [None] * len(table.lines)
    for column in table.all("asset_class"):
        if _is_account_column(column):
            continue
        is_shared = column.key in _SHARED_HEADINGS

        def class_in(cell: Cell, is_shared: bool = is_shared) -> str | None:
            is_payoff = is_shared and not words.is_side(cell)
            return words.asset_class(cell) or ("option" if is_payoff else None if is_shared else text_of(cell))

        stated = [so_far or each for so_far, each in zip(stated, column.read(class_in), strict=True)]
    return stated


def _classes(table: Table) -> list[str]:
    column, listed = symbol_column(table), symbols(table)
    names = column.texts if column else [""] * len(listed)
    has_terms = _filled(table, _TERM_FIELDS)
    has_strike = _filled(table, ("strike",))
    is_sized = any(holds_numbers(each) for name in _SIZE_FIELDS for each in table.all(name))
    has_size = _filled(table, _SIZE_FIELDS) if is_sized else [True] * len(listed)

    def class_of(row: int, stated: str | None) -> str:
        if listed[row] or (has_strike[row] and stated not in ("stock", "future", "cash")):
            return "futures_option" if stated == "futures_option" else "option"
        if not has_terms[row] and not has_size[row] and stated != "option":
            return "cash"
        if stated or has_terms[row] or not names[row]:
            return stated or "option"
        return _class_by_name(names[row])

    return [class_of(row, stated) for row, stated in enumerate(_stated_classes(table))]


def _class_by_name(name: str) -> str:
    """For a row with no terms, in a column whose other rows are options' symbols."""
    if name.endswith("**"):  # Fidelity's mark for the fund that holds an account's cash.
        return "cash"
    if name.startswith("/") or name.upper().endswith("-PERPETUAL"):
        return "future"
    # A ticker has letters only. Anything else may be an option in a form that is not known.
    return "stock" if _TICKER.fullmatch(name) else name
