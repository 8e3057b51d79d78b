"""Joining two smooth functions on a grid, wherever the join falls between the nodes.

Later steps use the nodal values as a quadrature rule. A kink or a jump between nodes gives that rule an error which
changes erratically with the grid, and extrapolation cannot remove it. The Euler-Maclaurin formula gives the error, in
Bernoulli polynomials of the join's offset, and four nodes around the join take it back.
"""

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._kernels.compiler import kernel
from jumpgrid._kernels.interpolation import lagrange, window


@kernel
def mend_join(gauge: Floats, gap: Floats, cell: int, first: int, last: int, u: Floats) -> None:
    """Correct `u` for a join where `gauge` changes sign in `cell`; `gap` is the right branch less the left."""
    start, count = window(cell, first, last, 4)
    indices, weights = np.arange(4.0), np.empty((3, 4))
    offset = cell - start
    at = offset + gauge[cell] / (gauge[cell] - gauge[cell + 1])
    for _ in range(3):
        lagrange(indices, 0, count, at, weights)
        value = slope = 0.0
        for j in range(count):
            value += weights[0, j] * gauge[start + j]
            slope += weights[1, j] * gauge[start + j]
        if slope * (gauge[cell + 1] - gauge[cell]) > 0:
            at = min(max(at - value / slope, offset), offset + 1.0)
    lagrange(indices, 0, count, at, weights)
    d0 = d1 = d2 = 0.0
    for j in range(count):
        d0 += weights[0, j] * gap[start + j]
        d1 += weights[1, j] * gap[start + j]
        d2 += weights[2, j] * gap[start + j]
    t = offset + 1 - at
    b1, b2, b3 = t - 0.5, t * t - t + 1 / 6, t * (t - 0.5) * (t - 1)
    mass = b1 * d0 + b2 / 2 * d1 + b3 / 6 * d2
    # Leaving 1/6 out costs a smooth second-order error, and keeps a jump that is spliced daily from growing.
    moment = (b2 - 1 / 6) / 2 * d0 + b3 / 3 * d1
    for j in range(count):
        u[start + j] += mass * weights[0, j] + moment * weights[1, j] + b3 / 6 * d0 * weights[2, j]


@kernel
def splice(u: Floats, other: Floats, gauge: Floats, first: int, last: int) -> None:
    """Replace `u` by `other` where `gauge` is positive, on nodes first..last. All three must be smooth."""
    rising, falling = np.empty(u.size), np.empty(u.size)
    for i in range(first, last + 1):
        rising[i], falling[i] = other[i] - u[i], u[i] - other[i]
        if gauge[i] > 0:
            u[i] = other[i]
    for i in range(first, last):
        if (gauge[i] > 0) != (gauge[i + 1] > 0):
            mend_join(gauge, falling if gauge[i] > 0 else rising, i, first, last, u)
