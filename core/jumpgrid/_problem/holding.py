"""A contract followed along one path of the spot: what its holder has, and has been paid."""

import math

from jumpgrid._contracts.layers import ContinuousBarrier, Contract, Event, Line, Piece

# A spot within this share of the level where two pieces meet counts as on it.
_ON_THE_JOIN = 1e-15


class Holding:
    """`position` is the number of units held of each layer."""

    def __init__(self, position: tuple[float, ...]) -> None:
        self.position = list(position)

    def take(self, event: Event, spot: float) -> Line:
        """Apply an event at this `spot`, and return what it pays.

        On a kink the slope is the mean of both sides', so that a call's and a put's deltas keep their parity.
        """
        units, piece = self.position[event.layer], event.piece_at(spot)
        self.position[event.layer] = 0.0
        for layer, weight in enumerate(piece.layers):
            self.position[layer] += units * weight
        shares, below = piece.shares, event.piece_at(spot * (1 - _ON_THE_JOIN))
        if below is not piece and math.isclose(below.cash - piece.cash, (piece.shares - below.shares) * spot):
            shares = (piece.shares + below.shares) / 2
        return Line(units * (piece.cash + (piece.shares - shares) * spot), units * shares)

    def watch(self, barrier: ContinuousBarrier | None, spot: float) -> Line:
        """Check a continuous barrier at this `spot`, and return any rebate."""
        if barrier is None or not barrier.is_hit(spot):
            return Line()
        return self.take(barrier.checked_at((), len(self.position) - 1), spot)


def remaining(contract: Contract, position: list[float]) -> Contract:
    """The contract for this `position`, without the last layers if nothing can lead to them any more."""
    count = max((layer + 1 for layer, units in enumerate(position) if units), default=0)
    if count == len(position):
        return contract._replace(position=tuple(position))
    if count == 0:
        nothing = Contract.paying(0.0, (Piece(-math.inf),), (Line(),), Line())
        return nothing._replace(events=())
    events = tuple(event for event in contract.events if event.layer < count)
    return contract._replace(events=events, position=tuple(position[:count]), barrier=None)
