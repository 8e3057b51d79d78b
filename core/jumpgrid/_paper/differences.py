"""The paper's difference matrices in x = ln S, for unequal steps. A row with no neighbour to use is zero."""

import numpy as np
from scipy import sparse

from jumpgrid._arrays import Floats


def one_sided(x: Floats, sign: int, order: int) -> Floats:
    """The slope towards `sign`, as weights [3, node] on the node itself and the next two that way.

    These are the paper's A^F and A^F_2 upwards, and -A^B and -A^B_2 downwards.
    """
    steps = np.diff(x)[::sign]
    bands = np.zeros((3, x.size))
    bands[1, :-1] = 1 / steps
    if order == 2:
        near, far = steps[:-1], steps[1:]
        bands[1, :-2], bands[2, :-2] = 1 / near + 1 / far, -near / (far * (near + far))
    bands[0] = -bands[1] - bands[2]
    return np.ascontiguousarray(bands[:, ::sign])


def central(x: Floats, slope: float, curve: float) -> sparse.csr_array:
    """slope · ∂/∂x + curve · ∂²/∂x², from the paper's A^C and A^C_2."""
    steps = np.diff(x)
    before, after = steps[:-1], steps[1:]
    below, above = np.zeros((2, x.size))
    below[1:-1] = (2 * curve / before - slope) / (before + after)
    above[1:-1] = (2 * curve / after + slope) / (before + after)
    return sparse.diags_array([below[1:], -below - above, above[:-1]], offsets=[-1, 0, 1], format="csr")


def triangular(bands: Floats, sign: int) -> sparse.csr_array:
    """The matrix of `one_sided` weights."""
    size = bands.shape[1]
    diagonals = [band[: size - away] if sign > 0 else band[away:] for away, band in enumerate(bands)]
    return sparse.diags_array(diagonals, offsets=[0, sign, 2 * sign], format="csr")


def bytes_of(matrix: sparse.csr_array) -> int:
    return matrix.data.nbytes + matrix.indices.nbytes + matrix.indptr.nbytes
