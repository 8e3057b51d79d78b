"""From what the caller wrote to a problem: a scenario applied, dates merged, and today's events settled."""

from functools import lru_cache
from typing import NamedTuple

from jumpgrid._contracts import SAME_DATE
from jumpgrid._contracts.layers import Line
from jumpgrid._errors import InputError
from jumpgrid._operators.volatility import Volatility
from jumpgrid._problem.clock import clock_of
from jumpgrid._problem.dated import DatedMarket, Dates, Dividends, dated_contract, dated_market
from jumpgrid._problem.features import features_of
from jumpgrid._problem.fixings import ahead_of_fixings
from jumpgrid._problem.model_events import ModelEvent, coming_events
from jumpgrid._problem.model_time import in_model_time
from jumpgrid._problem.problem import Problem, Target, is_deterministic
from jumpgrid._problem.simplify import (
    as_one_touch,
    has_one_level,
    in_units_of_strike,
    is_free_to_wait,
    may_catch_a_dividend,
    scaled_right,
)
from jumpgrid._problem.today import settle_today
from jumpgrid._request import Grid, Item, Scenario
from jumpgrid._results import Notice

DEFAULT_GRID = Grid()
TODAY = Scenario("")
_EXPIRED = Notice("expired", "the option is at its maturity: the price is what it pays now")
_VOL_FLOORED = Notice("vol_floored", "a scenario takes a volatility below zero; it is floored at zero")
# If dividends take the whole spot, this share of it is left, so that its logarithm stays finite.
_LEAST_SPOT = 1e-12


class Job(NamedTuple):
    """An item, with the `target` that the solver values for it.

    The target may be scaled: its spot is `spot` / `length`, and the item is worth `unit` times the target's value, plus
    what today's events have `paid`. `vol` is the diffusion as given, before any scenario or trading clock.
    """

    item: Item
    vol: Volatility
    target: Target
    spot: float
    length: float
    unit: float
    tolerance: float
    paid: Line
    warnings: tuple[Notice, ...]

    @property
    def grid(self) -> Grid:
        return self.item.grid or DEFAULT_GRID

    def in_units(self, value: float) -> float:
        """The item's price, from the target's `value`. An exercised option gets exactly what exercise pays."""
        price, rights = value * self.unit, self.target.problem.features.rights
        if rights and self.length != 1 and not rights[0].is_limited:
            exercised = rights[0].cash * self.unit + rights[0].shares * (self.unit / self.length) * self.spot
            price = exercised if exercised > 0 and abs(price - exercised) < 1e-15 * (self.spot + self.unit) else price
        return price + self.paid.cash + self.paid.shares * self.spot


@lru_cache(maxsize=1024)
def _dividends_due(
    dividends: Dividends, maturity: float, contract_dates: tuple[float, ...], keeps_zeros: bool
) -> tuple[tuple[float, ...], tuple[tuple[float, float], ...]]:
    """Their times, merged with the contract's dates; and the amount and the fraction of each."""
    dates, times, payments = Dates(contract_dates), [], []
    for time, amount, fraction in dividends:
        if time <= maturity + SAME_DATE and (amount or fraction or keeps_zeros):
            times.append(dates.merged(time))
            payments.append((amount, fraction))
    return tuple(times), tuple(payments)


def _check_escrow(problem: Problem, spot: float) -> None:
    if problem.escrow() >= spot:
        message = "under the escrowed model they must be worth less than the spot; use the 'spot' dividend_model"
        raise InputError(("market", "dividends"), message)
    if not (problem.contract.barrier or problem.has_exercise_step):
        return
    if not problem.cash_dividends:
        raise InputError(
            "greeks",
            "'buckets' moves each dividend's cash amount, which 'escrowed' cannot price with a continuous barrier or "
            "an American digital; no cash is due, so the 'spot' dividend_model gives the same price, and has buckets",
        )
    raise InputError(
        ("market", "dividend_model"),
        "'escrowed' cannot price a continuous barrier or an American digital with cash dividends due, because the "
        "level would drift across the grid; give monitoring_times or Bermudan dates, or use 'spot'",
    )


def _scenario_spot(item: Item, market: DatedMarket, scenario: Scenario) -> float:
    """The spot falls by the dividends that the roll passes within the contract's life, and then takes the factor."""
    spot, last = item.market.spot, item.payoff.maturity - scenario.time_shift + SAME_DATE
    for time, amount, fraction in market.passed:
        if time <= last:
            spot = max(spot * (1 - fraction) - amount, _LEAST_SPOT * spot)
    return spot * scenario.spot_factor


