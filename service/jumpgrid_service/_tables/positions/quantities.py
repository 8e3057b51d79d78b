"""How many units of each row's payoff are held: its size, times its multiplier, signed by its side."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from jumpgrid_service._tables.options import BookOptions
from jumpgrid_service._tables.positions.holdings import Holdings
from jumpgrid_service._tables.positions.payoffs import WITH_NOTIONAL
from jumpgrid_service._tables.reading.cells import is_blank, text_of
from jumpgrid_service._tables.reading.numbers import holds_numbers, numbers, optional_numbers
from jumpgrid_service._tables.reading.table import Column, Table, on_lines
from jumpgrid_service._tables.terms import words
from jumpgrid_service._wire.refusals import shown

_EMPTY = "is empty; fill it in, or remove the row"
_CURRENCY_IN_HEADING = re.compile(r"[(\[]\s*([A-Z]{3}|[$€£¥])\s*[)\]]")


class Size(NamedTuple):
    """`contracts` is negative for a short position."""

    contracts: float
    multiplier: float

    @property
    def units(self) -> float:
        return self.contracts * self.multiplier


def read_sizes(held: Holdings, options: BookOptions, payoffs: Sequence[Mapping[str, Any]]) -> list[Size]:
    column, counts = _counts(held)
    contracts = []
    for row, (count, notional) in enumerate(zip(counts, _notionals(held, payoffs, counts), strict=True)):
        if notional is not None:
            contracts.append(abs(notional) * (-1 if min(count or 0, notional) < 0 else 1) * (count != 0))
        elif count is None and column and "notional" not in payoffs[row]:  # An empty cell could as well mean 0 as 1.
            raise column.fault_on(row, _EMPTY)
        else:
            contracts.append(1.0 if count is None else count)
    return list(map(Size, _signed(held.table, contracts), _multipliers(held, options)))


def _counts(held: Holdings) -> tuple[Column | None, list[float | None]]:
    """The column of quantities, or the first of Long and Short; and each row's quantity."""
    table = held.table
    # A column headed Position may hold the side.
    column = table.find(
        "quantity", lambda each: not all(map(words.is_side, each.values)) and not _is_total(table, each)
    )
    if column is None and any(each and each.venue == "crypto" for each in held.symbols):
        column = table.find("crypto_quantity")
    if column:
        return column, numbers(table, column)
    columns = [each for name in ("long", "short") for each in table.all(name)]
    # A lone column of ones and zeros says which side, not how many.
    is_flag = len(columns) == 1 and {text_of(cell) for cell in columns[0].values} <= {"0", "1"}
    if not columns or is_flag or not all(map(holds_numbers, columns)):
        return None, [None] * len(table.lines)
    pairs = zip(optional_numbers(table, "long"), optional_numbers(table, "short"), strict=True)
    return columns[0], [None if pair == (None, None) else (pair[0] or 0) - abs(pair[1] or 0) for pair in pairs]


def _is_total(table: Table, column: Column) -> bool:
    """Whether the column is another's contracts times the multiplier, as the quantity in jumpgrid's own results is."""
    others = [each for each in table.all("quantity") if each is not column]
    multipliers = optional_numbers(table, "multiplier") if others else []
    if set(multipliers) <= {None, 1}:
        return False
    totals = numbers(table, column, strict=False)
    return any(
        totals == [count and count * (multiplier or 1) for count, multiplier in zip(counts, multipliers, strict=True)]
        for counts in (numbers(table, each, strict=False) for each in others)
    )


