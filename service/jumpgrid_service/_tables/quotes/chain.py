"""A table of quotes, made into the body of /calibrate."""

import math
from collections.abc import Mapping, Sequence
from datetime import date
from statistics import NormalDist
from typing import Any, NamedTuple

from jumpgrid_service._tables.options import ChainOptions, listed, refusal
from jumpgrid_service._tables.quotes import carry
from jumpgrid_service._tables.quotes.premiums import Row, calls_less_puts, unit_of
from jumpgrid_service._tables.quotes.selection import check_one_snapshot, of_one_date, of_one_underlying
from jumpgrid_service._tables.quotes.sides import sided_keys, stacked
from jumpgrid_service._tables.quotes.timing import Timing, timing
from jumpgrid_service._tables.reading.dates import given_market, latest, option_date
from jumpgrid_service._tables.reading.numbers import check_decimal_marks, numbers, optional_numbers, vols
from jumpgrid_service._tables.reading.table import Column, Headings, Table, on_lines, read_table
from jumpgrid_service._tables.terms import contracts
from jumpgrid_service._tables.terms import symbols as words
from jumpgrid_service._wire.refusals import shown

_HEADINGS = {
    **contracts.HEADINGS,
    "bid": "bid_price best_bid best_bid_price bid_px px_bid bid_1545 bid_eod geld",
    "ask": "ask_price offer best_offer best_ask best_ask_price offer_price ask_px px_ask ask_1545 ask_eod brief",
    "price": "mid mid_price midpoint mark mark_price market_price option_price premium settle settlement "
    "settlement_price settle_pr close last last_price last_sale ltp ultimo",
    "bid_vol": "bid_iv iv_bid vol_bid bid_implied_vol",
    "ask_vol": "ask_iv iv_ask vol_ask ask_implied_vol",
    "weight": "",
    "id": "quote_id",
    "underlying": "underlying_symbol underlying_ticker ticker symbol act_symbol root base_currency currency",
    "spot": "spot_price index_price underlying_price underlying_last underlying_value underlying_close stock_price "
    "active_underlying_price current_price s s0 underlying",
    "forward": "fwd forward_price futures_price future_price f",
    "date": "quote_datetime quote_readtime quote_date valuation_date as_of as_of_date snapshot_date snapshot_time "
    "data_date price_date pricing_date date_pulled pull_date download_date trade_date timestamp datetime",
    "last_trade": "last_trade_date last_trade_time",
}
_WANTED = "a strike, an expiry, and a bid and an ask, a price or an implied vol"
# Outside trading hours some vendors show a bid of zero nearly everywhere.
_FEWEST_BIDS = 0.1
_UNITS = {"vol": "implied vols", "coin": "premiums in coin"}


class Chain(NamedTuple):
    """`body` lacks only the model, unless that was given. `notes` say what was inferred or left out."""

    body: dict[str, Any]
    notes: list[str]


def read_chain(content: bytes, options: ChainOptions, name: str = "", given: Mapping[str, Any] | None = None) -> Chain:
    """`name` is the file's. `given` holds other fields of the body, which outrank the table. Raises `Refusal`."""
    given = given or {}
    market = {**given.get("market", {}), **given_market(options)}
    headings = Headings(_HEADINGS, options.column)
    headings.known.update(sided_keys(headings.keys))
    table = read_table(content, options, headings, _WANTED)
    check_decimal_marks(table)
    day = option_date("date", market.get("valuation_date"), options.date_order)
    table, moments = of_one_date(of_one_underlying(stacked(table), options.underlying), day)
    columns, unit = _quoted_columns(table, options)
    symbols = words.symbols(table)
    types = [each or options.option_type for each in contracts.option_types(contracts.type_column(table), symbols)]
    times = timing(table, symbols, options, name, day, latest(moments), are_vols=unit == "vol" or not any(types))
    figures = [(vols if unit == "vol" else numbers)(table, column) for column in columns]
    rows = _rows(table, symbols, types, times, figures)
    check_one_snapshot(rows, moments)
    if times.now is not None:
        market["valuation_date"] = times.now.isoformat()
    if "spot" not in market and (spot := carry.table_spot(table)):
        market["spot"] = spot
    if unit is None:
        unit = _detected_unit(table, columns, rows, symbols, market.get("spot"))
    if "rate" not in market:
        raise refusal("a table gives no interest rate; give --rate, such as --rate 0.04 for 4 %", "rate")
    quotes, forwards = _quotes(market, rows, unit, table.notes, are_spreads=len(columns) == 2)
    return Chain({"forwards": forwards, **given, "market": market, "quotes": quotes}, list(dict.fromkeys(table.notes)))