def _warnings(item: Item, vol: Volatility, scenario: Scenario, market: DatedMarket, maturity: float) -> list[Notice]:
    warnings = []
    if scenario.vol_shift < 0 and vol.lowest_vol * scenario.vol_factor + scenario.vol_shift < -1e-12:
        warnings.append(_VOL_FLOORED)
    if maturity == 0:
        warnings.append(_EXPIRED)
    if market.ignored:
        message = "dividend(s) at or before the valuation date left out: the spot is already ex-dividend"
        warnings.append(Notice("dividend_ignored", f"{market.ignored} {message}"))
    if item.model.events and (happened := sum(event.time <= SAME_DATE for event in item.model.events)):
        message = "event(s) at or before the valuation date left out: the spot has already moved"
        warnings.append(Notice("event_ignored", f"{happened} {message}"))
    return warnings


def resolve(item: Item, vol: Volatility, scenario: Scenario = TODAY, *, may_rescale: bool = True) -> Job:
    """The item under the `scenario`. `vol` is that of the item's diffusion, which a batch converts once.

    Where the price scales with the strike, the problem is stated in units of the strike, if `may_rescale` allows.
    """
    grid, elapsed, law = item.grid or DEFAULT_GRID, scenario.time_shift, item.model.jumps
    if grid.variance_steps is not None and vol.variance is None:
        raise InputError(("grid", "variance_steps"), "only a heston diffusion has a variance grid; leave this out")
    tolerance = grid.tolerance or item.payoff._default_tolerance(item.market.spot)

    # Move the market, roll the dates, and settle what is then due.
    market, dated = dated_market(item.market, elapsed, scenario.rate_shift), dated_contract(item.payoff, elapsed)
    spot, moved_vol = item.market.spot, vol
    if scenario is not TODAY:
        spot = _scenario_spot(item, market, scenario)
        moved_vol = vol.moved(scenario.vol_factor, scenario.vol_shift).rolled(elapsed)
    contract, paid, exercise_now, warning = settle_today(item, dated, as_one_touch(dated.contract, market.rate), spot)
    warnings = _warnings(item, vol, scenario, market, dated.contract.maturity) + ([warning] if warning else [])

    # Find the dividends that are still to come. `buckets` has an entry even for one of zero.
    keeps_zeros = scenario is TODAY and "buckets" in item.greeks
    coming = market.dividends if contract.maturity else ()
    dividend_times, dividends = _dividends_due(coming, dated.contract.maturity, dated.dates, keeps_zeros)
    has_cash = bool(dividends) and (keeps_zeros or any(amount for amount, _ in dividends))

    # A right that costs nothing to keep is only ever used just before a dividend, and perhaps not even then.
    waits = is_free_to_wait(contract, market.rate, market.carry)
    if waits and not may_catch_a_dividend(contract, dividend_times):
        contract, waits = contract._replace(right=None, right_from=0.0), False

    # On one date the order is dividend, jump, fixing. Each gets an instant of its own.
    events: tuple[ModelEvent, ...] = ()
    if item.model.events:
        events, dividend_times = coming_events(
            item.model.events, elapsed, contract.maturity, dated.dates, dividend_times
        )
    if contract.memory and dividend_times:
        dividend_times = ahead_of_fixings(dividend_times, contract)

    # In units of its strike, a whole chain shares a grid. But one forward sweep serves Europeans with cash dividends.
    features, length, unit = features_of(contract), 1.0, 1.0
    suits_sweep = moved_vol.depends_on_spot or (has_cash and not features.rights)
    needs_no_grid = is_deterministic(contract.maturity, moved_vol, law, events)
    if may_rescale and has_one_level(features) and not (suits_sweep or needs_no_grid):
        length = features.strikes[0]
        contract, unit = in_units_of_strike(contract, length)
        features, exercise_now = features_of(contract), scaled_right(exercise_now, length, unit)
        dividends = tuple([(amount / length, fraction) for amount, fraction in dividends])

    problem = Problem(
        market.rate,
        market.carry,
        moved_vol,
        law,
        contract,
        features,
        dividend_times=dividend_times,
        dividends=dividends,
        escrowed=has_cash and item.market.dividend_model == "escrowed",
        exercised_before_dividends=waits,
        exercise_now=exercise_now,
        events=events,
        is_future=item.market.future,
    )
    if item.market.trading_days:
        clock = clock_of(item.market)
        clock.check_known(item.payoff.maturity)
        problem = in_model_time(problem, clock, elapsed)
    if problem.escrowed:
        _check_escrow(problem, spot / length)
    target = Target(problem, spot / length, tolerance / unit)
    return Job(item, vol, target, spot, length, unit, tolerance, paid, tuple(warnings))
