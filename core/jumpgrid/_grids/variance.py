"""The grid in the variance."""

import math
from dataclasses import dataclass

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._kernels.compiler import brief


@dataclass(frozen=True)
class VarianceShape:
    """From `low` to `high`, evenly spaced below `knee` and geometrically above, with `pin` on a node if it fits."""

    low: float
    high: float
    knee: float
    pin: float
    cells: int

    def nodes(self, steps: int) -> Floats:
        return _nodes(self.low, self.high, self.knee, self.pin, self.cells, steps)


@brief
def _nodes(low: float, high: float, knee: float, pin: float, cells: int, steps: int) -> Floats:
    bottom, top = math.asinh(low / knee), math.asinh(high / knee)
    place = (math.asinh(pin / knee) - bottom) / (top - bottom)
    near = round(round(place * cells) * steps / cells) / steps
    # A slight quadratic bend moves the nearest base node onto the pin and keeps the spacing smooth.
    bend = (place - near) / (near * (1 - near)) if 0 < near < 1 else math.inf
    nodes = np.empty(steps + 1)
    for node in range(steps + 1):
        even = node / steps
        if abs(bend) < 0.7:
            even += bend * even * (1 - even)
        nodes[node] = knee * math.sinh(bottom + (top - bottom) * even)
    return nodes
