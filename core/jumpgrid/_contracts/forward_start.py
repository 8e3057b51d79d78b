"""Calls and puts whose strike is set on a later date."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from jumpgrid import _calendar as calendar
from jumpgrid import _errors as check
from jumpgrid._calendar import SAME_DATE, Time
from jumpgrid._contracts.fixings import SetBase, contract_of, sign_of
from jumpgrid._contracts.layers import Contract
from jumpgrid._contracts.memory import Effect, Fixing, LevelUse, Memory, State, Values
from jumpgrid._contracts.payoff import Payoff
from jumpgrid._errors import InputError

_MOST_MONEYNESS = 20.0


@dataclass(frozen=True)
class _Settle(Fixing):
    sign: int
    moneyness: float

    def effect(self, spot: Values, state: State) -> Effect:
        return Effect(paid=np.maximum(self.sign * (spot - self.moneyness * state.level), 0.0), ends=True)

    def joins(self, state: State) -> Sequence[Values]:
        return (self.moneyness * state.level,)


@dataclass(frozen=True)
class ForwardStart(Payoff):
    """Pays max(±(S - strike), 0), where the strike is `moneyness` times the spot at `strike_time`."""

    option_type: Literal["call", "put"]
    strike_time: Time
    moneyness: float
    maturity: Time
    _time_fields = ("strike_time", "maturity")

    def __post_init__(self) -> None:
        once_set = "once the strike is set, the option is a vanilla"
        as_share = "it is the strike over the spot: write 1.05 for 105 %"
        check.settle(
            self,
            option_type=check.one_of("option_type", self.option_type, ("call", "put")),
            strike_time=calendar.time("strike_time", self.strike_time, 0, hint=once_set),
            moneyness=check.number("moneyness", self.moneyness, high=_MOST_MONEYNESS, above=0, hint=as_share),
        )
        self._settle_maturity()
        if type(self.strike_time) is type(self.maturity) is float and self.strike_time > self.maturity - 2 * SAME_DATE:
            message = f"must be before the maturity {self.maturity:.10g}, not {self.strike_time:.10g}"
            raise InputError("strike_time", message)

    def _contract(self) -> Contract:
        fixings = (self.strike_time, SetBase()), (self.maturity, _Settle(sign_of(self.option_type), self.moneyness))
        memory = Memory(State(), share_size=max(self.moneyness, 1.0), level=LevelUse(side=0, power=1))
        return contract_of(fixings, memory, least=0.0)

    def _default_tolerance(self, spot: float) -> float:
        return 1e-4 * spot
