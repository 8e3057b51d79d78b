"""A table of positions, made into the body of /price/batch."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime
from typing import Any, NamedTuple

from jumpgrid_service._tables.options import BookOptions, listed, refusal
from jumpgrid_service._tables.positions import marks
from jumpgrid_service._tables.positions.holdings import OPTIONS, holdings
from jumpgrid_service._tables.positions.lists import wire_time
from jumpgrid_service._tables.positions.markets import given_for, own_markets
from jumpgrid_service._tables.positions.payoffs import WITH_NOTIONAL, payoffs
from jumpgrid_service._tables.positions.quantities import notionals_in_units, sizes
from jumpgrid_service._tables.positions.unread import check_unread
from jumpgrid_service._tables.reading.dates import day_of, latest
from jumpgrid_service._tables.reading.header import read_table
from jumpgrid_service._tables.reading.numbers import check_decimal_marks, vols
from jumpgrid_service._tables.reading.table import Headings, Table, on_lines
from jumpgrid_service._tables.terms import contracts, headings, settlement, valuation
from jumpgrid_service._tables.terms.expiries import Expiries, read_expiries
from jumpgrid_service._tables.terms.settlement import Listings
from jumpgrid_service._tables.terms.symbols import symbol, symbol_column, underlying_of
from jumpgrid_service._tables.terms.symbols import symbols as symbols_of
from jumpgrid_service._tables.terms.title import title_date
from jumpgrid_service._wire.refusals import shown

_WANTED = "a symbol and a quantity, or option_type, strike and maturity"
# Every item needs a model, though the underlying's own value and risk are the same under any.
_ANY_VOL = 0.2


class Positions(NamedTuple):
    """`market_prices` are by item; each such item still needs the model that gives its price.

    `terms` say for each item what was read that the item does not show. `faults` say why some items cannot be priced.
    """

    body: dict[str, Any]
    market_prices: dict[int, float]
    lines: Sequence[int]
    notes: list[str]
    terms: list[dict[str, Any]]
    faults: dict[int, str]


def black_scholes(sigma: float) -> dict[str, Any]:
    return {"diffusion": {"type": "black_scholes", "sigma": sigma}}


def read_positions(content: bytes, options: BookOptions, given: Mapping[str, Any]) -> Positions:
    """`given` holds the batch's other fields. Raises `Refusal`."""
    known = Headings(headings.POSITIONS, options.column)
    table = read_table(content, options, known, _WANTED, headings.POSITION_SECTIONS)
    check_decimal_marks(table)
    listings = settlement.listings(table, symbols_of(table))
    body = _with_flags(given, valuation.given_market(options, listings))
    now = valuation.valuation_date(body.get("market", {}), listings)
    snapshot = valuation.snapshot(table, table.find("date"), listings, now)
    if len(snapshot.table.lines) < len(table.lines):
        table.notes.append(f"the table holds several dates, and only the rows of {snapshot.day} were read")
    table, classes = holdings(snapshot.table)
    is_option = [each in OPTIONS for each in classes]
    symbols = symbols_of(table)
    listings = [
        each if keep else None for each, keep in zip(settlement.listings(table, symbols), is_option, strict=True)
    ]
    names = _underlyings(table, symbols, is_option)

    option_rows = [row for row, keep in enumerate(is_option) if keep]
    option_table = table.where(is_option)
    option_symbols, option_listings = [symbols[row] for row in option_rows], [listings[row] for row in option_rows]
    expiries = read_expiries(option_table, option_symbols, option_listings)
    table_date = None if now or table.all("valuation_date") else _table_date(snapshot, expiries, listings, body)

    sigmas = vols(table, column) if (column := table.find("implied_vol")) else [None] * len(names)
    prices = _prices(table, body, names, classes, symbols, sigmas)
    markets = own_markets(table, body, names, classes, prices, table_date)
    whole = [market or given_for(body, name, "market") for market, name in zip(markets, names, strict=True)]
    maturities = _maturities(option_table, expiries, option_listings, [whole[row] for row in option_rows])
    found = dict(zip(option_rows, payoffs(option_table, option_symbols, option_listings, maturities), strict=True))
    all_payoffs = [found.get(row) or _linear(classes[row], whole[row]) for row in range(len(names))]

    is_size = [
        is_option[row] and not symbols[row] and payoff["type"] not in WITH_NOTIONAL and "cash" not in payoff
        for row, payoff in enumerate(all_payoffs)
    ]
    notionals = notionals_in_units(table, names, [each.get("strike") for each in all_payoffs], is_size)
    held = sizes(table, options, listings, is_option, notionals)
    spots = [spot if isinstance(spot := each.get("spot"), int | float) else None for each in whole]
    option_prices = [price if keep else None for price, keep in zip(prices, is_option, strict=True)]
    option_prices = marks.in_currency(table, options, symbols, option_prices, spots)
    ids = contracts.ids(table, symbols)
    _note_currencies(table)
    types = {payoff["type"] for payoff in found.values()}
    check_unread(table, held, types, are_listed=all(option_symbols))

    items, terms, faults, optioned = [], [], {}, {names[row] for row in option_rows}
    for row, payoff in enumerate(all_payoffs):
        name, sigma = names[row], sigmas[row]
        if not is_option[row]:
            # Beside its options, a hedge shares their model, so that Greeks by parameter add up.
            sigma = None if name in optioned and given_for(body, name, "model") else _ANY_VOL
        if payoff["type"] == classes[row] and not is_option[row]:
            faults[row] = f"{shown(classes[row])} is not an option or a stock that can be priced; remove the row"
        item = {
            "id": ids[row] or (None if is_option[row] else name or None),
            "underlying": name or None,
            "quantity": held[row].contracts * held[row].multiplier,
            "payoff": payoff,
            "market": markets[row],
            "model": None if sigma is None else black_scholes(sigma),
        }
        items.append({field: value for field, value in item.items() if value is not None})
        read = {"line": table.lines[row], **held[row]._asdict(), "market_price": option_prices[row]}
        terms.append(read if is_option[row] else {**read, "type": classes[row], "maturity": None})
    if all("market" in item for row, item in enumerate(items) if row not in faults):
        body.pop("market", None)
    market_prices = {row: price for row, price in enumerate(option_prices) if price is not None}
    notes = list(dict.fromkeys(table.notes))
    return Positions({**body, "items": items}, market_prices, table.lines, notes, terms, faults)


