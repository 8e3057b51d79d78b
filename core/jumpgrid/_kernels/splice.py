"""Joining two smooth functions on a grid, wherever the join falls between the nodes.

Later steps use the nodal values as a quadrature rule. A kink or a jump between nodes gives that rule an error which
changes erratically with the grid, and extrapolation cannot remove it. The Euler-Maclaurin formula gives the error, in
Bernoulli polynomials of the join's offset, and four nodes around the join take it back.
"""

from jumpgrid._arrays import Floats
from jumpgrid._kernels.compiler import leaf
from jumpgrid._kernels.interpolation import lagrange, window

JOIN_POINTS = 4
# Rows of the scratch table that these kernels take. It is as wide as the grid.
SCRATCH_ROWS = 5


@leaf
def mend_join(
    switching: Floats, cell: int, first: int, last: int, transposed: bool, gap: Floats, u: Floats, scratch: Floats
) -> None:
    """Corrects the four nodes of `u` around a join, which lies in `cell` at the root of the `switching` function.

    `gap` is the branch on the right less the one on the left. The correction is linear in it, and if `transposed`, the
    transpose of that linear map is applied.
    """
    start, count = window(cell, first, last, JOIN_POINTS)
    weights, indices, offset = scratch[:3], scratch[3], cell - start
    for j in range(count):
        indices[j] = j
    # The root, in units of nodes: Newton's method on the cubic through the window.
    at = offset + switching[cell] / (switching[cell] - switching[cell + 1])
    for _ in range(3):
        lagrange(indices, 0, count, at, weights)
        value = slope = 0.0
        for j in range(count):
            value += weights[0, j] * switching[start + j]
            slope += weights[1, j] * switching[start + j]
        if slope * (switching[cell + 1] - switching[cell]) > 0:
            at = min(max(at - value / slope, offset), offset + 1.0)
    lagrange(indices, 0, count, at, weights)
    # The jumps in the value, its slope and its curvature at the join.
    d0 = d1 = d2 = 0.0
    for j in range(count):
        d0 += weights[0, j] * gap[start + j]
        d1 += weights[1, j] * gap[start + j]
        d2 += weights[2, j] * gap[start + j]
    # The Bernoulli polynomials of the distance to the next node.
    t = offset + 1 - at
    b1, b2, b3 = t - 0.5, t * t - t + 1 / 6, t * (t - 0.5) * (t - 1)
    # With B₂'s constant 1/6, a jump that is spliced on many dates would grow. Without, the error is smooth and O(h²).
    slope_to_mass, jump_to_moment = b2 / 2, (b2 - 1 / 6) / 2
    if transposed:
        slope_to_mass, jump_to_moment = jump_to_moment, slope_to_mass
    mass, moment = b1 * d0 + slope_to_mass * d1 + b3 / 6 * d2, jump_to_moment * d0 + b3 / 3 * d1
    for j in range(count):
        u[start + j] += mass * weights[0, j] + moment * weights[1, j] + b3 / 6 * d0 * weights[2, j]


@leaf
def splice(u: Floats, other: Floats, switching: Floats, first: int, last: int, scratch: Floats) -> None:
    """Replace `u` by `other` where `switching` is positive, on nodes first..last. All three must be smooth."""
    gap, values, others, switches = scratch[4], u[first : last + 1], other[first:], switching[first:]
    gaps, sign = gap[first : last + 1], 1.0
    for i in range(values.size):
        gaps[i] = others[i] - values[i]
        values[i] = others[i] if switches[i] > 0 else values[i]
    for i in range(values.size - 1):
        if (switches[i] > 0) != (switches[i + 1] > 0):
            if (switches[i] > 0) == (sign > 0):
                # `gap` must be the right branch less the left, and here `other` has changed sides.
                sign = -sign
                for k in range(gaps.size):
                    gaps[k] = -gaps[k]
            mend_join(switching, first + i, first, last, False, gap, u, scratch)


@leaf
def split(p: Floats, other: Floats, switching: Floats, first: int, last: int, scratch: Floats) -> None:
    """The transpose of `splice`: move the part of the density `p` where `switching` is positive into `other`."""
    signed = scratch[4]
    for i in range(first, last + 1):
        other[i] = p[i] if switching[i] > 0 else 0.0
    for i in range(first, last):
        if (switching[i] > 0) != (switching[i + 1] > 0):
            start, count = window(i, first, last, JOIN_POINTS)
            for k in range(start, start + count):
                signed[k] = -p[k] if switching[i] > 0 else p[k]
            mend_join(switching, i, first, last, True, signed, other, scratch)
    for i in range(first, last + 1):
        p[i] -= other[i]
