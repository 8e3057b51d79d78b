"""The prices that a book gives its own rows: marks, which outrank any model, and brokers' last prices."""

from collections.abc import Sequence

from jumpgrid_service._tables.options import BookOptions
from jumpgrid_service._tables.positions.levels import amounts
from jumpgrid_service._tables.reading.numbers import numbers, optional_numbers
from jumpgrid_service._tables.reading.table import Table, on_lines
from jumpgrid_service._tables.terms.contracts import Symbols

Prices = list[float | None]
# For a coin that is worth less, a mark in currency may be as small as one in coin.
_LEAST_COIN = 100


def marks(table: Table, symbols: Symbols) -> Prices:
    if (column := table.find("market_price")) is None:
        return [None] * len(symbols)
    # Some brokers sign a listed option's price as a debit or a credit.
    return [abs(mark) if mark and each else mark for mark, each in zip(amounts(table, column), symbols, strict=True)]


def last_prices(table: Table, wanted: Sequence[bool]) -> Prices:
    """For the rows `wanted`, the mid of the bid and the ask, or else the last price."""
    found: Prices = [None] * len(wanted)
    if not any(wanted):
        return found
    spreads = zip(optional_numbers(table, "bid"), optional_numbers(table, "ask"), strict=True)
    column = table.find("last_price")
    lasts = numbers(table, column, strict=False) if column else found.copy()
    for row, ((bid, ask), last) in enumerate(zip(spreads, lasts, strict=True)):
        if wanted[row]:
            found[row] = (abs(bid) + abs(ask)) / 2 if bid is not None and ask else last and abs(last)
    return found


def in_currency(table: Table, options: BookOptions, symbols: Symbols, prices: Prices, spots: Prices) -> Prices:
    """The options' prices, with those in coin converted at the index price beside them, or else at the spot.

    Venues that write symbols alike differ in this, so the size decides. In coin, no call is worth more than 1, and no
    put more than strike/spot.
    """
    priced = [row for row, price in enumerate(prices) if price is not None]
    coins = priced if options.quoted_in == "coin" else []
    if options.quoted_in is None:
        coins = [row for row in priced if (each := symbols[row]) and each.may_be_in_coin and "_" not in each.root]
    if not coins:
        return prices
    levels = [index or spot or 0.0 for index, spot in zip(optional_numbers(table, "quoted_spot"), spots, strict=True)]

    def is_small(row: int) -> bool:
        symbol = symbols[row]
        return bool(symbol and levels[row] > _LEAST_COIN and (prices[row] or 0) <= max(1, symbol.strike / levels[row]))

    if options.quoted_in is None and not all(map(is_small, coins)):
        return prices
    table.notes.append(f"the marks were read as premiums in coin: {on_lines([table.lines[row] for row in coins])}")
    converted = set(coins)
    return [price and price * levels[row] if row in converted else price for row, price in enumerate(prices)]
