"""Accumulators and decumulators: a strip of geared forwards that a knock-out may end."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from jumpgrid import _errors as check
from jumpgrid._contracts.fixings import sign_of
from jumpgrid._contracts.layers import Contract
from jumpgrid._contracts.memory import Effect, State, Values
from jumpgrid._contracts.strip import Strip, StripFixing, checked_gearing
from jumpgrid._errors import InputError


@dataclass(frozen=True)
class _Fixing(StripFixing):
    knock_out: float | None

    def effect(self, spot: Values, state: State) -> Effect:
        ends = self.knock_out is not None and self.sign * (spot - self.knock_out) >= 0
        return Effect(paid=np.where(ends, 0.0, self.gain(spot) - self.geared_loss(spot)), ends=ends)

    def joins(self, state: State) -> Sequence[Values]:
        return (self.strike,) if self.knock_out is None else (self.strike, self.knock_out)


@dataclass(frozen=True)
class Accumulator(Strip):
    """At each fixing pays gain - gearing · loss, where a call gains above the strike and loses below it.

    A fixing at or past `knock_out`, on the side of gains, pays nothing and ends the contract.
    """

    _: KW_ONLY
    gearing: float = 1.0
    knock_out: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check.settle(self, gearing=checked_gearing(self.gearing))
        if self.knock_out is not None:
            check.settle(self, knock_out=check.amount("knock_out", self.knock_out))
            if sign_of(self.option_type) * (self.knock_out - self.strike) < 0:
                side = "below" if self.option_type == "call" else "above"
                message = f"must be on the side of gains, but {self.knock_out:g} is {side} the strike {self.strike:g}"
                raise InputError("knock_out", f"{message}; move it, or change option_type")

    def _contract(self) -> Contract:
        rule = _Fixing(sign_of(self.option_type), self.strike, self.gearing, self.knock_out)
        return self._contract_with(rule, State(), strikes=tuple(rule.joins(State())))
