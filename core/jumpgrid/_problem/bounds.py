"""No-arbitrage bounds, which hold under every model."""

import math

from jumpgrid._market import Forwards
from jumpgrid._problem.problem import Problem, Target


def _largest_discount(rate: Forwards, maturity: float) -> float:
    times = (*(start for start in rate.starts if start < maturity), maturity)
    return math.exp(-min(rate.integral(time) for time in times)) if min(rate.rates) < 0 else 1.0


class Bounds:
    def __init__(self, problem: Problem) -> None:
        self._problem, maturity = problem, problem.maturity
        self.discount = math.exp(-problem.rate.integral(maturity))
        self.growth = math.exp(problem.carry.integral(maturity))
        self._dividends = sum(
            paid * self.growth * math.exp(-problem.carry.integral(time)) for time, paid in problem.dividends
        )
        self._cash_worth, self._spot_worth = self.discount, self.discount * self.growth
        if not problem.is_european:
            self._cash_worth = _largest_discount(problem.rate, maturity)
            self._spot_worth = _largest_discount(problem.rate.minus(problem.carry), maturity)

    def of(self, target: Target) -> tuple[float, float]:
        (sign, strike, cash), spot, _ = target
        problem, knock = self._problem, self._problem.knock
        high = cash * self._cash_worth or (spot * self._spot_worth if sign > 0 else strike * self._cash_worth)
        low = 0.0
        if knock:
            rebate = knock.rebate * _largest_discount(problem.rate, problem.maturity)
            # Only one of the two is paid, but the spot may be worth most on just the paths without a rebate.
            high = high + rebate if sign > 0 and not cash else max(high, rebate)
        elif not cash:
            # The spot stops at zero, so dividends may take less than their amounts.
            forward = spot * self.growth - (self._dividends if sign > 0 else 0.0)
            low = max(self.discount * sign * (forward - strike), 0.0)
        if (problem.american_from == 0 or problem.exercise_now) and not (knock and knock.starts_option):
            low = max(low, target.claim.pays(spot))
        return low, max(low, high)
