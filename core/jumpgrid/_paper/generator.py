"""A jump operator of the paper's, completed with what happens at the ends of the grid."""

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._grids.space import GHOSTS, Mesh
from jumpgrid._jumps.law import DOWN, UP, JumpLaw
from jumpgrid._operators.measure import measure_of
from jumpgrid._paper.linear import Linear

_BLOCK = 256


class Generator:
    """The product of J + handed_drift · S ∂/∂S with rows of values.

    A row's slope in S at the top of the grid is taken out first, and handled exactly. Only the bounded rest goes to
    `operator`: on long outer steps a difference matrix gets exp(x) badly wrong, and in an FFT it would swamp the rest.
    """

    def __init__(
        self, operator: Linear, law: JumpLaw, handed_drift: float, mesh: Mesh, closed: tuple[bool, bool]
    ) -> None:
        self._operator, self._handed_drift, self._spots = operator, handed_drift, mesh.spots
        self._top_is_closed = closed[1]
        # A knock-out is treated as in `AutoScheme.generator`.
        ends = ((GHOSTS, slice(0, GHOSTS)), (-1 - GHOSTS, slice(-GHOSTS, None)))
        sides = {side.sign: side for side in measure_of(law).sides}
        self._barriers = [
            (node, ghosts, sides[sign].mass_beyond(np.abs(mesh.x - mesh.x[node]) + 1e-300) if sign in sides else None)
            for is_closed, sign, (node, ghosts) in zip(closed, (DOWN, UP), ends, strict=True)
            if is_closed
        ]
        self.nbytes = operator.nbytes + (1 + len(self._barriers)) * mesh.x.nbytes

    def __call__(self, rows: Floats) -> Floats:
        spots = self._spots
        slopes = np.zeros(len(rows)) if self._top_is_closed else (rows[:, -1] - rows[:, -2]) / (spots[-1] - spots[-2])
        values = np.multiply.outer(spots, -slopes)
        values += rows.T
        for node, ghosts, _ in self._barriers:
            values[ghosts] = rows[:, node] - np.multiply.outer(spots[ghosts], slopes)
        result = self._operator(values)
        result += np.multiply.outer(spots, self._handed_drift * slopes, out=values)
        for node, ghosts, overshoots in self._barriers:
            if overshoots is not None:
                result += overshoots[:, None] * (rows[:, ghosts].mean(axis=1) - rows[:, node])
        return result.T

    def dense(self) -> Floats:
        size = self._spots.size
        blocks = (np.eye(min(_BLOCK, size - first), size, first) for first in range(0, size, _BLOCK))
        return np.concatenate([self(block).T for block in blocks], axis=1)