def _quoted_columns(table: Table, options: ChainOptions) -> tuple[list[Column], str | None]:
    """A bid and an ask, or else one column; and their unit, if that is known."""
    bid, ask = table.find("bid"), table.find("ask")
    if {"price", "implied_vol"} & set(table.headings.named.values()):
        bid = ask = None
    single = table.find("price") if "implied_vol" not in table.headings.named.values() else None
    if bid and ask:
        bids = sum(map(bool, numbers(table, bid)))
        if single is None or bids >= _FEWEST_BIDS * len(table.lines):
            return [bid, ask], options.quoted_in
        table.notes.append(f"only {bids} rows have a bid, so the column {shown(single.heading)} was used instead")
    if single:
        return [single], options.quoted_in
    if (bid := table.find("bid_vol")) and (ask := table.find("ask_vol")):
        return [bid, ask], "vol"
    if single := table.find("implied_vol"):
        return [single], "vol"
    there = listed(column.heading for column in table.columns)
    raise refusal(
        f"no column holds bids and asks, prices or implied vols; there are {there}. "
        "Name one with --column price=HEADING or --column implied_vol=HEADING",
        "column",
    )


def _rows(
    table: Table,
    symbols: contracts.Symbols,
    types: Sequence[str | None],
    times: Timing,
    figures: Sequence[Sequence[float | None]],
) -> list[Row]:
    if not any(strikes := contracts.strikes(table, symbols)):
        raise refusal("no column holds strikes; name it with --column strike=HEADING", "column")
    names = contracts.ids(table, symbols)
    exercises = contracts.exercises(table, symbols)
    weights, forwards = optional_numbers(table, "weight"), optional_numbers(table, "forward")
    rows, incomplete = [], []
    for index, line in enumerate(table.lines):
        strike, maturity, bid, ask = strikes[index], times.maturities[index], figures[0][index], figures[-1][index]
        if not strike or maturity is None or (len(figures) == 1 and bid is None):
            incomplete.append(line)
            continue
        forward, symbol = forwards[index], symbols[index]
        row = Row(
            id=names[index] or f"line {line}",
            symbol=symbol.text if symbol else None,
            option_type=types[index],
            strike=strike,
            maturity=maturity.isoformat() if isinstance(maturity, date) else maturity,
            years=times.years(maturity),
            exercise=exercises[index],
            weight=weights[index],
            forward=forward if forward and forward > 0 else None,
            bid=bid or 0.0,
            ask=ask or 0.0,
        )
        rows.append(row)
    if not rows:
        raise refusal(f"no row has all of {_WANTED}")
    if incomplete:
        table.notes.append(f"left out for want of a strike, an expiry or a quote: {on_lines(incomplete)}")
    return rows


def _detected_unit(
    table: Table, columns: Sequence[Column], rows: Sequence[Row], symbols: contracts.Symbols, spot: object
) -> str:
    figures = f"the figures under {listed(each.heading for each in columns)}"
    level = spot if isinstance(spot, int | float) else next((row.forward for row in rows if row.forward), None)
    is_crypto = any(each and each.venue == "crypto" for each in symbols)
    unit = unit_of(rows, level, figures, is_crypto=is_crypto, are_spreads=len(columns) == 2)
    if unit in _UNITS:
        table.notes.append(f"{figures} were read as {_UNITS[unit]}")
    return unit


def _quotes(
    market: dict[str, Any], rows: Sequence[Row], unit: str, notes: list[str], *, are_spreads: bool
) -> tuple[list[dict[str, Any]], str]:
    """The quotes, and where the forwards are to come from. `market` gains what it lacks."""
    forwards = carry.adopt_forwards(market, rows, notes)
    if "spot" not in market:
        market["spot"] = carry.parity_spot(market, rows if unit == "currency" else [], notes)
    rate, quotes = carry.flat_rate(market) or 0.0, []
    for row in rows:
        forward, discount = forwards.get(row.years), math.exp(-rate * max(min(row.years, 100), 0))
        terms = {name: getattr(row, name) for name in ("id", "option_type", "strike", "maturity", "exercise", "weight")}
        quote = {name: value for name, value in terms.items() if value is not None}
        if unit != "vol":
            # The venues convert a premium in coin at the row's own forward.
            worth = 1 if unit == "currency" else (row.forward or forward) * discount if forward else market["spot"]
            quote |= {"bid": row.bid * worth, "ask": row.ask * worth} if are_spreads else {"price": row.bid * worth}
        elif are_spreads and forward and row.exercise != "american":
            is_call = quote.setdefault("option_type", "call" if row.strike >= forward else "put") == "call"
            for side, vol in (("bid", row.bid), ("ask", row.ask)):
                quote[side] = discount * _black(1 if is_call else -1, forward, row.strike, vol * math.sqrt(row.years))
        else:
            quote["implied_vol"] = (row.bid + row.ask) / 2 if row.bid and row.ask else 0.0
        quotes.append(quote)
    if "dividend_yield" in market:
        return quotes, "market"
    if unit != "vol" and calls_less_puts(rows):
        return quotes, "parity"
    if "dividends" not in market:
        notes.append("nothing gives the forwards, so no dividends were assumed; if there are, give --dividend-yield")
    return quotes, "market"


def _black(sign: int, forward: float, strike: float, deviation: float) -> float:
    """The price that a quoted vol stands for; zero for no vol."""
    if deviation <= 0 or strike <= 0:
        return 0.0
    d1, cdf = math.log(forward / strike) / deviation + deviation / 2, NormalDist().cdf
    return max(sign * (forward * cdf(sign * d1) - strike * cdf(sign * (d1 - deviation))), 0.0)
