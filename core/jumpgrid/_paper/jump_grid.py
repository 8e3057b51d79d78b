"""The paper's jump grid: the diffusion grid, extended by geometrically growing steps."""

import math
from collections.abc import Callable

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._paper.linear import Linear

# Steps grow by 1 + _GROWTH / nodes, so that the extension's error falls with the grid's. The paper fixes 1.03.
_GROWTH, _MOST_GROWTH = 20.0, 0.5
_FEWEST_NODES = 4


def _offsets(first_step: float, growth: float, reach: float) -> Floats:
    count = max(math.ceil(math.log1p(growth * reach / first_step) / math.log1p(growth)), _FEWEST_NODES)
    return first_step * np.cumsum((1 + growth) ** np.arange(count))


class Extended:
    """An operator on the jump grid, seen from the diffusion grid.

    Values continue straight in S below the grid, and flat above it, where `Generator` has taken out their slope.
    """

    def __init__(self, x: Floats, reach: float, build: Callable[[Floats], Linear]) -> None:
        growth = min(_GROWTH / x.size, _MOST_GROWTH)
        below, above = -_offsets(x[1] - x[0], growth, reach)[::-1], _offsets(x[-1] - x[-2], growth, reach)
        self.nodes = np.concatenate((x[0] + below, x, x[-1] + above))
        self._line = (np.expm1(below) / math.expm1(x[1] - x[0]))[:, None]
        self._inside, self._operator = slice(below.size, below.size + x.size), build(self.nodes)
        self.nbytes = self._operator.nbytes + self.nodes.nbytes + self._line.nbytes

    def __call__(self, values: Floats) -> Floats:
        extended = np.empty((self.nodes.size, values.shape[1]))
        extended[: self._inside.start] = values[0] + self._line * (values[1] - values[0])
        extended[self._inside] = values
        extended[self._inside.stop :] = values[-1]
        return self._operator(extended)[self._inside]
