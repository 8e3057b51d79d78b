"""A table of positions, made into the body of /price/batch."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime
from typing import Any, NamedTuple

from jumpgrid_service._tables.options import BookOptions, listed, refusal
from jumpgrid_service._tables.positions import marks
from jumpgrid_service._tables.positions.holdings import Holdings, contracts_named, read_holdings
from jumpgrid_service._tables.positions.lists import wire_time
from jumpgrid_service._tables.positions.markets import given_for, own_markets
from jumpgrid_service._tables.positions.payoffs import read_payoffs
from jumpgrid_service._tables.positions.quantities import read_sizes
from jumpgrid_service._tables.positions.unread import check_unread
from jumpgrid_service._tables.reading.date_forms import day_of
from jumpgrid_service._tables.reading.dates import latest
from jumpgrid_service._tables.reading.header import read_table
from jumpgrid_service._tables.reading.numbers import check_decimal_marks, vols
from jumpgrid_service._tables.reading.table import Headings, Table, on_lines
from jumpgrid_service._tables.terms import contracts, headings, settlement, valuation
from jumpgrid_service._tables.terms.expiries import Expiries, read_expiries
from jumpgrid_service._tables.terms.symbols import symbols
from jumpgrid_service._tables.terms.title import title_date
from jumpgrid_service._wire.refusals import shown

_WANTED = "a symbol and a quantity, or option_type, strike and maturity"
# Every item needs a model, though the underlying's own value and risk are the same under any.
_ANY_VOL = 0.2
_Json = dict[str, Any]


class Positions(NamedTuple):
    """`market_prices` are by item; each such item still needs the model that gives its price.

    `terms` say for each item what was read that the item does not show. `faults` say why some items cannot be priced.
    """

    body: _Json
    market_prices: dict[int, float]
    lines: Sequence[int]
    notes: list[str]
    terms: list[_Json]
    faults: dict[int, str]


def black_scholes(sigma: float) -> _Json:
    return {"diffusion": {"type": "black_scholes", "sigma": sigma}}


def read_positions(content: bytes, options: BookOptions, given: Mapping[str, Any]) -> Positions:
    """`given` holds the batch's other fields. Raises `Refusal`."""
    known = Headings(headings.POSITIONS, options.column)
    table = read_table(content, options, known, _WANTED, headings.POSITION_SECTIONS)
    check_decimal_marks(table)
    listings = settlement.listings(table, symbols(table))
    body = _with_flags(given, valuation.given_market(options, listings))
    table = _of_one_date(table, listings, valuation.valuation_date(body.get("market", {}), listings))
    held = read_holdings(table, has_one_market="underlyings" not in body)
    table = held.table

    expiries = read_expiries(held.options.table, held.options.symbols, held.options.listings)
    sigmas = vols(table, column) if (column := table.find("implied_vol")) else [None] * len(held.names)
    prices = marks.unit_prices(held, body, sigmas)
    own = own_markets(held, body, prices, _table_date(held, body, expiries))
    markets = [market or given_for(body, name, "market") for market, name in zip(own, held.names, strict=True)]
    payoffs = _payoffs(held, expiries, markets)
    sizes = read_sizes(held, options, payoffs)
    market_prices = marks.in_currency(held, options, prices, markets)
    ids, models = contracts.ids(table, held.symbols), _models(held, body, sigmas)
    _note_currencies(table)
    check_unread(held, sizes, {payoff["type"] for payoff in held.of_options(payoffs)})

    items, terms, faults = [], [], {}
    for row, (kind, name, size) in enumerate(zip(held.classes, held.names, sizes, strict=True)):
        item = {"id": ids[row], "underlying": name, "payoff": payoffs[row], "market": own[row], "model": models[row]}
        terms.append({"line": table.lines[row], **size._asdict(), "market_price": market_prices.get(row)})
        if not held.is_option[row]:
            item["id"] = ids[row] or name
            terms[row] |= {"type": kind, "maturity": None}
            if payoffs[row]["type"] == kind:
                faults[row] = f"{shown(kind)} is not an option or a stock that can be priced; remove the row"
        items.append({"quantity": size.units, **{field: value for field, value in item.items() if value}})
    if all("market" in item for row, item in enumerate(items) if row not in faults):
        body.pop("market", None)
    notes = list(dict.fromkeys(table.notes))
    return Positions({**body, "items": items}, market_prices, table.lines, notes, terms, faults)


