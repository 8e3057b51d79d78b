"""From what the caller wrote to a problem: dates merged, and today's events settled."""

import math
from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass

from jumpgrid._contracts import SAME_DATE, American, Barrier, Bermudan, Digital, KnockIn, Payoff
from jumpgrid._errors import InputError
from jumpgrid._market import Forwards
from jumpgrid._operators.volatility import Volatility
from jumpgrid._pricing.problem import Claim, Knock, Problem, Quote
from jumpgrid._request import Grid, Item, Scenario
from jumpgrid._results import Notice

DEFAULT_GRID = Grid()
TODAY = Scenario("")


@dataclass(frozen=True)
class Job:
    """An item, resolved. The quote's spot is in units of `length` and its value in units of `unit`."""

    item: Item
    vol: Volatility
    problem: Problem
    quote: Quote
    spot: float
    length: float
    unit: float
    tolerance: float
    warnings: tuple[Notice, ...]

    @property
    def grid(self) -> Grid:
        return self.item.grid or DEFAULT_GRID

    def in_units(self, price: float) -> float:
        """`price` in the caller's units. Scaling must not round it below what exercise pays now."""
        if self.quote.claim.cash or not self.problem.is_scale_free:
            return price * self.unit
        paid = max(self.quote.claim.sign * (self.spot - self.length), 0.0)
        is_paid = abs(price * self.unit - paid) < 1e-15 * (self.spot + self.unit) and paid > 0
        return paid if is_paid else price * self.unit


class _Calendar:
    """Gives every date its time from now, and the same time to dates that differ by rounding alone."""

    def __init__(self, maturity: float, elapsed: float) -> None:
        self._elapsed = elapsed
        self.maturity = maturity - elapsed if maturity - elapsed > SAME_DATE else 0.0
        self._known = [0.0, self.maturity]

    def time(self, date: float) -> float:
        time = date - self._elapsed
        place = bisect_left(self._known, time - SAME_DATE)
        if place < len(self._known) and self._known[place] <= time + SAME_DATE:
            return self._known[place]
        self._known.insert(place, time)
        return time

    def times(self, dates: Iterable[float]) -> list[float]:
        return sorted({self.time(date) for date in dates})


def _dividends(item: Item, calendar: _Calendar, warnings: list[Notice]) -> tuple[tuple[float, float], ...]:
    amounts: dict[float, float] = {}
    ignored = 0
    for dividend in item.market.dividends:
        time = calendar.time(dividend.time)
        ignored += time <= 0
        if 0 < time <= calendar.maturity and dividend.amount > 0:
            amounts[time] = amounts.get(time, 0.0) + dividend.amount
    if ignored:
        message = f"{ignored} dividend(s) at or before the valuation date left out: the spot is already ex-dividend"
        warnings.append(Notice("dividend_ignored", message))
    return tuple(sorted(amounts.items()))


def _exercise_rights(payoff: Payoff, calendar: _Calendar) -> tuple[float | None, tuple[float, ...], bool]:
    if isinstance(payoff.exercise, American):
        start = max(calendar.time(payoff.exercise.start), 0.0)
        return start if start < calendar.maturity else None, (), False
    if isinstance(payoff.exercise, Bermudan):
        times = calendar.times(payoff.exercise.times)
        return None, tuple(time for time in times if 0 < time < calendar.maturity), 0.0 in times
    return None, (), False


def _knock(barrier: Barrier, calendar: _Calendar, spot: float, at_maturity: bool) -> tuple[Knock, bool]:
    """The barrier from now on, and whether it is hit now. `at_maturity` says that now stands for the maturity."""
    dates, watched_now = None, True
    if barrier.monitoring_times is not None:
        times = calendar.times(barrier.monitoring_times)
        dates, watched_now = tuple(time for time in times if time > 0), 0.0 in times or at_maturity
    knock = Knock(barrier.lower or 0.0, barrier.upper or math.inf, barrier.rebate, isinstance(barrier, KnockIn), dates)
    return knock, watched_now and knock.is_hit(spot)


def _moved(vol: Volatility, scenario: Scenario) -> Volatility:
    if vol.lowest_quote + scenario.vol_shift < -1e-12:
        message = f"vol_shift {scenario.vol_shift:g} makes a volatility of {vol.lowest_quote:g} negative; shift it less"
        raise InputError("vol_shift", message)
    return (vol.shifted(scenario.vol_shift) if scenario.vol_shift else vol).rolled(scenario.time_shift)


def resolve(item: Item, vol: Volatility, scenario: Scenario = TODAY) -> Job:
    """`vol` is that of the item's diffusion, which a batch converts once."""
    market, payoff, grid = item.market, item.payoff, item.grid or DEFAULT_GRID
    if grid.variance_steps is not None and vol.variance is None:
        raise InputError(("grid", "variance_steps"), "only a heston diffusion has a variance grid; leave this out")
    spot, calendar = market.spot * scenario.spot_factor, _Calendar(payoff.maturity, scenario.time_shift)
    rate, payout = Forwards.of(market.rate), Forwards.of(market.dividend_yield)
    if scenario is not TODAY:
        rate, payout = rate.rolled(scenario.time_shift).shifted(scenario.rate_shift), payout.rolled(scenario.time_shift)

    warnings: list[Notice] = []
    if calendar.maturity == 0:
        warnings.append(Notice("expired", "the option is at its maturity: the price is what it pays now"))
    dividends = _dividends(item, calendar, warnings)
    knock, maturity, rights = None, calendar.maturity, _exercise_rights(payoff, calendar)
    if (barrier := payoff.barrier) is not None:
        watched_last = max(barrier.monitoring_times or (0.0,)) >= payoff.maturity - SAME_DATE
        knock, is_hit = _knock(barrier, calendar, spot, watched_last and calendar.maturity == 0)
        if is_hit:
            outcome = "the option without its barrier" if knock.starts_option else "the rebate"
            warnings.append(Notice("barrier_breached", f"the spot is at or past the barrier: the price is {outcome}"))
            if knock.starts_option:
                knock = None
            else:
                # The rebate, paid now: what a knock-in that was never hit is worth at its maturity.
                knock, maturity, dividends, rights = (
                    Knock(0.0, math.inf, knock.rebate, True, ()),
                    0.0,
                    (),
                    (None, (), False),
                )
    moved = vol if scenario is TODAY else _moved(vol, scenario)
    problem = Problem(rate, rate.minus(payout), moved, item.model.jumps, maturity, dividends, *rights, knock)

    cash = payoff.cash if isinstance(payoff, Digital) else 0.0
    tolerance = grid.tolerance or (1e-4 * cash if cash else 1e-5 * market.spot)
    length, unit = (payoff.strike, cash or payoff.strike) if problem.is_scale_free else (1.0, 1.0)
    claim = Claim(1.0 if payoff.option_type == "call" else -1.0, payoff.strike / length, cash / unit)
    quote = Quote(claim, spot / length, tolerance / unit)
    return Job(item, vol, problem, quote, spot, length, unit, tolerance, tuple(warnings))
