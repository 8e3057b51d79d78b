"""The grid along one part of a contract's state."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jumpgrid._arrays import Floats, Ints

# Beyond about exp of this many widths from the centre, the spacing grows faster than geometrically.
_TAIL = 2.0


class StateNodes(NamedTuple):
    """`breaks` are the places of the nodes that interpolation must not cross, the two ends among them."""

    nodes: Floats
    breaks: Ints


def single_node(value: float) -> StateNodes:
    return StateNodes(np.array([value]), np.zeros(1, dtype=np.int64))


@dataclass(frozen=True)
class Stretch:
    """Nodes that are even in this coordinate are dense within `width` of the `centre`, and few in the far tails."""

    centre: float
    width: float

    def of(self, values: Floats) -> Floats:
        return _TAIL * np.arcsinh(np.arcsinh((values - self.centre) / self.width) / _TAIL)

    def inverse(self, stretched: Floats) -> Floats:
        return self.centre + self.width * np.sinh(_TAIL * np.sinh(stretched / _TAIL))

    def spacing(self, values: Floats) -> Floats:
        """How fast the value grows with the stretched coordinate."""
        away = values - self.centre
        return np.hypot(away, self.width) * np.hypot(np.arcsinh(away / self.width) / _TAIL, 1.0)


@dataclass(frozen=True, eq=False)
class StateShape:
    """An axis at every resolution. Between successive `breaks` lie `cells` base cells, if that piece `is_refined`."""

    stretch: Stretch
    breaks: tuple[float, ...]
    cells: tuple[float, ...]
    is_refined: tuple[bool, ...]
    # The nodes of a refined piece come in multiples of this.
    multiple: int = 1

    def counts(self, fineness: float) -> list[int]:
        return [
            math.ceil((cells * fineness + 1) / self.multiple) * self.multiple - 1 if is_refined else int(cells)
            for cells, is_refined in zip(self.cells, self.is_refined, strict=True)
        ]

    def nodes(self, fineness: float) -> StateNodes:
        """With `fineness` times the base cells."""
        places = np.cumsum([0, *self.counts(fineness)])
        marks = self.stretch.of(np.array(self.breaks))
        nodes = self.stretch.inverse(np.interp(np.arange(places[-1] + 1), places, marks))
        nodes[places] = self.breaks
        return StateNodes(nodes, places)
