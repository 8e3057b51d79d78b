"""Any European payoff that is straight between given points."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

from jumpgrid import _errors as check
from jumpgrid._calendar import Time
from jumpgrid._contracts.barriers import KnockIn, KnockOut, check_barrier
from jumpgrid._contracts.payoff import Payoff
from jumpgrid._errors import MAX_AMOUNT, InputError

MAX_POINTS = 2_000


@dataclass(frozen=True)
class Piecewise(Payoff):
    """Pays `values` at `spots`, and is straight in S between them. The end slopes go on.

    A spot listed twice makes a step. Beyond a step at either end the payoff is flat.
    """

    maturity: Time
    spots: Sequence[float]
    values: Sequence[float]
    _: KW_ONLY
    barrier: KnockOut | KnockIn | None = None
    _time_fields = ("maturity", "barrier")

    def __post_init__(self) -> None:
        self._settle_maturity()
        listed = check.entries("spots", self.spots, MAX_POINTS, fewest=2)
        spots = check.each(("spots",), listed, lambda loc, spot: check.number(loc, spot, 0, MAX_AMOUNT))
        for index, spot in enumerate(spots[1:], 1):
            if spot < spots[index - 1]:
                raise InputError(
                    ("spots", index), f"must not decrease, but {spot:g} follows {spots[index - 1]:g}; sort them"
                )
            if index > 1 and spot == spots[index - 2]:
                raise InputError(("spots", index), f"{spot:g} is listed three times; twice makes a step")
        listed = check.entries("values", self.values, MAX_POINTS)
        if len(listed) != len(spots):
            raise InputError("values", f"must hold one value for each of the {len(spots)} spots, not {len(listed)}")
        values = check.each(("values",), listed, lambda loc, value: check.number(loc, value, -MAX_AMOUNT, MAX_AMOUNT))
        check.settle(self, spots=spots, values=values)
        check_barrier(self, self.barrier)
