"""A dated jump as a matrix, which takes the values just after it to their means just before it."""

from typing import NamedTuple

import numpy as np

from jumpgrid._events import NormalMixture
from jumpgrid._grids.space import Shape, mesh_of
from jumpgrid._kernels.event_matrix import add_outcome
from jumpgrid._kernels.interruption import checkpoint
from jumpgrid._kernels.products import Matrices, dense
from jumpgrid._operators.cache import PROPAGATORS


class _Entry(NamedTuple):
    matrices: Matrices

    @property
    def nbytes(self) -> int:
        return self.matrices.entries.nbytes


def event_matrices(
    laws: tuple[NormalMixture, ...], smoothed: float, shape: Shape, steps: int, barrier_nodes: tuple[int, int]
) -> tuple[Matrices, bool]:
    """A matrix for each of the `laws`, and whether the cache had them.

    Each integrates its law against the cubics through the nodes. That is of fourth order, however narrow an outcome
    is, so it adds nothing to the second-order error that extrapolation removes. The values that they act on
    have no kink sharper than `smoothed`, a width in ln S.
    """

    def build() -> _Entry:
        x = mesh_of(shape, steps).x
        matrices = [np.zeros((x.size, x.size)) for _ in laws]
        for law, matrix in zip(laws, matrices, strict=True):
            for probability, mean, stdev in zip(*law, strict=True):
                checkpoint()
                add_outcome(x, *barrier_nodes, probability, mean, stdev, smoothed, matrix)
        return _Entry(dense(matrices))

    entry, found = PROPAGATORS.fetch((laws, smoothed, shape, steps, barrier_nodes), build)
    return entry.matrices, found
