"""A chain's rows, as options with a strike, a maturity and a quote."""

from collections.abc import Sequence
from typing import NamedTuple

from jumpgrid_service._tables.options import ChainOptions, listed, refusal
from jumpgrid_service._tables.quotes.premiums import QuoteRow, strikes_are_thousandths
from jumpgrid_service._tables.quotes.timing import Timing
from jumpgrid_service._tables.reading.cells import key
from jumpgrid_service._tables.reading.numbers import (
    has_percent_sign,
    is_headed_percent,
    numbers,
    optional_numbers,
    percentages,
    vols,
)
from jumpgrid_service._tables.reading.table import Column, Table, on_lines
from jumpgrid_service._tables.terms import contracts
from jumpgrid_service._tables.terms.settlement import Listings
from jumpgrid_service._wire.refusals import shown

WANTED = "a strike, an expiry, and a bid and an ask, a price or an implied vol"
# Outside trading hours some vendors show a bid of zero nearly everywhere.
_FEWEST_BIDS = 0.1
# A middle moneyness above this is a percentage.
_MOST_MONEYNESS = 10


class Quoted(NamedTuple):
    """A bid and an ask, or else one column; and their unit, if that is known."""

    columns: list[Column]
    unit: str | None

    @property
    def are_spreads(self) -> bool:
        return len(self.columns) == 2


def quoted_columns(table: Table, options: ChainOptions) -> Quoted:
    bid, ask = table.find("bid"), table.find("ask")
    if {"price", "implied_vol"} & set(table.headings.named.values()):
        bid = ask = None
    single = table.find("price") if "implied_vol" not in table.headings.named.values() else None
    if bid and ask:
        bids = sum(map(bool, numbers(table, bid)))
        if single is None or bids >= _FEWEST_BIDS * len(table.lines):
            return Quoted([bid, ask], options.quoted_in)
        table.notes.append(f"only {bids} rows have a bid, so the column {shown(single.heading)} was used instead")
    if single:
        return Quoted([single], options.quoted_in)
    if (bid := table.find("bid_vol")) and (ask := table.find("ask_vol")):
        return Quoted([bid, ask], "vol")
    if single := table.find("implied_vol"):
        return Quoted([single], "vol")
    there = listed(column.heading for column in table.columns)
    raise refusal(
        f"no column holds bids and asks, prices or implied vols; there are {there}. "
        "Name one with --column price=HEADING or --column implied_vol=HEADING",
        "column",
    )


def quote_rows(
    table: Table,
    symbols: contracts.Symbols,
    listings: Listings,
    *,
    types: Sequence[str | None],
    times: Timing,
    quoted: Quoted,
    forwards: Sequence[float | None],
    spot: float | None,
) -> list[QuoteRow]:
    values = [(vols if quoted.unit == "vol" else numbers)(table, column) for column in quoted.columns]
    strikes, names = _strikes(table, symbols, spot), contracts.ids(table, symbols)
    exercises, weights = contracts.exercises(table, listings), optional_numbers(table, "weight")
    rows, incomplete = [], []
    for index, line in enumerate(table.lines):
        strike, maturity, bid, ask = strikes[index], times.maturities[index], values[0][index], values[-1][index]
        if not strike or maturity is None or (bid is None and not quoted.are_spreads):
            incomplete.append(line)
            continue
        forward, symbol, listing = forwards[index], symbols[index], listings[index]
        row = QuoteRow(
            id=names[index] or f"line {line}",
            symbol=symbol.text if symbol else None,
            root=listing.root if listing else None,
            option_type=types[index],
            strike=strike,
            maturity=maturity,
            years=times.years[index] or 0.0,
            exercise=exercises[index],
            weight=weights[index],
            forward=forward if forward and forward > 0 else None,
            bid=bid or 0.0,
            ask=ask or 0.0,
        )
        rows.append(row)
    if not rows:
        raise refusal(f"no row has all of {WANTED}")
    if incomplete:
        table.notes.append(f"left out for want of a strike, an expiry or a quote: {on_lines(incomplete)}")
    if quoted.unit != "coin" and strikes_are_thousandths(rows, spot or rows[0].forward):
        table.notes.append("the strikes were read as thousandths, since they do not go with the prices otherwise")
        for row in rows:
            row.strike /= contracts.THOUSANDTHS
    return rows


def _strikes(table: Table, symbols: contracts.Symbols, spot: float | None) -> list[float | None]:
    column = table.find("strike")
    is_relative = column and (is_headed_percent(column) or any(map(has_percent_sign, column.values)))
    if not is_relative and any(strikes := contracts.strikes(table, column, symbols)):
        return strikes
    if (column := column if is_relative else table.find("moneyness")) is None:
        raise refusal("no column holds strikes; name it with --column strike=HEADING", "column")
    if spot is None:
        raise refusal(f"the column {shown(column.heading)} holds shares of the spot; give --spot", "spot")
    column = Column(column.heading, ["100%" if key(cell) == "atm" else cell for cell in column.cells], column.lines)
    ratios = numbers(table, column)
    if max(filter(None, ratios), default=0) > _MOST_MONEYNESS:
        ratios = percentages(table, column)
    if min(filter(None, ratios), default=0) <= 0:
        raise refusal(f"the column {shown(column.heading)} must hold strike/spot, such as 90% or 0.9; or give strikes")
    table.notes.append(f"the strikes were taken as shares of the spot, {spot:g}")
    return [ratio and float(f"{ratio * spot:.15g}") for ratio in ratios]
