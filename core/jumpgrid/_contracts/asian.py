"""Options on an average of the spot."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np

from jumpgrid import _errors as check
from jumpgrid._calendar import SAME_DATE, Time
from jumpgrid._contracts.fixings import LEAST_SHARE, contract_of, fixing_times, past_spots, sign_of
from jumpgrid._contracts.layers import Contract
from jumpgrid._contracts.memory import Axis, Effect, Fixing, Memory, Outlook, State, Values
from jumpgrid._contracts.payoff import Payoff

_MOST_DETAIL = 4.0


@dataclass(frozen=True)
class _Add(Fixing):
    """Adds `weight` times the spot, or its logarithm, to the total. After the last fixing that is the average."""

    weight: float
    is_geometric: bool
    strike: float | None

    def term(self, spot: Values) -> Values:
        return np.log(spot) if self.is_geometric else spot

    def effect(self, spot: Values, state: State) -> Effect:
        return Effect(total=state.total + self.weight * self.term(spot))

    def axis(self, outlook: Outlook) -> Axis:
        """Dense where the total is likely to be; or where the option is at the money, once that range is narrower."""
        start, earlier = outlook.state.total, outlook.earlier
        means = self.weight * self.term(outlook.forwards)
        deviations = self.weight * outlook.deviations * (1.0 if self.is_geometric else outlook.forwards)
        low, high = (start + earlier * self.weight * self.term(end) for end in (outlook.lowest, outlook.highest))
        so_far, to_come = deviations[:earlier].sum(), deviations[earlier:].sum()
        centre, width = start + means[:earlier].sum(), max(so_far, to_come / 2)
        # Each fixing interpolates once, and those errors add up. A wide spread bends the value within its own width.
        detail = max(outlook.forwards.size / 8, 1.0) ** 0.25 * (1 + outlook.deviations[-1] ** 2)
        if self.strike is None:
            return Axis(low, high, centre, width, min(detail, _MOST_DETAIL))
        if to_come < so_far:
            centre, width = self.term(self.strike) - means[earlier:].sum(), to_come
        # An arithmetic average can only grow, so above the strike the option is sure to end on one side of it.
        straight = math.inf if self.is_geometric else self.strike
        return Axis(low, high, centre, width, min(detail, _MOST_DETAIL), straight_above=straight)


@dataclass(frozen=True)
class _Settle(Fixing):
    """Pays the option. It first takes the last fixing, if that `is_due` on the same date."""

    add: _Add
    sign: int
    is_due: bool

    def effect(self, spot: Values, state: State) -> Effect:
        total = self.add.effect(spot, state).total if self.is_due else state.total
        average = np.exp(total) if self.add.is_geometric else total
        gain = spot - average if self.add.strike is None else average - self.add.strike
        return Effect(paid=np.maximum(self.sign * gain, 0.0), ends=True)

    def joins(self, state: State) -> Sequence[Values]:
        weight = self.add.weight if self.is_due else 0.0
        if self.add.strike is not None:
            term = (self.add.term(self.add.strike) - state.total) / weight
        else:
            term = state.total / (1 - weight) if weight < 1 else math.nan
        return (np.exp(np.minimum(term, 700)) if self.add.is_geometric else term,)

    def axis(self, outlook: Outlook) -> Axis:
        return self.add.axis(outlook)


@dataclass(frozen=True)
class Asian(Payoff):
    """Pays max(±(A - strike), 0) at the maturity, or without a strike max(±(S - A), 0); ± is + for a call.

    A is the average of the `past_fixings` and of the spots at the `fixing_times`.
    """

    option_type: Literal["call", "put"]
    maturity: Time
    fixing_times: Sequence[Time]
    _: KW_ONLY
    strike: float | None = None
    past_fixings: Sequence[float] = ()
    average: Literal["arithmetic", "geometric"] = "arithmetic"
    _time_fields = ("maturity", "fixing_times")

    def __post_init__(self) -> None:
        times = fixing_times("fixing_times", self.fixing_times)
        check.settle(
            self,
            option_type=check.one_of("option_type", self.option_type, ("call", "put")),
            fixing_times=times,
            strike=None if self.strike is None else check.amount("strike", self.strike),
            past_fixings=past_spots(self.past_fixings, times),
            average=check.one_of("average", self.average, ("arithmetic", "geometric")),
        )
        self._settle_maturity()
        self._check_all_within_life(("fixing_times",), times)

    def _contract(self) -> Contract:
        *earlier, last = sorted(self.fixing_times)
        add = _Add(1 / (len(self.past_fixings) + len(self.fixing_times)), self.average == "geometric", self.strike)
        fixings: list[tuple[float, Fixing]] = [(time, add) for time in earlier]
        # With a strike, the payment is known at the last fixing. Without, it needs the spot at the maturity too.
        if self.strike is not None or last >= self.maturity - SAME_DATE:
            fixings.append((last, _Settle(add, sign_of(self.option_type), is_due=True)))
        else:
            fixings += [(last, add), (self.maturity, _Settle(add, sign_of(self.option_type), is_due=False))]
        total = add.weight * float(np.sum(add.term(np.array(self.past_fixings))))
        memory = Memory(State(total=total), share_size=1.0, least_share=LEAST_SHARE * add.is_geometric)
        return contract_of(fixings, memory, maturity=self.maturity, least=0.0)

    def _default_tolerance(self, spot: float) -> float:
        return 1e-4 * spot
