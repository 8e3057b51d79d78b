"""The jump step as a precomputed matrix exponential."""

from typing import NamedTuple

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._grids.space import Shape, mesh_of
from jumpgrid._operators.cache import PROPAGATORS
from jumpgrid._operators.exponential import increments, mean_exponentials
from jumpgrid._operators.schemes import JumpGenerator


class Propagator(NamedTuple):
    """J and each exp(Δτ·J) - I, transposed to multiply rows of values."""

    generator: Floats
    increments: Floats

    @property
    def nbytes(self) -> int:
        return self.generator.nbytes + self.increments.nbytes


def propagator(
    scheme: JumpGenerator,
    shape: Shape,
    steps: int,
    walls: tuple[int, int],
    sizes: tuple[float, ...],
    averaged: bool = False,
) -> tuple[Propagator, bool]:
    """The propagator that leaves nodes at and beyond the `walls` alone, and whether the cache had it.

    If `averaged`, it holds `mean_exponentials` in place of the increments.
    """

    def build() -> Propagator:
        generator = scheme.generator(mesh_of(shape, steps), shape.closed)
        generator[: walls[0] + 1] = generator[walls[1] :] = 0.0
        generator = np.ascontiguousarray(generator.T)
        return Propagator(generator, (mean_exponentials if averaged else increments)(generator, sizes))

    return PROPAGATORS.fetch((scheme, shape, steps, walls, sizes, averaged), build)