def _with_flags(given: Mapping[str, Any], flagged: dict[str, Any]) -> dict[str, Any]:
    if flagged and "underlyings" in given:
        raise refusal("--with gives each underlying its market, so leave out --spot, --rate and the like")
    return {**given, "market": {**given.get("market", {}), **flagged}} if flagged else dict(given)


def _underlyings(table: Table, symbols: contracts.Symbols, is_option: Sequence[bool]) -> list[str]:
    """From a column, or else from the row's symbol. A stock's symbol is its name."""
    contracts_column = symbol_column(table)
    column = table.find("underlying", lambda each: each is not contracts_column and not any(map(symbol, each.values)))
    names = column.texts if column else [""] * len(symbols)
    tickers = contracts_column.texts if contracts_column else [""] * len(symbols)
    names = [
        name or (underlying_of(each.root) if each else "" if keep else ticker)
        for name, each, ticker, keep in zip(names, symbols, tickers, is_option, strict=True)
    ]
    # A hedge and its options are on one underlying, even if only one of the two names it.
    if len(named := set(names) - {""}) == 1 and not all(is_option):
        return [*named] * len(names)
    return names


def _table_date(
    snapshot: valuation.Snapshot, expiries: Expiries, listings: Listings, body: Mapping[str, Any]
) -> date | None:
    """The table's own date, for the markets that have none."""
    table, markets = snapshot.table, [each.get("market") or {} for each in body.get("underlyings", {}).values()]
    if not any(expiries.dates) or (markets and all("valuation_date" in each for each in markets)):
        return None
    if (stamp := latest(snapshot.stamps) or title_date(table)) is None:
        return valuation.inferred_date(table, expiries, None, listings)
    table.notes.append(f"the valuation date was taken as {stamp}, from the table; if that is wrong, give --date")
    return settlement.last_traded(stamp, listings, table.notes)


def _prices(
    table: Table,
    body: Mapping[str, Any],
    names: Sequence[str],
    classes: Sequence[str],
    symbols: contracts.Symbols,
    sigmas: Sequence[float | None],
) -> marks.Prices:
    """Each row's mark. A broker's last price stands in for a stock, and for a listed option that has no model."""
    marked = marks.marks(table, symbols)
    if both := [line for line, *pair in zip(table.lines, marked, sigmas, strict=True) if None not in pair]:
        table.notes.append(f"the market price was used, not the implied vol beside it: {on_lines(both)}")
    has_no_model = [
        bool(symbols[row]) and marked[row] is None and sigmas[row] is None and not given_for(body, name, "model")
        for row, name in enumerate(names)
    ]
    is_unmarked_stock = [kind == "stock" and mark is None for kind, mark in zip(classes, marked, strict=True)]
    lasts = marks.last_prices(table, list(map(max, has_no_model, is_unmarked_stock)))
    if lines := [line for line, last, used in zip(table.lines, lasts, has_no_model, strict=True) if last and used]:
        table.notes.append(f"no model was given, so the table's own prices give the vols: {on_lines(lines)}")
    return [last if mark is None else mark for mark, last in zip(marked, lasts, strict=True)]


def _maturities(
    table: Table, expiries: Expiries, listings: Listings, markets: Sequence[Mapping[str, Any]]
) -> list[str | float | None]:
    found, today = [], []
    for line, end, length, listing, market in zip(
        table.lines, expiries.dates, expiries.lengths, listings, markets, strict=True
    ):
        now = valuation.valuation_date(market, [listing]) if end else None
        end = end and settlement.maturity(end, listing, now)
        if listing and end and not isinstance(now, datetime) and day_of(end) == now:
            today.append(line)
        found.append(wire_time(end or length))
    if today:
        remedy = "to price the hours that are left, give --date with a time of day"
        table.notes.append(f"options that expire on the valuation date have no time value: {on_lines(today)}; {remedy}")
    return found


def _linear(kind: str, market: Mapping[str, Any]) -> dict[str, Any]:
    """The underlying itself, as a straight line that pays now. A future costs nothing at today's price."""
    if kind == "stock":
        return {"type": "piecewise", "maturity": 0, "spots": [1, 2], "values": [1, 2]}
    if kind == "future" and market.get("future") is True and isinstance(spot := market.get("spot"), int | float):
        return {"type": "piecewise", "maturity": 0, "spots": [spot, 2 * spot], "values": [0, spot]}
    return {"type": kind}


def _note_currencies(table: Table) -> None:
    for column in table.all("currency")[:1]:
        if len(column.values) > 1:
            table.notes.append(f"warning: the totals add up {listed(column.values)} without converting them")