def _with_flags(given: Mapping[str, Any], flagged: _Json) -> _Json:
    if flagged and "underlyings" in given:
        raise refusal("--with gives each underlying its market, so leave out --spot, --rate and the like")
    return {**given, "market": {**given.get("market", {}), **flagged}} if flagged else dict(given)


def _of_one_date(table: Table, listings: settlement.Listings, now: date | None) -> Table:
    """A report that lists a contract under several dates repeats the book, and only one date's rows may count."""
    if not (columns := table.all("date")):
        return table
    named = contracts_named(table)
    if len(set(zip(named, columns[0].cells, strict=True))) == len(set(named)):
        return table
    snapshot = valuation.snapshot(table, table.find("date"), listings, now)
    if len(snapshot.table.lines) < len(table.lines):
        table.notes.append(f"the table holds several dates, and only the rows of {snapshot.day} were read")
    return snapshot.table


def _table_date(held: Holdings, body: _Json, expiries: Expiries) -> date | None:
    """The table's own date, if some option needs one and its market has none."""
    table = held.table
    is_dated = all("valuation_date" in given_for(body, name, "market") for name in set(held.options.names))
    if is_dated or table.all("valuation_date") or not any(expiries.dates):
        return None
    stamps = valuation.snapshot(table, table.find("date"), held.listings, None).stamps
    if (stamp := latest(stamps) or title_date(table)) is None:
        return valuation.inferred_date(table, expiries, None, held.listings)
    table.notes.append(f"the valuation date was taken as {stamp}, from the table; if that is wrong, give --date")
    return settlement.last_traded(stamp, held.listings, table.notes)


def _payoffs(held: Holdings, expiries: Expiries, markets: Sequence[_Json]) -> list[_Json]:
    maturities = _maturities(held.options, expiries, held.of_options(markets))
    options = iter(read_payoffs(held.options, maturities))
    rows = zip(held.is_option, held.classes, markets, strict=True)
    return [next(options) if is_option else _linear(kind, market) for is_option, kind, market in rows]


def _maturities(options: Holdings, expiries: Expiries, markets: Sequence[_Json]) -> list[str | float | None]:
    found, today = [], []
    rows = zip(options.table.lines, expiries.dates, expiries.lengths, options.listings, markets, strict=True)
    for line, end, length, listing, market in rows:
        now = valuation.valuation_date(market, [listing]) if end else None
        end = end and settlement.maturity(end, listing, now)
        if listing and end and not isinstance(now, datetime) and day_of(end) == now:
            today.append(line)
        found.append(wire_time(end or length))
    if today:
        cause = f"options that expire on the valuation date have no time value: {on_lines(today)}"
        options.table.notes.append(f"{cause}; to price the hours that are left, give --date with a time of day")
    return found


def _linear(kind: str, market: _Json) -> _Json:
    """The underlying itself, as a straight line that pays now. A future costs nothing at today's price."""
    if kind == "stock":
        return {"type": "piecewise", "maturity": 0, "spots": [1, 2], "values": [1, 2]}
    if kind == "future" and market.get("future") is True and isinstance(spot := market.get("spot"), int | float):
        return {"type": "piecewise", "maturity": 0, "spots": [spot, 2 * spot], "values": [0, spot]}
    return {"type": kind}


def _models(held: Holdings, body: _Json, sigmas: Sequence[float | None]) -> list[_Json | None]:
    """Each row's own model, if it needs one. A hedge shares its options' model, so that Greeks by parameter add up."""
    shared = {name for name in set(held.options.names) if given_for(body, name, "model")}
    own = [
        sigma if is_option else None if name in shared else _ANY_VOL
        for sigma, is_option, name in zip(sigmas, held.is_option, held.names, strict=True)
    ]
    return [None if sigma is None else black_scholes(sigma) for sigma in own]


def _note_currencies(table: Table) -> None:
    columns = table.all("currency")
    if columns and len(currencies := columns[0].values) > 1:
        table.notes.append(f"warning: the totals add up {listed(currencies)} without converting them")
