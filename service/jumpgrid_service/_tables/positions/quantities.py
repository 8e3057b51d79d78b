"""How many units of each row's payoff are held: its size, times its multiplier, signed by its side."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from jumpgrid_service._tables.options import BookOptions, refusal
from jumpgrid_service._tables.reading.cells import is_blank, text_of
from jumpgrid_service._tables.reading.numbers import holds_numbers, numbers, optional_numbers
from jumpgrid_service._tables.reading.table import Column, Table, on_lines
from jumpgrid_service._tables.terms import words
from jumpgrid_service._tables.terms.settlement import Listings
from jumpgrid_service._wire.refusals import shown

_EMPTY = "is empty; fill it in, or remove the row"


class Size(NamedTuple):
    """`contracts` is negative for a short position."""

    contracts: float
    multiplier: float


def sizes(
    table: Table, options: BookOptions, listings: Listings, is_option: Sequence[bool], notionals: Sequence[float | None]
) -> list[Size]:
    """`notionals` are those that give a row's size, in units of the underlying."""
    is_crypto = any(each and each.venue == "crypto" for each in listings)
    counts = _signed(table, _with_notionals(table, _counts(table, is_crypto=is_crypto), notionals))
    return list(map(Size, counts, _multipliers(table, options, listings, is_option)))


def _counts(table: Table, *, is_crypto: bool) -> tuple[Column | None, list[float | None]]:
    # A column headed Position may hold the side.
    column = table.find("quantity", lambda each: not all(map(words.is_side, each.values)))
    if column := column or (table.find("crypto_quantity") if is_crypto else None):
        return column, numbers(table, column)
    columns = [each for name in ("long", "short") for each in table.all(name)]
    # A lone column of ones and zeros says which side, not how many.
    is_flag = len(columns) == 1 and {text_of(cell) for cell in columns[0].values} <= {"0", "1"}
    if not columns or is_flag or not all(map(holds_numbers, columns)):
        return None, [None] * len(table.lines)
    pairs = zip(optional_numbers(table, "long"), optional_numbers(table, "short"), strict=True)
    return columns[0], [None if pair == (None, None) else (pair[0] or 0) - abs(pair[1] or 0) for pair in pairs]


def _with_notionals(
    table: Table, counted: tuple[Column | None, list[float | None]], notionals: Sequence[float | None]
) -> list[float]:
    column, counts = counted
    found = []
    for row, (count, notional) in enumerate(zip(counts, notionals, strict=True)):
        if column and count is None and notional is None:  # An empty cell could as well mean 0 as 1.
            raise column.fault(column.cells[row], _EMPTY)
        if column and notional is not None and count is not None and abs(count) not in (0, 1, abs(notional)):
            remedy = "give --column multiplier=HEADING if the notional is for each, or --column ignore=HEADING for one"
            raise column.fault(column.cells[row], f"and the row's notional both look like its size; {remedy}", "column")
        if count is None or notional is None:
            found.append(next((each for each in (count, notional) if each is not None), 1.0))
        else:
            found.append(0.0 if count == 0 else abs(notional) * (-1 if min(count, notional) < 0 else 1))
    return found


def _holds_sides(column: Column) -> bool:
    """Side may also mean call or put, and Position, Type and Action have other uses."""
    if column.key in ("position", "type", "action"):
        return all(map(words.is_side, column.values))
    return not any(map(words.is_option_type, column.values))


def _signed(table: Table, counts: list[float]) -> list[float]:
    if (sides := table.find("direction", _holds_sides)) is None:
        return counts
    found = []
    for count, sign, cell in zip(counts, sides.read(words.side), sides.cells, strict=True):
        if sign is None and count != 0:
            raise sides.fault(cell, _EMPTY)
        if (sign == 1 and count < 0) or (sign == 0 and count != 0):
            raise sides.fault(cell, f"contradicts the row's quantity, {count:g}; correct one")
        found.append(abs(count) * (sign or 0))
    return found


def _multipliers(table: Table, options: BookOptions, listings: Listings, is_option: Sequence[bool]) -> list[float]:
    column = table.find("multiplier")
    written = numbers(table, column) if column else [None] * len(listings)
    found, lacking = [], []
    for row, (multiplier, listing) in enumerate(zip(written, listings, strict=True)):
        if multiplier is None and is_option[row]:
            multiplier = options.multiplier
            if multiplier is None and column:
                raise column.fault(column.cells[row], "is empty; fill it in, or give --multiplier", "multiplier")
            # A crypto venue's contract is for one coin.
            if multiplier is None and listing and listing.venue != "crypto":
                lacking.append(table.lines[row])
        found.append(1.0 if multiplier is None else multiplier)
    if lacking:
        table.notes.append(
            f"warning: listed options have no multiplier ({on_lines(lacking)}), so each contract was counted as one "
            "unit; if the quantities are contracts, give --multiplier, such as --multiplier 100 for US stock options"
        )
    if column and options.multiplier is not None and set(filter(None, written)) - {1, options.multiplier}:
        table.notes.append(f"the column {shown(column.heading)} outranks --multiplier wherever it is filled in")
    return found


def notionals_in_units(
    table: Table, names: Sequence[str], strikes: Sequence[float | None], is_size: Sequence[bool]
) -> list[float | None]:
    """The notionals of the rows whose payoff has none of its own, in units of the underlying.

    For a pair such as EURUSD, a notional in its second currency is converted at the strike.
    """
    if not any(is_size) or (column := table.find("notional")) is None:
        return [None] * len(names)
    in_heading = re.search(r"[(\[]\s*([A-Z]{3}|[$€£¥])\s*[)\]]", column.heading)
    stated = table.find("notional_currency")
    currencies = stated.texts if stated else [in_heading[1] if in_heading else ""] * len(names)
    found: list[float | None] = []
    for row, notional in enumerate(numbers(table, column)):
        pair, currency = re.sub(r"\W", "", names[row]).upper(), currencies[row].upper()
        if not is_size[row] or notional is None:
            found.append(None)
        elif is_blank(currency) or pair.startswith(currency):
            found.append(notional)
        elif pair[3:] == currency and (strike := strikes[row]):
            found.append(notional / strike)
        else:
            msg = f"line {table.lines[row]}: a notional in {shown(currency)} does not say how many units that is"
            raise refusal(f"{msg}; name the pair, such as EURUSD, as the underlying, or give a quantity instead")
    if any(found) and not any(currencies):
        table.notes.append(f"the column {shown(column.heading)} was read as units of the underlying")
    return found
