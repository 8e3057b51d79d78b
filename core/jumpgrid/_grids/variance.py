"""The grid in the variance."""

import math
from dataclasses import dataclass

import numpy as np

from jumpgrid._arrays import Floats


@dataclass(frozen=True)
class VarianceShape:
    """From `low` to `high`, evenly spaced below `knee` and geometrically above, with `pin` on a node if it fits."""

    low: float
    high: float
    knee: float
    pin: float
    cells: int

    def nodes(self, steps: int) -> Floats:
        bottom, top, pin = (math.asinh(v / self.knee) for v in (self.low, self.high, self.pin))
        place = (pin - bottom) / (top - bottom)
        node = round(round(place * self.cells) * steps / self.cells)
        even = np.arange(steps + 1) / steps
        # A slight quadratic bend moves the nearest base node onto the pin and keeps the spacing smooth.
        bend = (place - even[node]) / (even[node] * (1 - even[node])) if 0 < node < steps else math.inf
        if abs(bend) < 0.7:
            even += bend * even * (1 - even)
        return self.knee * np.sinh(bottom + (top - bottom) * even)
