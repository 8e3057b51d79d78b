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
    """Each moment that can matter: its time, the spot, whether the barrier is watched, and its events."""
    contract, right, events = problem.contract, problem.contract.right, defaultdict(list)
    for event in contract.events:
        for time in event.times:
            events[time].append(event)
    dividends = dict(zip(problem.dividend_times, problem.dividends, strict=True))
    pillars = (time for time in (*problem.rate.starts, *problem.carry.starts) if time < contract.maturity)
    yield 0.0, spot, False, []
    for begin, end in pairwise(sorted({0.0, contract.right_from, *dividends, *events, *pillars})):
        rate, carry = problem.rate.at(begin), problem.carry.at(begin)
        # Between dates the best time to exercise is where the spot passes one of these levels.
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
    """The value, and the time at which the contract ends."""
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


def deterministic_greeks(problem: Problem, spot: float, bump: float) -> tuple[float, ...]:
    """The price and its scalar Greeks. At a kink or a step, delta and gamma are those of the smoother side."""
    value, time = _best(problem, spot)
    sides = []
    for step in (_SPOT_STEP * spot, -_SPOT_STEP * spot):
        near, far = (deterministic_value(problem, spot + count * step) for count in (1, 2))
        bend = far - 2 * near + value
        bend *= abs(bend) > 1e-14 * (spot + abs(value))
        sides.append((abs(bend), float(f"{(near - value - bend / 2) / step:.9e}"), bend / step**2))
    _, delta, gamma = min(sides)
    rate, carry = problem.rates_today
    theta = (time > 0) * (rate * value - carry * spot * delta)
    by_rate, by_yield = problem.with_rate_shift(bump), problem.with_yield_shift(bump)
    return (
        value,
        delta,
        gamma,
        theta,
        0.0,
        *((deterministic_value(each, spot) - value) / bump for each in (by_rate, by_yield)),
    )
