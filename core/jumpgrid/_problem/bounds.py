"""No-arbitrage bounds, which hold under every model."""

import math
from functools import lru_cache
from typing import NamedTuple

from jumpgrid._problem.forwards import Forwards
from jumpgrid._problem.problem import Problem, Target

# Errors on a grid scale with the larger of the strike and the spot, but not beyond this many times the upper bound.
MOST_EXPOSURE = 100.0


class Discounts(NamedTuple):
    """What 1 in cash and one share are worth today: if paid at the maturity, and at most if paid at any time."""

    cash: float
    share: float
    most_cash: float
    most_share: float


def _largest_discount(rate: Forwards, maturity: float) -> float:
    times = (*(start for start in rate.starts if start < maturity), maturity)
    return math.exp(-min(rate.integral(time) for time in times)) if min(rate.rates) < 0 else 1.0


@lru_cache(maxsize=1024)
def discounts_of(rate: Forwards, carry: Forwards, maturity: float) -> Discounts:
    cash, payout = math.exp(-rate.integral(maturity)), rate.minus(carry)
    most = _largest_discount(rate, maturity), _largest_discount(payout, maturity)
    return Discounts(cash, cash * math.exp(carry.integral(maturity)), *most)


def _least_share(problem: Problem, spot: float, share: float) -> float:
    """What a share at the maturity is worth, if every dividend is paid in full."""
    for time, (amount, fraction) in zip(problem.dividend_times, problem.dividends, strict=True):
        spot = spot * (1 - fraction) - amount * math.exp(-problem.carry.integral(time))
    return max(spot, 0.0) * share


def bounds_of(target: Target) -> tuple[float, float]:
    """The spot stops at zero, so dividends may take less than their amounts."""
    problem, spot, _ = target
    contract, worth = problem.contract, discounts_of(problem.rate, problem.carry, problem.maturity)
    is_early = not problem.is_european or problem.features.pays_early
    cash_worth, share_worth = worth[2:] if is_early else worth[:2]
    shares = spot * worth.share, _least_share(problem, spot, worth.share)
    low = max([line.cash * worth.cash + line.shares * shares[line.shares > 0] for line in contract.least])
    most = contract.most
    high = most.cash * cash_worth + most.shares * (spot * share_worth if most.shares > 0 else shares[1])
    right = problem.exercise_now or (contract.right if contract.right_from == 0 and contract.position[0] else None)
    low = max(low, right.pays(spot)) if right else low
    return low, max(low, high)


def exposure(target: Target) -> float:
    """The size of the values on the grid, by which relative errors are multiplied."""
    problem, spot, _ = target
    contract, worth = problem.contract, discounts_of(problem.rate, problem.carry, problem.maturity)
    cash_worth, share_worth = worth[:2] if problem.is_undated else worth[2:]
    if contract.memory:
        return contract.memory.cash_size * cash_worth + contract.memory.share_size * spot * share_worth
    lines = (contract.most, *contract.least)
    cash, shares = max([abs(line.cash) for line in lines]), max([abs(line.shares) for line in lines])
    if shares and problem.features.strikes:
        cash = max(cash, shares * problem.features.strikes[0])
    bound = abs(contract.most.cash) + abs(contract.least[0].cash) + spot * abs(contract.most.shares)
    return min(max(cash * cash_worth, shares * spot * share_worth), MOST_EXPOSURE * bound * max(worth)) or 1e-300
