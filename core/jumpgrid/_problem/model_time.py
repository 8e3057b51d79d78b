"""A problem in calendar time, restated in the model time of a trading clock."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from jumpgrid._operators.volatility import VolTable
from jumpgrid._problem.clock import Clock
from jumpgrid._problem.features import features_of
from jumpgrid._problem.forwards import Forwards
from jumpgrid._problem.problem import Problem

_LEAST_GAP = 1e-11


@lru_cache(maxsize=256)
def _curve(curve: Forwards, clock: Clock, accrual: Forwards) -> Forwards:
    """Its integral up to any date is what it was on the calendar."""
    return Forwards(tuple(clock.model_time(np.array(curve.starts)).tolist()), curve.rates).times(accrual)


@lru_cache(maxsize=64)
def _table(table: VolTable, clock: Clock) -> VolTable:
    return table.at_times(clock.model_time(table.times).tolist())


def _kept_apart(times: list[float]) -> list[float]:
    """Dates that are minutes apart on a closed day would meet in model time, and a time step needs a length."""
    for place in reversed(range(len(times) - 1)):
        later = times[place + 1]
        times[place] = min(times[place], max(later - _LEAST_GAP, later / 2))
    return times


def in_model_time(problem: Problem, clock: Clock, elapsed: float) -> Problem:
    """`clock` starts at the valuation, and `problem` this many calendar years after it."""
    contract, vol, law, now = problem.contract, problem.vol, problem.law, clock.rolled(elapsed)
    dates = {0.0, contract.maturity, contract.right_from, *problem.dividend_times}
    dates.update(event.time for event in problem.events)
    calendar_times = sorted(dates.union(*[event.times for event in contract.events]))
    model_time = dict(zip(calendar_times, _kept_apart(now.model_time(np.array(calendar_times)).tolist()), strict=True))
    accrual = now.accrual(contract.maturity)
    if vol.table:
        vol = vol._replace(table=_table(vol.table, clock), elapsed=clock.model_time(np.array([elapsed])).item())
    if not now.trading_time(np.array([contract.maturity])).item():  # The market does not open before the maturity.
        vol, law = vol._replace(level=0.0, scale=0.0), None
    contract = contract._replace(
        maturity=model_time[contract.maturity],
        right_from=model_time[contract.right_from],
        events=tuple(
            event._replace(times=tuple(map(model_time.__getitem__, event.times))) for event in contract.events
        ),
    )
    return replace(
        problem,
        rate=_curve(problem.rate, now, accrual),
        carry=_curve(problem.carry, now, accrual),
        vol=vol,
        law=law,
        contract=contract,
        features=features_of(contract),
        dividend_times=tuple([model_time[time] for time in problem.dividend_times]),
        events=tuple([event._replace(time=model_time[event.time]) for event in problem.events]),
        clock=now,
        accrual=accrual,
    )
