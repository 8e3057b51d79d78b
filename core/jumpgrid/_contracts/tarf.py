"""Target redemption forwards: a strip of geared forwards that ends once its gains reach a target."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np

from jumpgrid import _errors as check
from jumpgrid._contracts.fixings import require_if_begun, sign_of
from jumpgrid._contracts.layers import Contract
from jumpgrid._contracts.memory import Axis, Effect, Outlook, State, Values
from jumpgrid._contracts.strip import Strip, StripFixing, checked_gearing
from jumpgrid._errors import InputError

# Gains this near the target, as a share of it, have reached it but for rounding.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class _Fixing(StripFixing):
    """The total is the sum of the gains so far."""

    target: float
    last_gain: str

    def effect(self, spot: Values, state: State) -> Effect:
        gain, rest = self.gain(spot), self.target - state.total
        # The node at the target stands for a total just short of it, which only a gain can end.
        ends = (gain > 0) & (gain >= rest - _ROUNDING * self.target)
        last = {"full": gain, "exact": rest, "none": 0.0}[self.last_gain]
        return Effect(paid=np.where(ends, last, gain - self.geared_loss(spot)), total=state.total + gain, ends=ends)

    def joins(self, state: State) -> Sequence[Values]:
        return self.strike, self.strike + self.sign * (self.target - state.total)

    def axis(self, outlook: Outlook) -> Axis:
        """Dense near the target, where one fixing decides whether the contract goes on."""
        largest_gain = max(self.gain(outlook.lowest), self.gain(outlook.highest))
        high = min(outlook.state.total + outlook.earlier * largest_gain, self.target)
        width = outlook.forwards[-1] * outlook.deviations[-1]
        return Axis(outlook.state.total, high, centre=high, width=width, detail=min(outlook.forwards.size**0.5, 4.0))


@dataclass(frozen=True)
class Tarf(Strip):
    """At each fixing pays gain - gearing · loss, until the gains, with those already `gained`, reach the `target`.

    That fixing pays its `full` gain, the `exact` rest of the target, or `none`, and ends the contract.
    """

    target: float
    last_gain: Literal["full", "exact", "none"]
    _: KW_ONLY
    gearing: float = 1.0
    gained: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check.settle(
            self,
            target=check.amount("target", self.target),
            last_gain=check.one_of("last_gain", self.last_gain, ("full", "exact", "none")),
            gearing=checked_gearing(self.gearing),
        )
        require_if_begun("gained", self.gained, self.fixing_times, "the sum of their gains, or 0")
        if self.gained is not None:
            check.settle(self, gained=check.number("gained", self.gained, 0))
            if self.gained >= self.target:
                message = f"{self.gained:g} has reached the target {self.target:g}, so the trade has ended"
                raise InputError("gained", f"{message} and is worth nothing; leave it out, or correct the two")

    def _contract(self) -> Contract:
        rule = _Fixing(sign_of(self.option_type), self.strike, self.gearing, self.target, self.last_gain)
        return self._contract_with(rule, State(total=self.gained or 0.0), strikes=(self.strike,))
