"""One-touch and no-touch options."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

from jumpgrid import _errors as check
from jumpgrid._calendar import Time
from jumpgrid._contracts.barriers import Barrier, KnockIn, KnockOut
from jumpgrid._contracts.layers import Contract, Line, Piece
from jumpgrid._contracts.payoff import Payoff
from jumpgrid._errors import InputError


@dataclass(frozen=True)
class Touch(Payoff):
    """Pays `cash` if a level is hit (`one_touch`) or if none is (`no_touch`).

    The levels are watched continuously unless `monitoring_times` is given. A one-touch is `paid` at the hit by default.
    """

    kind: Literal["one_touch", "no_touch"]
    maturity: Time
    _: KW_ONLY
    lower: float | None = None
    upper: float | None = None
    cash: float = 1.0
    monitoring_times: Sequence[Time] | None = None
    paid: Literal["at_hit", "at_maturity"] | None = None
    _time_fields = ("maturity", "monitoring_times")

    def __post_init__(self) -> None:
        kind = check.one_of("kind", self.kind, ("one_touch", "no_touch"))
        usual = "at_hit" if kind == "one_touch" else "at_maturity"
        paid = usual if self.paid is None else check.one_of("paid", self.paid, ("at_hit", "at_maturity"))
        if (kind, paid) == ("no_touch", "at_hit"):
            raise InputError("paid", "a no-touch can only pay at_maturity; leave this out")
        levels = Barrier(lower=self.lower, upper=self.upper, monitoring_times=self.monitoring_times)
        check.settle(
            self,
            kind=kind,
            lower=levels.lower,
            upper=levels.upper,
            cash=check.amount("cash", self.cash),
            monitoring_times=levels.monitoring_times,
            paid=paid,
        )
        self._settle_maturity()
        self._check_all_within_life(("monitoring_times",), self.monitoring_times)

    def _contract(self) -> Contract:
        """A bond that the levels knock in or out; or, if it is paid at the hit, nothing but a rebate."""
        at_hit = self.paid == "at_hit"
        kind = KnockIn if self.kind == "one_touch" and not at_hit else KnockOut
        barrier = kind(
            lower=self.lower, upper=self.upper, rebate=self.cash * at_hit, monitoring_times=self.monitoring_times
        )
        bond = Piece(-math.inf, 0.0 if at_hit else self.cash)
        return barrier._around(Contract.paying(self.maturity, (bond,), (Line(),), Line(self.cash)))

    def _default_tolerance(self, spot: float) -> float:
        return 1e-4 * self.cash
