"""Contracts with nothing random left: settled, or on a spot that follows its forward."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

from jumpgrid._contracts.layers import Event
from jumpgrid._contracts.memory import Memory
from jumpgrid._problem.fixings import Progress
from jumpgrid._problem.holding import Holding
from jumpgrid._problem.problem import Problem

_SPOT_STEP = 1e-4


def _path(problem: Problem, spot: float) -> Iterator[tuple[float, float, bool, list[Event]]]:
    """Each moment that can matter: its time, the spot, whether the barrier is watched, and its events.

    A moment comes twice where the holder may exercise just before the barrier is hit.
    """
    contract, right, events = problem.contract, problem.contract.right, defaultdict(list)
    for event in contract.events:
        for time in event.times:
            events[time].append(event)
    dividends = dict(zip(problem.dividend_times, problem.dividends, strict=True))
    pillars = (time for time in (*problem.rate.starts, *problem.carry.starts) if time < contract.maturity)
    yield 0.0, spot, False, []
    for begin, end in pairwise(sorted({0.0, contract.right_from, *dividends, *events, *pillars})):
        rate, carry = problem.rate.at(begin), problem.carry.at(begin)
        # Between dates, exercise is best at a barrier, at a digital's strike, or where interest and yield balance.
        levels = [*(contract.barrier[:2] if contract.barrier else ())]
        if right:
            levels += [right.lower * (1 + 1e-15), right.upper * (1 - 1e-15)]
            levels += [-right.cash / right.shares * rate / (rate - carry)] if right.shares and rate != carry else []
        final = spot * math.exp(carry * (end - begin))
        for level in sorted((each for each in levels if min(spot, final) < each < max(spot, final)), reverse=carry < 0):
            time = begin + math.log(level / spot) / carry
            yield time, level, False, []
            yield time, level, True, []
        yield math.nextafter(end, 0), final, False, []
        yield math.nextafter(end, 0), final, True, []
        amount, fraction = dividends.get(end, (0.0, 0.0))
        spot = max(final * (1 - fraction) - amount, 0.0)
        yield end, spot, True, events[end]


def _remembering(problem: Problem, memory: Memory, spot: float) -> tuple[float, float]:
    """As `_best`, for a contract with a memory."""
    progress, received = Progress(memory), 0.0
    for time, level, _, events in _path(problem, spot):
        progress = progress.watching(level)
        for rule in [event.fixing for event in events if event.fixing]:
            progress = progress._replace(paid=0.0).after(rule, level)
            received += math.exp(-problem.rate.integral(time)) * progress.paid
    return received + math.exp(-problem.rate.integral(problem.maturity)) * progress.memory.owed, problem.maturity


def _best(problem: Problem, spot: float) -> tuple[float, float]:
    """The value under the best choice of exercise, and the time at which the contract then ends."""
    if problem.contract.memory:
        return _remembering(problem, problem.contract.memory, spot)
    contract, holding, received = problem.contract, Holding(problem.contract.position), 0.0
    choices = [(problem.exercise_now.pays(spot), 0.0)] if problem.exercise_now else []
    for time, level, is_watched, events in _path(problem, spot):
        discount, payments, rights = math.exp(-problem.rate.integral(time)), [], []
        if is_watched:
            payments.append(holding.watch(contract.barrier, level))
        for event in events:
            if event.right:
                rights += [event.right] if holding.position[event.layer] else []
            else:
                payments.append(holding.take(event, level))
        if contract.right and holding.position[0] and time >= contract.right_from:
            rights.append(contract.right)
        choices += [(received + discount * right.pays(level), time) for right in rights]
        received += discount * sum(cash + shares * level for cash, shares in payments)
        if not any(holding.position):
            break
    return max([*choices, (received, time)])


def deterministic_value(problem: Problem, spot: float) -> float:
    return _best(problem, spot)[0]


def _delta_and_gamma(problem: Problem, spot: float, value: float) -> tuple[float, float]:
    """By one-sided differences. At a kink or a step they are those of the side that is straighter."""
    sides = []
    for step in (_SPOT_STEP * spot, -_SPOT_STEP * spot):
        near, far = (deterministic_value(problem, spot + count * step) for count in (1, 2))
        second_difference = far - 2 * near + value
        # Rounding is cleaned away, so that a straight payoff has a gamma of 0 and a delta of exactly 1.
        if abs(second_difference) <= 1e-14 * (spot + abs(value)):
            second_difference = 0.0
        delta = float(f"{(near - value - second_difference / 2) / step:.9e}")
        sides.append((abs(second_difference), delta, second_difference / step**2))
    return min(sides)[1:]


def deterministic_greeks(problem: Problem, spot: float, bump: float) -> tuple[float, ...]:
    """The price, delta, gamma, theta, vega, rho and dividend rho. The rates are moved by `bump`."""
    value, ends = _best(problem, spot)
    (delta, gamma), (rate, carry) = _delta_and_gamma(problem, spot, value), problem.rates_today
    theta = rate * value - carry * spot * delta if ends > 0 else 0.0
    rho = (deterministic_value(problem.with_rate_shift(bump), spot) - value) / bump
    dividend_rho = (deterministic_value(problem.with_yield_shift(bump), spot) - value) / bump
    return value, delta, gamma, theta, 0.0, rho, dividend_rho
