"""From what the caller wrote to a problem: a scenario applied, dates merged, and today's events settled."""

from functools import lru_cache
from typing import NamedTuple

from jumpgrid._contracts import SAME_DATE
from jumpgrid._contracts.layers import Contract, Line, Right
from jumpgrid._errors import InputError
from jumpgrid._operators.volatility import Volatility
from jumpgrid._problem.clock import clock_of
from jumpgrid._problem.dated import DatedContract, Dates, Dividends, dated_contract, dated_market
from jumpgrid._problem.features import features_of
from jumpgrid._problem.fixings import after_fixings, ahead_of_fixings
from jumpgrid._problem.holding import Holding, remaining
from jumpgrid._problem.model_events import ModelEvent, coming_events
from jumpgrid._problem.model_time import in_model_time
from jumpgrid._problem.problem import Problem, Target, is_deterministic
from jumpgrid._problem.simplify import as_one_touch, has_one_length, in_units_of_strike, is_free_to_wait, scaled_right
from jumpgrid._request import Grid, Item, Scenario
from jumpgrid._results import Notice

DEFAULT_GRID = Grid()
TODAY = Scenario("")
_EXPIRED = Notice("expired", "the option is at its maturity: the price is what it pays now")
_ENDED = Notice("ended", "today's fixing ends the contract: the price is what it pays now")
_VOL_FLOORED = Notice("vol_floored", "a scenario takes a volatility below zero; it is floored at zero")
# What is left of a spot that dividends have taken whole.
_LEAST_SPOT = 1e-12


class Job(NamedTuple):
    """An item, resolved. The target's spot is in units of `length` and its value in units of `unit`.

    Today's events have `paid` the holder something more.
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
        """The price in the caller's units. Scaling must not round it below what exercise pays now."""
        price, rights = value * self.unit, self.target.problem.features.rights
        if rights and self.length != 1 and not rights[0].is_limited:
            exercised = rights[0].cash * self.unit + rights[0].shares * (self.unit / self.length) * self.spot
            price = exercised if exercised > 0 and abs(price - exercised) < 1e-15 * (self.spot + self.unit) else price
        return price + self.paid.cash + self.paid.shares * self.spot


def _settled(dated: DatedContract, contract: Contract, spot: float) -> tuple[Contract, Line, Right | None, bool]:
    """The contract after today's events, what they pay, a right that may be used now, and whether a barrier is hit."""
    holding, barrier, right = Holding(contract.position), contract.barrier, None
    payments = [holding.watch(barrier, spot)]
    is_hit = barrier is not None and barrier.is_hit(spot)
    for event in dated.due:
        if event.right:
            right = event.right if holding.position[event.layer] else None
            continue
        payments.append(holding.take(event, spot))
        is_hit |= not event.binding and not holding.position[event.layer]
    contract = remaining(contract, holding.position)
    paid = Line(sum(line.cash for line in payments), sum(line.shares for line in payments))
    return contract, paid, right if contract.maturity else None, is_hit


def _remembered(item: Item, dated: DatedContract, spot: float) -> tuple[Contract, Line]:
    """As `_settled`, for a contract with a memory. A fixing dated today stays at the unmoved spot."""
    today, spot_today = len(dated_contract(item.payoff, 0.0).due), item.market.spot
    rules = [event.fixing for event in dated.due if event.fixing]
    due = [(rule, spot_today if place < today else spot) for place, rule in enumerate(rules)]
    contract, paid = after_fixings(dated.contract, due, spot_today, spot)
    return contract, Line(paid)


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


