"""A market and a contract as they stand after some time has gone by, with dates that differ by rounding merged."""

from bisect import bisect_left
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from jumpgrid._contracts import SAME_DATE, Payoff
from jumpgrid._contracts.layers import Contract, Event
from jumpgrid._market import Market
from jumpgrid._problem.forwards import Forwards

Dividends = tuple[tuple[float, float, float], ...]


class Dates:
    """Gives the same time to dates that differ by rounding alone."""

    def __init__(self, known: Iterable[float]) -> None:
        self.known = sorted(known)

    def merged(self, time: float) -> float:
        place = bisect_left(self.known, time - SAME_DATE)
        if place < len(self.known) and self.known[place] <= time + SAME_DATE:
            return self.known[place]
        self.known.insert(place, time)
        return time


class DatedContract(NamedTuple):
    """`contract` has the events that are still to come, and `due` those to be taken now, in order.

    `dates` lists all its times, so that a dividend or a jump on one of them can be given exactly that time.
    """

    contract: Contract
    due: tuple[Event, ...]
    dates: tuple[float, ...]


@lru_cache(maxsize=1024)
def dated_contract(payoff: Payoff, elapsed: float) -> DatedContract:
    """The payoff's contract, `elapsed` years after the valuation."""
    contract = payoff._contract()
    end = contract.maturity - elapsed
    maturity = end if end > SAME_DATE else 0.0
    dates, events, due = Dates({0.0, end if end < -SAME_DATE else maturity}), [], []
    for place, event in enumerate(contract.events):
        times = sorted({dates.merged(time - elapsed) for time in event.times})
        # Of the events that the roll has passed, a barrier's checks and Bermudan dates are forgotten.
        due += [(time, place, event) for time in times if time <= 0 and (event.binding or time in (0, end))]
        # A right on the maturity adds nothing to the payoff.
        if coming := tuple([time for time in times if time > 0 and not (event.right and time == maturity)]):
            events.append(event if coming == event.times else event._replace(times=coming))
    start = max(dates.merged(contract.right_from - elapsed), 0.0)
    right = contract.right if start < maturity else None
    contract = contract._replace(maturity=maturity, events=tuple(events), right=right, right_from=start * bool(right))
    return DatedContract(contract, tuple([event for *_, event in sorted(due)]), tuple(dates.known))


class DatedMarket(NamedTuple):
    """Each dividend is its time from now, its amount and its fraction. Those `passed` fell in the time gone by."""

    rate: Forwards
    carry: Forwards
    dividends: Dividends
    passed: Dividends
    # How many are dated at or before the valuation date.
    ignored: int


@lru_cache(maxsize=1024)
def dated_market(market: Market, elapsed: float, rate_shift: float) -> DatedMarket:
    """The market `elapsed` years after the valuation. Dividends on one date become one."""
    rate = Forwards.of(market.rate).rolled(elapsed).shifted(rate_shift)
    dates, merged = Dates({-elapsed, 0.0}), dict[float, tuple[float, float]]()
    for dividend in market.dividends:
        if dividend.time > SAME_DATE:
            time = dates.merged(dividend.time - elapsed)
            amount, fraction = merged.get(time, (0.0, 0.0))
            merged[time] = amount + dividend.amount, fraction + dividend.fraction * (1 - fraction)
    dividends = [(time, *numbers) for time, numbers in sorted(merged.items())]
    return DatedMarket(
        rate,
        rate.minus(rate if market.future else Forwards.of(market.dividend_yield).rolled(elapsed)),
        tuple([dividend for dividend in dividends if dividend[0] > 0]),
        tuple([dividend for dividend in dividends if dividend[0] <= 0]),
        sum(dividend.time <= SAME_DATE for dividend in market.dividends),
    )
