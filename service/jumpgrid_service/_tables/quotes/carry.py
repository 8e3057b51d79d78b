"""The spot, the forwards and the rate of a chain, where the user has not given them."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from statistics import median
from typing import Any, NamedTuple

from jumpgrid_service._tables.options import refusal
from jumpgrid_service._tables.quotes.premiums import QuoteRow, calls_less_puts
from jumpgrid_service._tables.reading.numbers import holds_numbers, is_number, numbers
from jumpgrid_service._tables.reading.table import Column, Table
from jumpgrid_service._tables.terms.title import title_spot
from jumpgrid_service._wire.refusals import shown

# Within one snapshot, the spots stamped on the rows differ by less than this share.
_MOST_SPOT_RANGE = 0.05
# A larger carry between the spot and a forward means that the two were not seen at one time.
_MOST_CARRY = 0.5
# Prices that differ by more than this share are of different futures.
_MOST_FUTURES_RANGE = 0.002


class Forward(NamedTuple):
    years: float
    maturity: str | float
    price: float


def forward_column(table: Table, *, is_crypto: bool) -> Column | None:
    """On a crypto venue, an underlying's price that differs from row to row is each expiry's future."""
    column = table.find("forward")
    return column or (table.find("crypto_forward", lambda each: len(each.values) > 1) if is_crypto else None)


def table_spot(table: Table, forwards: Column | None = None) -> float | None:
    for column in filter(holds_numbers, table.all("spot")):
        is_names = column.key in table.headings.keys["underlying"] and not all(map(is_number, column.values))
        if column is forwards or is_names:
            continue
        if spots := [each for each in numbers(table, column) if each and each > 0]:
            if max(spots) > (1 + _MOST_SPOT_RANGE) * min(spots):
                span = f"the column {shown(column.heading)} runs from {min(spots):g} to {max(spots):g}"
                raise refusal(f"{span}, so the rows are not of one underlying at one time; or give --spot", "spot")
            return median(spots)
    return title_spot(table)


def flat_rate(market: dict[str, Any]) -> float | None:
    rate = market.get("rate")
    return rate if isinstance(rate, int | float) and abs(rate) <= 1 else None


def adopt_forwards(market: dict[str, Any], given: Iterable[Forward], notes: list[str]) -> dict[float, float]:
    """Give `market` the yields that make the table's forwards, and return these by years to expiry."""
    seen: dict[float, list[Forward]] = defaultdict(list)
    for each in sorted((each for each in given if each.years > 0), key=lambda each: each.years):
        seen[each.years].append(each)
    if not seen:
        return {}
    forwards = {years: median(each.price for each in same) for years, same in seen.items()}
    first, forward = next(iter(forwards.items()))
    if market.get("future") is True:
        if max(forwards.values()) > (1 + _MOST_FUTURES_RANGE) * min(forwards.values()):
            span = f"the table's forwards run from {min(forwards.values()):g} to {max(forwards.values()):g}"
            raise refusal(f"--future is for options on one future, but {span}; leave it out to fit them all", "future")
        market.setdefault("spot", forward)
        return forwards
    if (rate := flat_rate(market)) is None or market.keys() & {"dividend_yield", "dividends"}:
        notes.append("the table's forwards were not used: they need one flat rate, and a market with no dividends")
        return {}
    if "spot" not in market or abs(math.log(forward / market["spot"])) > _MOST_CARRY * first:
        market["spot"] = forward * math.exp(-rate * first)
        notes.append(f"the spot was taken as {market['spot']:.6g}, from the nearest forward")
    market["dividend_yield"] = {
        "times": [same[0].maturity for same in seen.values()],
        "zero_rates": [rate - math.log(forward / market["spot"]) / years for years, forward in forwards.items()],
    }
    return forwards


def parity_spot(market: dict[str, Any], rows: Sequence[QuoteRow], notes: list[str]) -> float:
    """From the call and the put that are closest in price, at the nearest expiry."""
    for years, pairs in calls_less_puts(rows).items():
        strike, difference = min(pairs, key=lambda pair: abs(pair[1]))
        discount = math.exp(-(flat_rate(market) or 0) * years)
        spot = (difference + strike * discount) / (discount if market.get("future") is True else 1)
        spot = float(f"{spot:.6g}")
        notes.append(f"the table gives no spot, so it was taken as {spot:g}, from put-call parity; or give --spot")
        return spot
    raise refusal("the table gives no spot, and no calls and puts at one strike to imply it; give --spot", "spot")


def gives_rates(rows: Sequence[QuoteRow]) -> bool:
    """Whether put-call parity fixes a rate: that takes European calls and puts at two strikes of one expiry."""
    europeans = [row for row in rows if row.exercise in (None, "european")]
    return any(len(pairs) > 1 for pairs in calls_less_puts(europeans).values())