def resolve(item: Item, vol: Volatility, scenario: Scenario = TODAY, *, may_rescale: bool = True) -> Job:
    """`vol` is that of the item's diffusion, which a batch converts once.

    Where the price scales with the strike, the problem is stated in units of the strike, if `may_rescale` allows.
    """
    grid, elapsed, spot, warnings = item.grid or DEFAULT_GRID, scenario.time_shift, item.market.spot, []
    if grid.variance_steps is not None and vol.variance is None:
        raise InputError(("grid", "variance_steps"), "only a heston diffusion has a variance grid; leave this out")
    market, dated = dated_market(item.market, elapsed, scenario.rate_shift), dated_contract(item.payoff, elapsed)
    tolerance, moved = grid.tolerance or item.payoff._default_tolerance(spot), vol
    if scenario is not TODAY:
        for time, amount, fraction in market.passed:
            if time <= item.payoff.maturity - elapsed + SAME_DATE:
                spot = max(spot * (1 - fraction) - amount, _LEAST_SPOT * spot)
        spot *= scenario.spot_factor
        if scenario.vol_shift < 0 and vol.lowest_vol * scenario.vol_factor + scenario.vol_shift < -1e-12:
            warnings.append(_VOL_FLOORED)
        moved = vol.moved(scenario.vol_factor, scenario.vol_shift).rolled(elapsed)
    if dated.contract.maturity == 0:
        warnings.append(_EXPIRED)
    if market.ignored:
        message = "dividend(s) at or before the valuation date left out: the spot is already ex-dividend"
        warnings.append(Notice("dividend_ignored", f"{market.ignored} {message}"))

    contract, paid, exercise_now = as_one_touch(dated.contract, market.rate), Line(), None
    if contract.memory:
        contract, paid = _remembered(item, dated, spot)
        if dated.contract.maturity and not contract.maturity:
            warnings.append(_ENDED)
    elif dated.due or (contract.barrier and contract.barrier.is_hit(spot)):
        contract, paid, exercise_now, is_hit = _settled(dated, contract, spot)
        if is_hit and (dated.contract.barrier or dated.due):
            outcome = "that of what it knocks in" if contract.maturity else "what the contract pays now"
            warnings.append(Notice("barrier_breached", f"the spot is at or past the barrier: the price is {outcome}"))
    keeps_zeros = scenario is TODAY and "buckets" in item.greeks
    due = market.dividends if contract.maturity else ()
    times, dividends = _dividends_due(due, dated.contract.maturity, dated.dates, keeps_zeros)
    waits = is_free_to_wait(contract, market.rate, market.carry)
    if waits and (not times or times[-1] <= contract.right_from or (contract.right and contract.right.shares < 0)):
        contract, waits = contract._replace(right=None, right_from=0.0), False

    events: tuple[ModelEvent, ...] = ()
    if item.model.events:
        events, times = coming_events(item.model.events, elapsed, contract.maturity, dated.dates, times)
        if happened := sum(event.time <= SAME_DATE for event in item.model.events):
            message = "event(s) at or before the valuation date left out: the spot has already moved"
            warnings.append(Notice("event_ignored", f"{happened} {message}"))
    if contract.memory and times:
        times = ahead_of_fixings(times, contract)

    has_cash = keeps_zeros or any(amount for amount, _ in dividends)
    escrowed = item.market.dividend_model == "escrowed" and has_cash and bool(dividends)
    features, law, length, unit = features_of(contract), item.model.jumps, 1.0, 1.0
    # Europeans with cash dividends stay in the market's units, in which one forward sweep prices them all.
    is_chain = has_cash and bool(dividends) and not features.rights
    needs_no_grid = is_deterministic(contract.maturity, moved, law, events)
    if has_one_length(features) and may_rescale and not (moved.depends_on_spot or is_chain or needs_no_grid):
        length = features.strikes[0]
        contract, unit = in_units_of_strike(contract, length)
        features, exercise_now = features_of(contract), scaled_right(exercise_now, length, unit)
        dividends = tuple([(amount / length, fraction) for amount, fraction in dividends])
    problem = Problem(
        market.rate,
        market.carry,
        moved,
        law,
        contract,
        features,
        dividend_times=times,
        dividends=dividends,
        escrowed=escrowed,
        exercised_before_dividends=waits,
        exercise_now=exercise_now,
        events=events,
        is_future=item.market.future,
    )
    if item.market.trading_days:
        clock = clock_of(item.market)
        clock.check_known(item.payoff.maturity)
        problem = in_model_time(problem, clock, elapsed)
    if escrowed:
        _check_escrow(problem, spot / length)
    target = Target(problem, spot / length, tolerance / unit)
    return Job(item, vol, target, spot, length, unit, tolerance, paid, tuple(warnings))
