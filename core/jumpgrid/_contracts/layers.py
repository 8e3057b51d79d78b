"""How a contract describes itself to the solver: layers of values, and dated events between them.

A layer is the value of one state of the contract, such as "knocked in", as a function of the spot. After the maturity
every layer is worth nothing. Going back in time, each event rewrites one layer from payments and the layers after it.
"""

import math
from bisect import bisect_right
from typing import NamedTuple

from jumpgrid._contracts.memory import Fixing, Memory


class Line(NamedTuple):
    """A payment of cash + shares · S."""

    cash: float = 0.0
    shares: float = 0.0


class Piece(NamedTuple):
    """From the spot `start` up: a payment, and how many of each layer the holder has afterwards."""

    start: float
    cash: float = 0.0
    shares: float = 0.0
    layers: tuple[float, ...] = ()


class Right(NamedTuple):
    """The holder may give up the layer for cash + shares · S, while the spot is between `lower` and `upper`."""

    cash: float
    shares: float
    lower: float = 0.0
    upper: float = math.inf

    @property
    def is_limited(self) -> bool:
        return self.lower > 0 or self.upper < math.inf

    def pays(self, spot: float) -> float:
        is_within = spot < self.upper and (spot > self.lower or self.lower == 0)
        return max(self.cash + self.shares * spot, 0.0) if is_within else 0.0


class Event(NamedTuple):
    """At each of `times`, a `layer` becomes its `pieces`, of which the first starts at -∞; or gains a `right`.

    In a contract with a memory it is a `fixing` instead, and no two of those share a date.
    A scenario that passes a `binding` event takes it at the scenario's spot. Any other is forgotten.
    """

    times: tuple[float, ...]
    layer: int
    pieces: tuple[Piece, ...] = ()
    right: Right | None = None
    binding: bool = False
    fixing: Fixing | None = None

    def piece_at(self, spot: float) -> Piece:
        return self.pieces[bisect_right(self.pieces, spot, key=lambda piece: piece.start) - 1]


class ContinuousBarrier(NamedTuple):
    """At or past a level, the last layer becomes the layer `knocks_into`; or, if that is -1, pays the `rebate`."""

    lower: float
    upper: float
    rebate: float = 0.0
    knocks_into: int = -1

    def is_hit(self, spot: float) -> bool:
        return spot >= self.upper or (spot <= self.lower and self.lower > 0)

    def checked_at(self, times: tuple[float, ...], layer: int) -> Event:
        """The same barrier, watched on dates."""
        past = (self.rebate, 0.0, ()) if self.knocks_into < 0 else (0.0, 0.0, holding(self.knocks_into))
        below = (Piece(-math.inf, *past),) if self.lower else ()
        above = (Piece(self.upper, *past),) if self.upper < math.inf else ()
        between = Piece(just_above(self.lower) if self.lower else -math.inf, layers=holding(layer))
        return Event(times, layer, (*below, between, *above))


class Contract(NamedTuple):
    """`events` on one date happen in their order. The holder starts with `position` units of each layer.

    Whatever the model, it is worth at least each line of `least` paid at the maturity, and at most the line `most`.
    The first layer has the `right` at every instant from `right_from`.
    """

    maturity: float
    events: tuple[Event, ...]
    position: tuple[float, ...]
    least: tuple[Line, ...]
    most: Line
    barrier: ContinuousBarrier | None = None
    right: Right | None = None
    right_from: float = 0.0
    memory: Memory | None = None

    @staticmethod
    def paying(maturity: float, pieces: tuple[Piece, ...], least: tuple[Line, ...], most: Line) -> "Contract":
        """A European payoff."""
        return Contract(maturity, (Event((maturity,), layer=0, pieces=pieces, binding=True),), (1.0,), least, most)

    def with_barrier(self, barrier: ContinuousBarrier, times: tuple[float, ...] | None) -> "Contract":
        """The last layer gains the `barrier`, continuous unless it has `times`. It is checked before other events."""
        if times is None:
            return self._replace(barrier=barrier)
        return self._replace(events=(barrier.checked_at(times, len(self.position) - 1), *self.events))


def holding(layer: int) -> tuple[float, ...]:
    """One unit of a layer."""
    return (0.0,) * layer + (1.0,)


def just_above(level: float) -> float:
    return math.nextafter(level, math.inf)
