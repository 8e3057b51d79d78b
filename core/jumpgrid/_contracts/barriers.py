"""Levels of the spot that end or start a contract."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from jumpgrid import _errors as check
from jumpgrid._calendar import Time, Timed
from jumpgrid._contracts.layers import ContinuousBarrier, Contract, Event, Line, Piece
from jumpgrid._contracts.payoff import Payoff, future_times
from jumpgrid._errors import InputError


@dataclass(frozen=True, kw_only=True)
class Barrier(Timed):
    """Internal base of `KnockOut` and `KnockIn`."""

    lower: float | None = None
    upper: float | None = None
    rebate: float = 0.0
    monitoring_times: Sequence[Time] | None = None
    _time_fields = ("monitoring_times",)

    def __post_init__(self) -> None:
        if self.lower is None and self.upper is None:
            raise InputError("lower", "a barrier needs a level: give lower, upper or both")
        for name in ("lower", "upper"):
            if (level := getattr(self, name)) is not None:
                check.settle(self, **{name: check.amount(name, level)})
        if self.lower is not None and self.upper is not None and self.lower >= self.upper:
            raise InputError("upper", f"must be above lower ({self.lower:g}), not {self.upper:g}")
        check.settle(self, rebate=check.number("rebate", self.rebate, 0, check.MAX_AMOUNT))
        if self.monitoring_times is not None:
            check.settle(self, monitoring_times=future_times("monitoring_times", self.monitoring_times))

    def _watching(self, contract: Contract, rebate: float, knocks_into: int) -> Contract:
        least = Line(*(min(coefficient, 0.0) for coefficient in contract.least[0]))
        # The rebate and the payoff exclude each other, so the bound takes the larger cash, and the shares as well.
        most = Line(max(contract.most.cash, self.rebate), max(contract.most.shares, 0.0))
        barrier = ContinuousBarrier(self.lower or 0.0, self.upper or math.inf, rebate, knocks_into)
        times = None if self.monitoring_times is None else tuple(self.monitoring_times)
        return contract._replace(least=(least,), most=most).with_barrier(barrier, times)


@dataclass(frozen=True, kw_only=True)
class KnockOut(Barrier):
    """Cancels the option and pays `rebate` at the hit. Continuous unless `monitoring_times` is given."""

    def _around(self, contract: Contract) -> Contract:
        return self._watching(contract, self.rebate, -1)


@dataclass(frozen=True, kw_only=True)
class KnockIn(Barrier):
    """Starts the option at the hit; pays `rebate` at maturity if never hit."""

    def _around(self, contract: Contract) -> Contract:
        """The option is the first layer. The holder starts with a second, which the hit turns into the first."""
        never_hit = Event((contract.maturity,), 1, (Piece(-math.inf, self.rebate),), binding=True)
        return self._watching(contract._replace(events=(*contract.events, never_hit), position=(0.0, 1.0)), 0.0, 0)


def check_barrier(payoff: Payoff, barrier: Barrier | None) -> None:
    """Check the optional `barrier` field of `payoff`."""
    if barrier is not None:
        check.instance("barrier", barrier, (KnockOut, KnockIn), "a KnockOut or a KnockIn")
        payoff._check_all_within_life(("barrier", "monitoring_times"), barrier.monitoring_times)
