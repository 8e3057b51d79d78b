"""What accumulators and TARFs share: a gain or a geared loss at each fixing."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from jumpgrid import _errors as check
from jumpgrid._calendar import Time
from jumpgrid._contracts.fixings import contract_of, fixing_times, last_of
from jumpgrid._contracts.layers import Contract
from jumpgrid._contracts.memory import Fixing, Memory, State, Values
from jumpgrid._contracts.payoff import Payoff

_MOST_GEARING = 100.0


def checked_gearing(gearing: float) -> float:
    return check.number("gearing", gearing, 0, _MOST_GEARING, hint="it is a multiple: write 2 for 200 %")


@dataclass(frozen=True)
class StripFixing(Fixing):
    """`sign` is 1 for a call, which gains above the strike, and -1 for a put."""

    sign: int
    strike: float
    gearing: float

    def gain(self, spot: Values) -> Values:
        return np.maximum(self.sign * (spot - self.strike), 0.0)

    def geared_loss(self, spot: Values) -> Values:
        return self.gearing * np.maximum(self.sign * (self.strike - spot), 0.0)


@dataclass(frozen=True)
class Strip(Payoff):
    """Internal base of `Accumulator` and `Tarf`."""

    option_type: Literal["call", "put"]
    strike: float
    fixing_times: Sequence[Time]
    _time_fields = ("fixing_times",)

    def __post_init__(self) -> None:
        check.settle(
            self,
            option_type=check.one_of("option_type", self.option_type, ("call", "put")),
            strike=check.amount("strike", self.strike),
            fixing_times=fixing_times("fixing_times", self.fixing_times),
        )

    @property
    def maturity(self) -> Time:
        return last_of(self.fixing_times)

    def _contract_with(self, rule: StripFixing, state: State, strikes: tuple[float, ...]) -> Contract:
        memory = Memory(state, share_size=len(self.fixing_times), pays_at_maturity=False, strikes=strikes)
        return contract_of([(time, rule) for time in sorted(self.fixing_times)], memory)

    def _default_tolerance(self, spot: float) -> float:
        return 1e-4 * spot * len(self.fixing_times)
