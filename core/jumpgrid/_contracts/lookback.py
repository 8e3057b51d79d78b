"""Options on the highest or the lowest spot."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np

from jumpgrid import _errors as check
from jumpgrid._calendar import SAME_DATE, Time
from jumpgrid._contracts.fixings import contract_of, require_if_begun, sign_of
from jumpgrid._contracts.layers import Contract
from jumpgrid._contracts.memory import Effect, Fixing, LevelUse, Memory, State, Values
from jumpgrid._contracts.payoff import Payoff, future_times


@dataclass(frozen=True)
class _Watch(Fixing):
    """A spot beyond the extreme becomes the extreme. `side` is 1 for the highest spot, and -1 for the lowest."""

    side: int

    def effect(self, spot: Values, state: State) -> Effect:
        return Effect(resets=self.side * (spot - state.level) > 0)

    def joins(self, state: State) -> Sequence[Values]:
        return (state.level,)


@dataclass(frozen=True)
class _Settle(Fixing):
    """Pays how far the extreme lies beyond the spot if the strike `floats`, and otherwise beyond zero."""

    side: int
    floats: bool
    is_watched: bool

    def effect(self, spot: Values, state: State) -> Effect:
        beyond_spot = np.maximum(self.side * (state.level - spot), 0.0)
        if self.floats:
            return Effect(paid=beyond_spot, ends=True)
        return Effect(paid=self.side * spot + beyond_spot if self.is_watched else self.side * state.level, ends=True)

    def joins(self, state: State) -> Sequence[Values]:
        return (state.level,) if self.floats or self.is_watched else ()


@dataclass(frozen=True)
class Lookback(Payoff):
    """With a strike, a call pays max(highest - strike, 0) and a put max(strike - lowest, 0).

    Without, a call pays max(S - lowest, 0) and a put max(highest - S, 0). The spot is watched continuously unless
    `monitoring_times` is given. `extreme` is the highest or lowest so far, and by default today's spot.
    """

    option_type: Literal["call", "put"]
    maturity: Time
    _: KW_ONLY
    strike: float | None = None
    monitoring_times: Sequence[Time] | None = None
    extreme: float | None = None
    _time_fields = ("maturity", "monitoring_times")

    def __post_init__(self) -> None:
        check.settle(self, option_type=check.one_of("option_type", self.option_type, ("call", "put")))
        for name in ("strike", "extreme"):
            if (level := getattr(self, name)) is not None:
                check.settle(self, **{name: check.amount(name, level)})
        self._settle_maturity()
        if self.monitoring_times is not None:
            check.settle(self, monitoring_times=future_times("monitoring_times", self.monitoring_times))
            self._check_all_within_life(("monitoring_times",), self.monitoring_times)
            require_if_begun("extreme", self.extreme, self.monitoring_times, "the highest or lowest fixing so far")

    def _contract(self) -> Contract:
        side = sign_of(self.option_type) * (-1 if self.strike is None else 1)
        times = sorted(set(self.monitoring_times or (self.maturity,)))
        earlier = [time for time in times if time < self.maturity - SAME_DATE]
        watch, settle = _Watch(side), _Settle(side, floats=self.strike is None, is_watched=len(earlier) < len(times))
        # max(highest - strike, 0) is max(highest, strike) - strike, so a strike is just an earlier extreme.
        memory = Memory(
            State(level=self.strike or -side * math.inf),
            share_size=1.0,
            owed=-side * (self.strike or 0.0),
            level=LevelUse(side, power=1, is_continuous=self.monitoring_times is None),
            history=((watch, self.extreme),),
        )
        return contract_of([*((time, watch) for time in earlier), (self.maturity, settle)], memory, least=0.0)

    def _default_tolerance(self, spot: float) -> float:
        return 1e-4 * spot
