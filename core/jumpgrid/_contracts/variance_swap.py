"""Swaps on the realised variance."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from jumpgrid import _errors as check
from jumpgrid._calendar import Dated, Time
from jumpgrid._contracts.fixings import LEAST_SHARE, contract_of, fixing_times, last_of, past_spots
from jumpgrid._contracts.layers import Contract
from jumpgrid._contracts.memory import Axis, Effect, Fixing, Memory, Outlook, State, Values
from jumpgrid._contracts.payoff import Payoff
from jumpgrid._errors import InputError

_MOST_PERIODS_A_YEAR = 1e6


@dataclass(frozen=True)
class _SquareReturn(Fixing):
    """Owes `weight` times the squared log return. The total is the logarithm of the last fixing."""

    weight: float

    def effect(self, spot: Values, state: State) -> Effect:
        log_spot = np.log(spot)
        return Effect(paid=self.weight * (log_spot - state.total) ** 2, total=log_spot)

    def axis(self, outlook: Outlook) -> Axis:
        """The value is a parabola in that logarithm, so any three nodes hold it exactly."""
        middle = math.log(outlook.forwards[0])
        return Axis(middle - 1, middle + 1, degree=2)


@dataclass(frozen=True)
class VarianceSwap(Payoff):
    """At the last fixing, pays notional · (periods_per_year · the mean squared log return - strike²).

    The `strike` is a volatility. The returns run over the `past_fixings`, and then over those to come.
    """

    notional: float
    strike: float
    fixing_times: Sequence[Time]
    _: KW_ONLY
    periods_per_year: float = 252.0
    past_fixings: Sequence[float] = ()
    _time_fields = ("fixing_times",)

    def __post_init__(self) -> None:
        times = fixing_times("fixing_times", self.fixing_times)
        check.settle(
            self,
            notional=check.amount("notional", self.notional),
            strike=check.volatility("strike", self.strike),
            fixing_times=times,
            periods_per_year=check.number(
                "periods_per_year", self.periods_per_year, high=_MOST_PERIODS_A_YEAR, above=0
            ),
            past_fixings=past_spots(self.past_fixings, times),
        )
        if not isinstance(times, Dated) and len(times) + len(self.past_fixings) < 2:
            raise InputError("fixing_times", "a return needs two fixings; add today's, at time 0, or give past_fixings")

    @property
    def maturity(self) -> Time:
        return last_of(self.fixing_times)

    def _contract(self) -> Contract:
        past, returns = len(self.past_fixings), len(self.past_fixings) + len(self.fixing_times) - 1
        # The first fixing ends no return.
        rules = [_SquareReturn(0.0), *[_SquareReturn(self.notional * self.periods_per_year / returns)] * returns]
        owed = -self.notional * self.strike**2
        memory = Memory(
            State(),
            cash_size=self.notional,
            owed=owed,
            weighs_tails=True,
            history=tuple(zip(rules[:past], self.past_fixings, strict=True)),
            least_share=LEAST_SHARE,
        )
        return contract_of(list(zip(sorted(self.fixing_times), rules[past:], strict=True)), memory, least=owed)

    def _default_tolerance(self, spot: float) -> float:
        return 1e-4 * self.notional
