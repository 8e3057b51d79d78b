"""A table of quotes, made into the body of /calibrate."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from jumpgrid import _engine
from jumpgrid_service._tables.options import ChainOptions, listed, refusal
from jumpgrid_service._tables.quotes import carry
from jumpgrid_service._tables.quotes.deltas import CONVENTIONS, delta_quotes
from jumpgrid_service._tables.quotes.layouts import quotes_table
from jumpgrid_service._tables.quotes.premiums import QuoteRow, calls_less_puts, unit_of
from jumpgrid_service._tables.quotes.rows import Quoted, quote_rows, quoted_columns
from jumpgrid_service._tables.quotes.timing import Timing, check_one_snapshot, date_column, timing
from jumpgrid_service._tables.quotes.underlyings import of_one_underlying
from jumpgrid_service._tables.reading.numbers import numbers
from jumpgrid_service._tables.reading.table import Table
from jumpgrid_service._tables.terms import contracts, settlement, valuation
from jumpgrid_service._tables.terms.symbols import symbols as symbols_of

_UNITS = {"vol": "implied vols", "coin": "premiums in coin"}
# A forward further than this factor from the spot is in other units, such as forward points.
_MOST_FX_FORWARD = 3


class ChainRequest(NamedTuple):
    """`body` lacks only the model, unless that was given. `notes` say what was inferred or left out."""

    body: dict[str, Any]
    notes: list[str]


def read_chain(
    content: bytes, options: ChainOptions, name: str = "", given: Mapping[str, Any] | None = None
) -> ChainRequest:
    """`name` is the file's. `given` holds other fields of the body, which outrank the table. Raises `Refusal`."""
    body = {**(given or {}), **options.model_dump(include=set(CONVENTIONS), exclude_none=True)}
    given_market = body.get("market", {})
    table = quotes_table(content, options, options.spot or _positive(given_market.get("spot")))
    table = of_one_underlying(table, options.underlying)
    listings = settlement.listings(table, symbols_of(table))
    market = {**given_market, **valuation.given_market(options, listings)}
    wanted = valuation.valuation_date(market, listings)
    snapshot = valuation.snapshot(table, date_column(table, name, is_needed=wanted is None), listings, wanted)
    table, symbols = snapshot.table, symbols_of(snapshot.table)
    listings = settlement.listings(table, symbols)

    quoted = quoted_columns(table, options)
    types = [each or options.option_type for each in contracts.option_types(contracts.type_column(table), symbols)]
    are_vols = quoted.unit == "vol" or not any(types)
    times = timing(snapshot, symbols, listings, options, name, wanted, market=market, are_vols=are_vols)
    if times.now is not None:
        market["valuation_date"] = times.now.isoformat()
    is_crypto = any(each and each.venue == "crypto" for each in listings)
    column = carry.forward_column(table, is_crypto=is_crypto)
    forwards = numbers(table, column) if column else [None] * len(table.lines)
    if "spot" not in market and (spot := carry.table_spot(table, column)):
        market["spot"] = spot
    spot = _positive(market.get("spot"))

    if _is_by_delta(table, symbols):
        quotes = delta_quotes(table, options, times, types, has_convention="delta_convention" in body)
        _complete_fx_market(table, market, times, forwards)
        found: dict[str, Any] = {"forwards": "market"}
    else:
        rows = quote_rows(
            table, symbols, listings, types=types, times=times, quoted=quoted, forwards=forwards, spot=spot
        )
        check_one_snapshot(rows, snapshot.stamps)
        unit = quoted.unit or _detected_unit(table, quoted, rows, spot, is_crypto=is_crypto)
        quotes, found = _strike_quotes(market, rows, unit, table.notes, are_spreads=quoted.are_spreads)
    return ChainRequest({**found, **body, "market": market, "quotes": quotes}, list(dict.fromkeys(table.notes)))


def _positive(value: object) -> float | None:
    """What is no such number is left for the request's schema to refuse."""
    return value if isinstance(value, int | float) and value > 0 else None


def _is_by_delta(table: Table, symbols: contracts.Symbols) -> bool:
    """Beside strikes, a column of deltas is only a vendor's Greek."""
    has_strikes = any(symbols) or table.all("strike") or table.all("moneyness")
    return bool(not has_strikes and table.all("delta") and table.all("implied_vol"))