def _notionals(
    held: Holdings, payoffs: Sequence[Mapping[str, Any]], counts: Sequence[float | None]
) -> list[float | None]:
    """The notionals that give their rows' sizes, in units of the underlying.

    Some payoffs have a notional of their own. Beside the quantity of a stock or a listed option, it is a broker's sum.
    """
    table, found = held.table, list[float | None]([None] * len(counts))
    rows = [
        row
        for row, payoff in enumerate(payoffs)
        if payoff["type"] not in WITH_NOTIONAL
        and (counts[row] is None or (held.is_option[row] and not held.symbols[row]))
    ]
    if not rows or (column := table.find("notional")) is None:
        return found
    written, stated = numbers(table, column), table.find("notional_currency")
    in_heading = _CURRENCY_IN_HEADING.search(column.heading)
    currencies = stated.texts if stated else [in_heading[1] if in_heading else ""] * len(counts)
    is_only_size = all(each is None for each in counts) and any(written[row] is not None for row in rows)
    for row in rows:
        if (notional := written[row]) is None:
            if is_only_size:
                raise column.fault_on(row, _EMPTY)
            continue
        if abs(counts[row] or 0) not in (0, 1, abs(notional)) or "cash" in payoffs[row]:
            remedy = "give --column multiplier=HEADING if it is for each unit, or else --column ignore=HEADING"
            raise column.fault_on(row, f"is a second size beside the row's quantity or cash; {remedy}", "column")
        if (unit := _worth_of_a_unit(currencies[row], held.names[row], payoffs[row])) is None:
            remedy = "name the pair, such as EURUSD, as the underlying, or give a quantity instead"
            raise column.fault_on(row, f"in {shown(currencies[row])} does not say how many units; {remedy}")
        found[row] = notional / unit
    if any(found) and not any(currencies):
        table.notes.append(f"the column {shown(column.heading)} was read as units of the underlying")
    return found


def _worth_of_a_unit(currency: str, underlying: str, payoff: Mapping[str, Any]) -> float | None:
    """In the notional's currency. For a pair such as EURUSD that is 1 in the first, and the strike in the second."""
    pair, currency = re.sub(r"\W", "", underlying).upper(), currency.upper()
    pays_cash = payoff["type"] in ("digital", "touch") and payoff.get("pays") != "asset"
    if is_blank(currency):
        return 1.0
    if pair.startswith(currency):
        return None if pays_cash else 1.0
    if pair[len("EUR") :] == currency:
        return 1.0 if pays_cash else payoff.get("strike") or None
    return None


def _holds_sides(column: Column) -> bool:
    """Side may also mean call or put, and Position, Type and Action have other uses."""
    if column.key in ("position", "type", "action"):
        return all(map(words.is_side, column.values))
    return not any(map(words.is_option_type, column.values))


def _signed(table: Table, counts: list[float]) -> list[float]:
    if (sides := table.find("direction", _holds_sides)) is None:
        return counts
    found = []
    for row, (count, sign) in enumerate(zip(counts, sides.read(words.side), strict=True)):
        if sign is None and count != 0:
            raise sides.fault_on(row, _EMPTY)
        if (sign == 1 and count < 0) or (sign == 0 and count != 0):
            raise sides.fault_on(row, f"contradicts the row's quantity, {count:g}; correct one")
        found.append(abs(count) * (sign or 0))
    return found


def _multipliers(held: Holdings, options: BookOptions) -> list[float]:
    table = held.table
    column = table.find("multiplier")
    written = numbers(table, column) if column else [None] * len(table.lines)
    found, lacking = [], []
    for row, (multiplier, listing) in enumerate(zip(written, held.listings, strict=True)):
        if multiplier is None and held.is_option[row]:
            multiplier = options.multiplier
            if multiplier is None and column:
                raise column.fault_on(row, "is empty; fill it in, or give --multiplier", "multiplier")
            # A crypto venue's contract is for one coin.
            if multiplier is None and (listing or held.symbols[row]) and not (listing and listing.venue == "crypto"):
                lacking.append(table.lines[row])
        found.append(1.0 if multiplier is None else multiplier)
    if lacking:
        table.notes.append(
            f"warning: listed options have no multiplier ({on_lines(lacking)}), so each contract was counted as one "
            "unit; if the quantities are contracts, give --multiplier, such as --multiplier 100 for US stock options"
        )
    if column and options.multiplier is not None and set(held.of_options(written)) - {None, options.multiplier}:
        table.notes.append(f"the column {shown(column.heading)} outranks --multiplier wherever it is filled in")
    return found
