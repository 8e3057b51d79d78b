"""What a discrete jump generator provides, and the default one."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._grids.space import GHOSTS, Mesh
from jumpgrid._jumps.law import DOWN, UP, JumpLaw
from jumpgrid._kernels.diffusion.coefficients import CURVE_ABOVE, CURVE_BELOW, SLOPE_ABOVE, SLOPE_BELOW
from jumpgrid._kernels.interruption import checkpoint
from jumpgrid._kernels.jump_kernel import add_hat_integrals
from jumpgrid._operators.measure import measure_of


class JumpGenerator(Hashable, Protocol):
    """A discrete jump generator. It is part of the cache key."""

    @property
    def order(self) -> int:
        """The order of convergence in space that extrapolation may assume."""

    @property
    def handed_drift(self) -> float:
        """The generator stands for J + handed_drift · S ∂/∂S; the diffusion step takes that drift back."""

    def generator(self, mesh: Mesh, closed: tuple[bool, bool]) -> Floats:
        """The dense generator. Beyond a `closed` end the value is that of the ghost nodes."""

    def with_law(self, law: JumpLaw) -> Self:
        """The same formulas for a slightly different law."""


@dataclass(frozen=True)
class AutoScheme:
    """J = W·G, where G is the three-point S² ∂²/∂S², and W integrates the law's kernel against the hat functions.

    It is second order for every law, and takes O(N²) to build.
    """

    law: JumpLaw
    handed_drift: float
    order: int = 2

    def with_law(self, law: JumpLaw) -> Self:
        return replace(self, law=law)

    def generator(self, mesh: Mesh, closed: tuple[bool, bool]) -> Floats:
        x, stencil, size = mesh.x, mesh.stencil, mesh.x.size
        sides = {side.sign: side for side in measure_of(self.law).sides}
        smoothing = np.zeros((size, size))
        for side in sides.values():
            add_hat_integrals(side.sign, side.table, side.total, side.moment, x, smoothing)
            checkpoint()
        # The weights in row i of u[j-1] - u[j] and of u[j+1] - u[j].
        below, above = smoothing * stencil[CURVE_BELOW], smoothing * stencil[CURVE_ABOVE]
        below.flat[:: size + 1] += self.handed_drift * stencil[SLOPE_BELOW]
        above.flat[:: size + 1] += self.handed_drift * stencil[SLOPE_ABOVE]
        generator: Floats = np.negative(below + above, out=smoothing)
        generator[:, :-1] += below[:, 1:]
        generator[:, 1:] += above[:, :-1]

        # The value may be discontinuous at a knock-out, where G would not do. So G sees it continued flat, and the
        # jumps that land past the barrier are given the difference to the ghost nodes' value.
        ends = ((DOWN, GHOSTS, slice(0, GHOSTS)), (UP, size - 1 - GHOSTS, slice(size - GHOSTS, size)))
        for is_closed, (sign, node, ghosts) in zip(closed, ends, strict=True):
            if is_closed:
                overshoots = sides[sign].mass_beyond(np.abs(x - x[node]) + 1e-300) if sign in sides else np.zeros(size)
                generator[:, node] += generator[:, ghosts].sum(axis=1) - overshoots
                generator[:, ghosts] = overshoots[:, None] / GHOSTS
        return generator
