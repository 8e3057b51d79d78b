"""A jump of the model on a known date: one product with its matrix, in every layer."""

from jumpgrid._arrays import Floats
from jumpgrid._kernels.compiler import deferred
from jumpgrid._kernels.planes import copy_scaled
from jumpgrid._kernels.products import Matrices, multiply
from jumpgrid._stepping.jump_step import JumpScratch


@deferred
def apply_model_event(
    matrices: Matrices, index: int, transposed: bool, size: int, u: Floats, scratch: JumpScratch
) -> None:
    """Replace the values `u` [layer, x, row] by their means over the jump; or, `transposed`, move a density by it."""
    for layer in range(u.shape[0]):
        multiply(matrices, index, transposed, size, u[layer], scratch.planes[0], scratch.products)
        copy_scaled(1.0, scratch.planes[0], u[layer])
