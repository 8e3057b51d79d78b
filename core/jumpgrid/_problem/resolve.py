"""From what the caller wrote to a problem: dates merged, and today's events settled."""

import math
from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass, replace

from jumpgrid._contracts import SAME_DATE, American, Barrier, Bermudan, Digital, KnockIn, Payoff
from jumpgrid._errors import InputError
from jumpgrid._market import Forwards
from jumpgrid._operators.volatility import Volatility
from jumpgrid._problem.problem import ActiveBarrier, ExerciseValue, Problem, Target
from jumpgrid._request import Grid, Item, Scenario
from jumpgrid._results import Notice

DEFAULT_GRID = Grid()
TODAY = Scenario("")


@dataclass(frozen=True)
class Job:
    """An item, resolved. The target's spot is in units of `length` and its value in units of `unit`."""

    item: Item
    vol: Volatility
    problem: Problem
    target: Target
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
        if self.target.claim.cash or not self.problem.is_scale_free:
            return price * self.unit
        paid = max(self.target.claim.sign * (self.spot - self.length), 0.0)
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


def _knock(barrier: Barrier, calendar: _Calendar, spot: float, at_maturity: bool) -> tuple[ActiveBarrier, bool]:
    """The barrier from now on, and whether it is hit now. `at_maturity` says that now stands for the maturity."""
    dates, watched_now = None, True
    if barrier.monitoring_times is not None:
        times = calendar.times(barrier.monitoring_times)
        dates, watched_now = tuple(time for time in times if time > 0), 0.0 in times or at_maturity
    knock = ActiveBarrier(
        barrier.lower or 0.0, barrier.upper or math.inf, barrier.rebate, isinstance(barrier, KnockIn), dates
    )
    return knock, watched_now and knock.is_hit(spot)


def _moved(vol: Volatility, scenario: Scenario) -> Volatility:
    if vol.lowest_vol + scenario.vol_shift < -1e-12:
        message = f"vol_shift {scenario.vol_shift:g} makes a volatility of {vol.lowest_vol:g} negative; shift it less"
        raise InputError("vol_shift", message)
    return (vol.shifted(scenario.vol_shift) if scenario.vol_shift else vol).rolled(scenario.time_shift)


def _paying_now(problem: Problem, amount: float) -> Problem:
    """An expired knock-in that was never hit is worth its rebate, whatever else is true."""
    never_hit = ActiveBarrier(0.0, math.inf, amount, starts_option=True, dates=())
    return Problem(problem.rate, problem.carry, problem.vol, problem.law, 0.0, knock=never_hit)


def _as_one_touch(problem: Problem, claim: ExerciseValue, spot: float) -> Problem:
    """While no rate is negative an American digital is best exercised at once, so its strike is a barrier."""
    if not claim.cash or problem.american_from != 0 or problem.knock or min(problem.rate.rates) < 0:
        return problem
    levels = (0.0, claim.strike) if claim.sign > 0 else (claim.strike, math.inf)
    touch = ActiveBarrier(*levels, claim.cash, starts_option=False, dates=None)
    return _paying_now(problem, claim.cash) if touch.is_hit(spot) else replace(problem, american_from=None, knock=touch)


def _problem(item: Item, vol: Volatility, spot: float, scenario: Scenario, warnings: list[Notice]) -> Problem:
    market, payoff = item.market, item.payoff
    rate, payout = Forwards.of(market.rate), Forwards.of(market.dividend_yield)
    if scenario is not TODAY:
        rate, payout = rate.rolled(scenario.time_shift).shifted(scenario.rate_shift), payout.rolled(scenario.time_shift)
        vol = _moved(vol, scenario)
    calendar = _Calendar(payoff.maturity, scenario.time_shift)
    if calendar.maturity == 0:
        warnings.append(Notice("expired", "the option is at its maturity: the price is what it pays now"))
    dividends, rights = _dividends(item, calendar, warnings), _exercise_rights(payoff, calendar)
    problem = Problem(rate, rate.minus(payout), vol, item.model.jumps, calendar.maturity, dividends, *rights)
    if payoff.barrier is None:
        return problem
    watched_last = max(payoff.barrier.monitoring_times or (0.0,)) >= payoff.maturity - SAME_DATE
    knock, is_hit = _knock(payoff.barrier, calendar, spot, watched_last and calendar.maturity == 0)
    if not is_hit:
        return replace(problem, knock=knock)
    outcome = "the option without its barrier" if knock.starts_option else "the rebate"
    warnings.append(Notice("barrier_breached", f"the spot is at or past the barrier: the price is {outcome}"))
    return problem if knock.starts_option else _paying_now(problem, knock.rebate)


def resolve(item: Item, vol: Volatility, scenario: Scenario = TODAY) -> Job:
    """`vol` is that of the item's diffusion, which a batch converts once."""
    payoff, grid, spot = item.payoff, item.grid or DEFAULT_GRID, item.market.spot * scenario.spot_factor
    if grid.variance_steps is not None and vol.variance is None:
        raise InputError(("grid", "variance_steps"), "only a heston diffusion has a variance grid; leave this out")
    cash = payoff.cash if isinstance(payoff, Digital) else 0.0
    claim = ExerciseValue(1.0 if payoff.option_type == "call" else -1.0, payoff.strike, cash)
    warnings: list[Notice] = []
    problem = _as_one_touch(_problem(item, vol, spot, scenario, warnings), claim, spot)
    tolerance = grid.tolerance or (1e-4 * cash if cash else 1e-5 * item.market.spot)
    length, unit = (payoff.strike, cash or payoff.strike) if problem.is_scale_free else (1.0, 1.0)
    target = Target(ExerciseValue(claim.sign, payoff.strike / length, cash / unit), spot / length, tolerance / unit)
    return Job(item, vol, problem, target, spot, length, unit, tolerance, tuple(warnings))