def _complete_fx_market(table: Table, market: dict[str, Any], times: Timing, forwards: Sequence[float | None]) -> None:
    if "rate" not in market:
        raise refusal("give the domestic interest rate with --rate, and the foreign with --dividend-yield", "rate")
    rows = zip(times.years, times.maturities, forwards, strict=True)
    given = [carry.Forward(years, maturity, price) for years, maturity, price in rows if years and maturity and price]
    spot = _positive(market.get("spot"))
    if any(
        each.price <= 0 or (spot and not 1 / _MOST_FX_FORWARD < each.price / spot < _MOST_FX_FORWARD) for each in given
    ):
        remedy = "write them as outright rates, or give --column ignore=HEADING and --dividend-yield"
        raise refusal(f"the table's forwards look like forward points; {remedy}", "column")
    carry.adopt_forwards(market, given, table.notes)
    if "spot" not in market:
        raise refusal("the table gives no spot, which the deltas need to become strikes; give --spot", "spot")
    if not market.keys() & {"dividend_yield", "dividends", "future"}:
        table.notes.append("the foreign interest rate was taken as zero; if it is not, give --dividend-yield")


def _detected_unit(
    table: Table, quoted: Quoted, rows: Sequence[QuoteRow], spot: float | None, *, is_crypto: bool
) -> str:
    named = f"the figures under {listed(each.heading for each in quoted.columns)}"
    level = spot or next((row.forward for row in rows if row.forward), None)
    unit = unit_of(rows, level, named, is_crypto=is_crypto, are_spreads=quoted.are_spreads)
    if unit in _UNITS:
        table.notes.append(f"{named} were read as {_UNITS[unit]}")
    return unit


def _strike_quotes(
    market: dict[str, Any], rows: Sequence[QuoteRow], unit: str, notes: list[str], *, are_spreads: bool
) -> tuple[list[dict[str, Any]], dict[str, str]]:
    """The quotes, and the fields that say where forwards and rates come from. `market` gains what it lacks."""
    sources = {"forwards": "market"}
    if "rate" not in market:
        if unit != "currency" or not carry.gives_rates(rows):
            raise refusal("a table gives no interest rate; give --rate, such as --rate 0.04 for 4 %", "rate")
        sources["rates"] = "parity"
        notes.append("no rate was given, so put-call parity gives it; or give --rate")
    given = (carry.Forward(row.years, row.maturity, row.forward) for row in rows if row.forward)
    forwards = carry.adopt_forwards(market, given, notes)
    if "spot" not in market:
        market["spot"] = carry.parity_spot(market, rows if unit == "currency" else [], notes)
    quotes = [_quote(row, market, forwards.get(row.years), unit, are_spreads=are_spreads) for row in rows]
    if "dividend_yield" in market or forwards:
        return quotes, sources
    if unit != "vol" and calls_less_puts(rows):
        sources["forwards"] = "parity"
    elif not market.keys() & {"dividends", "future"}:
        notes.append("nothing gives the forwards, so no dividends were assumed; if there are, give --dividend-yield")
    return quotes, sources


def _quote(
    row: QuoteRow, market: dict[str, Any], forward: float | None, unit: str, *, are_spreads: bool
) -> dict[str, Any]:
    terms = {name: getattr(row, name) for name in ("id", "option_type", "strike", "maturity", "exercise", "weight")}
    quote = {name: value for name, value in terms.items() if value is not None}
    discount = math.exp(-(carry.flat_rate(market) or 0) * max(min(row.years, 100), 0))
    if unit != "vol":
        # The venues convert a premium in coin at the row's own forward.
        worth = 1 if unit == "currency" else (row.forward or forward) * discount if forward else market["spot"]
        return quote | ({"bid": row.bid * worth, "ask": row.ask * worth} if are_spreads else {"price": row.bid * worth})
    if not (are_spreads and forward and row.strike > 0) or row.exercise == "american" or "trading_days" in market:
        return quote | {"implied_vol": (row.bid + row.ask) / 2 if row.bid and row.ask else 0.0}
    # A request has no spread of vols, so the two become prices.
    sign = 1 if quote.setdefault("option_type", "call" if row.strike >= forward else "put") == "call" else -1
    for side, vol in (("bid", row.bid), ("ask", row.ask)):
        price = _engine.black_price(sign, forward, row.strike, row.years, vol) if vol > 0 else 0.0
        quote[side] = discount * float(price)
    return quote
