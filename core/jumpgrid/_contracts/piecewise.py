"""Any European payoff that is straight between given points."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import pairwise

from jumpgrid import _errors as check
from jumpgrid._calendar import Time
from jumpgrid._contracts.barriers import KnockIn, KnockOut, check_barrier
from jumpgrid._contracts.layers import Contract, Line, Piece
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

    def _pieces(self) -> tuple[Piece, ...]:
        points = list(zip(self.spots, self.values, strict=True))
        pieces = [Piece(-math.inf, self.values[0])] if self.spots[0] == self.spots[1] > 0 else []
        for (start, value), (end, next_value) in pairwise(points):
            if end > start:
                slope = (next_value - value) / (end - start)
                pieces.append(Piece(start if pieces else -math.inf, value - slope * start, slope))
        if self.spots[-2] == self.spots[-1]:
            pieces.append(Piece(self.spots[-1] if pieces else -math.inf, self.values[-1]))
        return (pieces[0], *(piece for before, piece in pairwise(pieces) if piece[1:] != before[1:]))

    def _contract(self) -> Contract:
        pieces = self._pieces()
        # The payoff lies between two lines with its last slope.
        slope, corners = pieces[-1].shares, zip(self.spots, self.values, strict=True)
        cash = [pieces[0].cash, *(value - slope * spot for spot, value in corners)]
        contract = Contract.paying(self.maturity, pieces, (Line(min(cash), slope),), Line(max(cash), slope))
        return self.barrier._around(contract) if self.barrier else contract
