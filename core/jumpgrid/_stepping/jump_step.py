"""The jump step, as the time loop calls it."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from numba.extending import overload

from jumpgrid._arrays import Floats, Ints
from jumpgrid._kernels.compiler import inlined, kernel
from jumpgrid._kernels.planes import combine, copy_scaled, new_planes
from jumpgrid._kernels.products import Matrices, multiply, product_scratch

# How the jump step and the diffusion step are joined: see splitting.py.
NO_JUMPS, PLAIN, BALANCED, STAGGERED, REBALANCED = range(5)
# What a product gives: J·u, or the step's change exp(Δτ·J)·u - u to first or to second order in Δτ.
RATE, ROUGH_CHANGE, CHANGE = range(3)


class JumpScratch(NamedTuple):
    planes: Floats  # [3, x, row]
    products: Floats


class JumpStep(Protocol):
    def apply(self, what: int, is_last_layer: bool, step: int, values: Floats, out: Floats) -> None:
        """out = the product `what` with values [x, row]."""


class MatrixStep(NamedTuple):
    """The jump step as matrices: first J, and then exp(Δτ·J) - I for each size on a ladder of time steps.

    Step k is `ratios[k]` times the size at `rungs[k]`. The last layer has its own matrices if it stops at a barrier.

    For the rebalanced step the ladder holds ∫ exp(s·J) ds instead.
    """

    earlier_layers: Matrices
    last_layer: Matrices
    rungs: Ints
    ratios: Floats
    size: int


NO_MATRICES = Matrices(np.empty((0, 0)), np.empty((0, 0)), -1)
NO_STEP = MatrixStep(NO_MATRICES, NO_MATRICES, np.empty(0, dtype=np.int64), np.empty(0), 0)


@kernel
def jump_scratch(u: Floats) -> JumpScratch:
    return JumpScratch(new_planes(3, u.shape[1], u.shape[2]), product_scratch(u.shape[1]))


@inlined
def matrix_product(
    jumps: MatrixStep,
    what: int,
    is_last_layer: bool,
    step: int,
    transposed: bool,
    values: Floats,
    out: Floats,
    scratch: JumpScratch,
) -> None:
    """Between rungs, A^ratio is the parabola through I, A and A².

    That is second order, and for a ratio in [0, 2] it is at most 1 in modulus wherever A is. So any set of dates
    needs only a few exponentials.
    """
    matrices = jumps.last_layer if is_last_layer else jumps.earlier_layers
    index, ratio = (0, 1.0) if what == RATE else (1 + jumps.rungs[step], jumps.ratios[step])
    multiply(matrices, index, transposed, jumps.size, values, out, scratch.products)
    if what == CHANGE and abs(ratio - 1) > 1e-7:
        multiply(matrices, index, transposed, jumps.size, out, scratch.planes[2], scratch.products)
        combine(ratio * (ratio - 1) / 2, scratch.planes[2], ratio, out)
    elif ratio != 1:
        copy_scaled(ratio, out, out)


def jump_product(
    jumps: Any, what: int, is_last_layer: bool, step: int, values: Floats, out: Floats, scratch: JumpScratch
) -> None:
    """Compiled code takes a `MatrixStep`. Any other step is called from the same loop, interpreted."""
    jumps.apply(what, is_last_layer, step, values, out)


@overload(jump_product, strict=False, jit_options={"_nrt": False})  # type: ignore[typeddict-unknown-key]
def _compiled_jump_product(*_: Any) -> Callable[..., None]:
    def product(
        jumps: MatrixStep, what: int, is_last_layer: bool, step: int, values: Floats, out: Floats, scratch: JumpScratch
    ) -> None:
        matrix_product(jumps, what, is_last_layer, step, False, values, out, scratch)

    return product
