"""The jump step as a precomputed matrix exponential."""

from typing import NamedTuple

from jumpgrid._grids.space import Shape, mesh_of
from jumpgrid._kernels.interruption import checkpoint
from jumpgrid._kernels.products import BLOCK, Matrices, compressed, dense
from jumpgrid._operators.cache import PROPAGATORS
from jumpgrid._operators.exponential import increments, mean_exponentials
from jumpgrid._operators.schemes import JumpGenerator

# A compressed product is faster if it needs under this share of a dense one's multiplications. With the many rows of
# two factors the dense product goes to BLAS, which is harder to beat.
_WINNING_SHARE, _WINNING_SHARE_OF_WIDE = 0.7, 0.35
# The Taylor series may be off by this many times what compression may. Its error falls with Δτ³, so refinement sees it.
_SERIES_SHARE = 30.0


class Propagation(NamedTuple):
    """How a solve uses its propagators."""

    # The ladder holds `mean_exponentials` in place of the increments.
    rebalanced: bool
    # The error a year that compression may add, as a share of the spot for each unit by which delta varies; or 0.
    compression: float
    # Products have many rows, as in two factors.
    is_wide: bool


class Propagator(NamedTuple):
    """J, and then exp(Δτ·J) - I for each Δτ of a ladder, on `size` nodes."""

    matrices: Matrices
    size: int

    @property
    def nbytes(self) -> int:
        return self.matrices.entries.nbytes + self.matrices.lines.nbytes


def propagator(
    scheme: JumpGenerator,
    shape: Shape,
    steps: int,
    barrier_nodes: tuple[int, int],
    sizes: tuple[float, ...],
    propagation: Propagation,
) -> tuple[Propagator, bool]:
    """The propagator that leaves the nodes at and past the barriers alone, and whether the cache had it."""

    def build() -> Propagator:
        mesh = mesh_of(shape, steps)
        generator = scheme.generator(mesh, shape.closed)
        generator[: barrier_nodes[0] + 1] = generator[barrier_nodes[1] :] = 0.0
        checkpoint()
        if propagation.rebalanced:
            matrices = [generator, *mean_exponentials(generator, sizes)]
        else:
            matrices = [generator, *increments(generator, sizes, _SERIES_SHARE * propagation.compression)]
        share = _WINNING_SHARE_OF_WIDE if propagation.is_wide else _WINNING_SHARE
        most_rank = int((share * mesh.x.size * BLOCK / 2) ** 0.5) - BLOCK
        allowed = [propagation.compression * size for size in (1.0, *sizes)]
        may_compress = propagation.compression > 0 and most_rank >= 4
        smaller = compressed(matrices, mesh.spots, allowed, most_rank) if may_compress else None
        return Propagator(smaller or dense(matrices), mesh.x.size)

    return PROPAGATORS.fetch((scheme, shape, steps, barrier_nodes, sizes, propagation), build)
