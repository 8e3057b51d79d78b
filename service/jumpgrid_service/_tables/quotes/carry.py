"""The spot and the forwards of a chain, where the user has not given them."""

import math
from collections import defaultdict
from collections.abc import Sequence
from statistics import median
from typing import Any

from jumpgrid_service._tables.options import refusal
from jumpgrid_service._tables.quotes.premiums import Row, calls_less_puts
from jumpgrid_service._tables.reading.numbers import is_number, numbers
from jumpgrid_service._tables.reading.table import Table
from jumpgrid_service._tables.reading.title import title_spot
from jumpgrid_service._wire.refusals import shown

# Within one snapshot, the spots stamped on the rows differ by less than this share.
_MOST_SPOT_RANGE = 0.05
# A larger carry between the spot and a forward means that the two were not seen at one time.
_MOST_CARRY = 0.5


def table_spot(table: Table) -> float | None:
    for column in table.all("spot"):
        if is_number(column.values[0]) and (spots := [each for each in numbers(table, column) if each and each > 0]):
            if max(spots) > (1 + _MOST_SPOT_RANGE) * min(spots):
                span = f"the column {shown(column.heading)} runs from {min(spots):g} to {max(spots):g}"
                raise refusal(f"{span}, so the rows are not of one underlying at one time; or give --spot", "spot")
            return median(spots)
    return title_spot(table)


def flat_rate(market: dict[str, Any]) -> float | None:
    rate = market["rate"]
    return rate if isinstance(rate, int | float) and abs(rate) <= 1 else None


def adopt_forwards(market: dict[str, Any], rows: Sequence[Row], notes: list[str]) -> dict[float, float]:
    """Give `market` the yields that make the table's forwards, and return these by years to expiry."""
    seen: dict[float, list[Row]] = defaultdict(list)
    for row in sorted((row for row in rows if row.years > 0 and row.forward), key=lambda row: row.years):
        seen[row.years].append(row)
    if not seen:
        return {}
    if (rate := flat_rate(market)) is None or market.keys() & {"dividend_yield", "dividends"}:
        notes.append("the table's forwards were not used, as the market given has its own dividends or a rate curve")
        return {}
    forwards = {years: median(row.forward or 0 for row in same) for years, same in seen.items()}
    first, forward = next(iter(forwards.items()))
    if "spot" not in market or abs(math.log(forward / market["spot"])) > _MOST_CARRY * first:
        market["spot"] = forward * math.exp(-rate * first)
        notes.append(f"the spot was taken as {market['spot']:.6g}, from the nearest forward")
    market["dividend_yield"] = {
        "times": [same[0].maturity for same in seen.values()],
        "zero_rates": [rate - math.log(forward / market["spot"]) / years for years, forward in forwards.items()],
    }
    return forwards


def parity_spot(market: dict[str, Any], rows: Sequence[Row], notes: list[str]) -> float:
    """From the call and the put that are closest in price, at the nearest expiry."""
    for years, pairs in calls_less_puts(rows).items():
        strike, difference = min(pairs, key=lambda pair: abs(pair[1]))
        spot = float(f"{difference + strike * math.exp(-(flat_rate(market) or 0) * years):.6g}")
        notes.append(f"the table gives no spot, so it was taken as {spot:g}, from put-call parity; or give --spot")
        return spot
    raise refusal("the table gives no spot, and no calls and puts at one strike to imply it; give --spot", "spot")
