"""No-arbitrage bounds, which hold under every model."""

import math
from functools import lru_cache
from typing import NamedTuple

from jumpgrid._contracts.layers import Line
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


def _least_share(problem: Problem, spot: float) -> float:
    """Today's spot less what the dividends take from it, if each is paid in full."""
    for time, (amount, fraction) in zip(problem.dividend_times, problem.dividends, strict=True):
        spot = spot * (1 - fraction) - amount * math.exp(-problem.carry.integral(time))
    return max(spot, 0.0)


def bounds_of(target: Target) -> tuple[float, float]:
    """The least and the most that the target can be worth."""
    problem, spot, _ = target
    contract, worth = problem.contract, discounts_of(problem.rate, problem.carry, problem.maturity)
    # The spot stops at zero, so dividends may take anything from nothing to their whole amounts.
    low = -math.inf
    for cash, shares in contract.least:
        low = max(low, cash * worth.cash + shares * worth.share * (_least_share(problem, spot) if shares > 0 else spot))
    right = problem.exercise_now or (contract.right if contract.right_from == 0 and contract.position[0] else None)
    if right:
        low = max(low, right.pays(spot))

    cash, shares = contract.most
    pays_at_maturity = problem.is_european and not problem.features.pays_early
    high = cash * (worth.cash if pays_at_maturity else worth.most_cash)
    if shares > 0:
        high += shares * spot * (worth.share if pays_at_maturity else worth.most_share)
    elif shares < 0:
        high += shares * worth.share * _least_share(problem, spot)
    return low, max(low, high)


@lru_cache(maxsize=1024)
def _largest_amounts(least: tuple[Line, ...], most: Line, strikes: tuple[float, ...]) -> tuple[float, float]:
    """The most cash, or value of shares at the strike, and the most shares in any of a contract's bounds."""
    lines = (most, *least)
    cash, shares = max([abs(line.cash) for line in lines]), max([abs(line.shares) for line in lines])
    return max(cash, shares * strikes[0]) if strikes else cash, shares


def exposure(target: Target) -> float:
    """The size of the values on the grid, by which relative errors are multiplied."""
    problem, spot, _ = target
    contract, worth = problem.contract, discounts_of(problem.rate, problem.carry, problem.maturity)
    cash_worth, share_worth = (worth.cash, worth.share) if problem.is_undated else (worth.most_cash, worth.most_share)
    if contract.memory:
        return contract.memory.cash_size * cash_worth + contract.memory.share_size * spot * share_worth
    cash, shares = _largest_amounts(contract.least, contract.most, problem.features.strikes)
    bound = abs(contract.most.cash) + abs(contract.least[0].cash) + spot * abs(contract.most.shares)
    return min(max(cash * cash_worth, shares * spot * share_worth), MOST_EXPOSURE * bound * max(worth)) or 1e-300
