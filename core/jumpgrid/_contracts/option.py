"""What calls and puts share, whatever they pay."""

from dataclasses import KW_ONLY, dataclass
from typing import Literal

from jumpgrid import _errors as check
from jumpgrid._calendar import Time
from jumpgrid._contracts.barriers import KnockIn, KnockOut, check_barrier
from jumpgrid._contracts.exercise import EUROPEAN, American, Bermudan, Exercise, exercise_right
from jumpgrid._contracts.layers import Contract, Event, Right
from jumpgrid._contracts.payoff import Payoff


@dataclass(frozen=True)
class Option(Payoff):
    """Internal base of `Vanilla` and `Digital`."""

    option_type: Literal["call", "put"]
    strike: float
    maturity: Time
    _: KW_ONLY
    exercise: Exercise = EUROPEAN
    barrier: KnockOut | KnockIn | None = None
    _time_fields = ("maturity", "exercise", "barrier")

    def __post_init__(self) -> None:
        check.settle(
            self,
            option_type=check.one_of("option_type", self.option_type, ("call", "put")),
            strike=self._checked_strike(),
            exercise=exercise_right(self.exercise),
        )
        self._settle_maturity()
        if isinstance(self.exercise, American):
            self._check_within_life(("exercise", "start"), self.exercise.start)
        elif isinstance(self.exercise, Bermudan):
            self._check_all_within_life(("exercise", "times"), self.exercise.times)
        check_barrier(self, self.barrier)

    def _checked_strike(self) -> float:
        return check.amount("strike", self.strike)

    def _with_terms(self, european: Contract, right: Right) -> Contract:
        """The European contract with this option's exercise, which pays `right`, and its barrier."""
        contract = european
        if isinstance(self.exercise, American):
            contract = european._replace(right=right, right_from=self.exercise.start)
        elif isinstance(self.exercise, Bermudan):
            contract = european._replace(events=(Event(tuple(self.exercise.times), 0, right=right), *european.events))
        return self.barrier._around(contract) if self.barrier else contract
