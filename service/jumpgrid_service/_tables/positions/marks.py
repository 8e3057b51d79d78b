"""The prices that a book gives its own rows: marks, which outrank any model, and brokers' last prices."""

from collections.abc import Mapping, Sequence
from typing import Any

from jumpgrid_service._tables.options import BookOptions
from jumpgrid_service._tables.positions.holdings import Holdings
from jumpgrid_service._tables.positions.levels import amounts
from jumpgrid_service._tables.positions.markets import given_for
from jumpgrid_service._tables.reading.numbers import numbers, optional_numbers
from jumpgrid_service._tables.reading.table import Table, on_lines

# For a coin that is worth less, a mark in currency may be as small as one in coin.
_LEAST_COIN = 100


def unit_prices(held: Holdings, body: Mapping[str, Any], sigmas: Sequence[float | None]) -> dict[int, float]:
    """The marks, by row. A broker's last price stands in for a stock, and for a listed option that has no model."""
    table = held.table
    written = amounts(table, column) if (column := table.find("market_price")) else []
    # Some brokers sign a listed option's price as a debit or a credit.
    prices = {row: abs(mark) if held.symbols[row] else mark for row, mark in enumerate(written) if mark is not None}
    if both := [table.lines[row] for row in prices if sigmas[row] is not None]:
        table.notes.append(f"the market price was used, not the implied vol beside it: {on_lines(both)}")
    unmarked = [row for row in range(len(sigmas)) if row not in prices]
    stocks = [row for row in unmarked if held.classes[row] == "stock"]
    modelless = [
        row
        for row in unmarked
        if held.symbols[row] and sigmas[row] is None and not given_for(body, held.names[row], "model")
    ]
    lasts = _last_prices(table) if stocks or modelless else []
    if lines := [table.lines[row] for row in modelless if lasts[row]]:
        table.notes.append(f"no model was given, so the table's own prices give the vols: {on_lines(lines)}")
    return prices | {row: last for row in (*stocks, *modelless) if (last := lasts[row])}


def _last_prices(table: Table) -> list[float | None]:
    """The mid of the bid and the ask, or else the last price."""
    column = table.find("last_price")
    lasts = numbers(table, column, strict=False) if column else [None] * len(table.lines)
    rows = zip(optional_numbers(table, "bid"), optional_numbers(table, "ask"), lasts, strict=True)
    return [(abs(bid) + abs(ask)) / 2 if bid is not None and ask else last and abs(last) for bid, ask, last in rows]


def in_currency(
    held: Holdings, options: BookOptions, prices: Mapping[int, float], markets: Sequence[Mapping[str, Any]]
) -> dict[int, float]:
    """The options' prices, with those in coin converted at the index price beside them, or else at the spot.

    Venues that write symbols alike differ in this, so the size decides. In coin, no call is worth more than 1, and no
    put more than strike/spot.
    """
    table, found = held.table, {row: prices[row] for row in sorted(prices) if held.is_option[row]}
    # A root such as BTC_USDC names the currency of its marks.
    strikes = {
        row: each.strike
        for row in found
        if (each := held.symbols[row]) and each.may_be_in_coin and "_" not in each.root
    }
    rows = {"coin": list(found), "currency": [], None: list(strikes)}[options.quoted_in]
    indices = optional_numbers(table, "quoted_spot") if rows else []
    spots = {row: spot for row in rows if isinstance(spot := indices[row] or markets[row].get("spot"), int | float)}
    are_small = (spot > _LEAST_COIN and found[row] <= max(1, strikes[row] / spot) for row, spot in spots.items())
    if not spots or not (options.quoted_in or all(are_small)):
        return found
    table.notes.append(f"the marks were read as premiums in coin: {on_lines([table.lines[row] for row in spots])}")
    return found | {row: found[row] * spot for row, spot in spots.items()}
