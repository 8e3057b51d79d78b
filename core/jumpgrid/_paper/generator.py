"""A jump operator, with the ends of the grid seen to."""

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._grids.space import GHOSTS, Mesh
from jumpgrid._jumps.law import DOWN, UP, JumpLaw
from jumpgrid._operators.measure import measure_of
from jumpgrid._paper.linear import Linear

_BLOCK = 256


class Generator:
    """The product of J + handed_drift · S ∂/∂S with rows of values.

    The multiple of S that a row tends to at the top is handled exactly, and only the bounded rest goes to `operator`:
    on long outer steps a difference matrix misjudges exp(x) without limit, and an FFT would drown in it.
    """

    def __init__(
        self, operator: Linear, law: JumpLaw, handed_drift: float, mesh: Mesh, closed: tuple[bool, bool]
    ) -> None:
        self._operator, self._handed_drift, self._spots = operator, handed_drift, mesh.spots
        # The value may jump at a wall. As in `AutoScheme` it is continued flat, and leaps pay the difference.
        ends = ((GHOSTS, slice(0, GHOSTS)), (-1 - GHOSTS, slice(-GHOSTS, None)))
        sides = {side.sign: side for side in measure_of(law).sides}
        self._walls = [
            (wall, ghosts, sides[sign].mass_beyond(np.abs(mesh.x - mesh.x[wall]) + 1e-300) if sign in sides else None)
            for is_closed, sign, (wall, ghosts) in zip(closed, (DOWN, UP), ends, strict=True)
            if is_closed
        ]
        self.nbytes = operator.nbytes + (1 + len(self._walls)) * mesh.x.nbytes

    def __call__(self, rows: Floats) -> Floats:
        values, spots = rows.T.copy(), self._spots[:, None]
        for wall, ghosts, _ in self._walls:
            values[ghosts] = values[wall]
        slopes = (values[-1] - values[-2]) / (spots[-1] - spots[-2])
        line = spots * slopes
        values -= line
        result = self._operator(values)
        line *= self._handed_drift
        result += line
        for wall, ghosts, leaps in self._walls:
            if leaps is not None:
                result += leaps[:, None] * (rows[:, ghosts].mean(axis=1) - rows[:, wall])
        return result.T

    def dense(self) -> Floats:
        size = self._spots.size
        blocks = (np.eye(min(_BLOCK, size - first), size, first) for first in range(0, size, _BLOCK))
        return np.concatenate([self(block).T for block in blocks], axis=1)
