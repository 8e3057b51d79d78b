"""Loops behind the `auto` jump scheme: the smoothing kernel's table, and its integrals against hat functions."""

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._kernels.compiler import leaf

# Rows of a table: the jump size, the mass beyond it, the kernel k, and k's first and second integrals from outside.
SIZE, MASS, KERNEL, ONCE, TWICE = range(5)
# A cell shorter than this in ln S is integrated directly, by three-point Gauss quadrature on [0, 1].
_TINY_CELL = 1e-3
_GAUSS = ((0.5 - 0.15**0.5, 5 / 18), (0.5, 8 / 18), (0.5 + 0.15**0.5, 5 / 18))


@leaf
def _excess(side: int, distance: float) -> tuple[float, float, float]:
    """|exp(side · distance) - 1| and its first and second integrals from zero."""
    z = side * distance
    if distance > 0.1:
        first = np.expm1(z)
        return side * first, first - z, side * (first - z - z * z / 2)
    series = 1.0
    for n in range(12, 3, -1):
        series = 1 + series * z / n
    third = series * z * z * z / 6
    return side * (z + z * z / 2 + third), z * z / 2 + third, side * third


@leaf
def accumulate(side: int, points: Floats, masses: Floats, table: Floats) -> None:
    """Fill `table` inwards from its last column, given quadrature `points` and `masses` for each gap between sizes.

    Every term is positive, so the far tail keeps its relative accuracy.
    """
    for m in range(table.shape[1] - 2, -1, -1):
        width = table[SIZE, m + 1] - table[SIZE, m]
        e1, e2, e3 = _excess(side, width)
        mass, k, once = table[MASS, m + 1], table[KERNEL, m + 1], table[ONCE, m + 1]
        twice = table[TWICE, m + 1] + width * once + e2 * k + e3 * mass
        once += e1 * k + e2 * mass
        k = np.exp(side * width) * k + e1 * mass
        for q in range(points.shape[1]):
            e1, e2, e3 = _excess(side, points[m, q] - table[SIZE, m])
            mass += masses[m, q]
            k += e1 * masses[m, q]
            once += e2 * masses[m, q]
            twice += e3 * masses[m, q]
        table[MASS, m], table[KERNEL, m], table[ONCE, m], table[TWICE, m] = mass, k, once, twice


@leaf
def integrated(side: int, table: Floats, row: int, m: int, size: float) -> float:
    """Row ONCE or TWICE at a `size` in gap m of the table, by quintic Hermite interpolation.

    That has two continuous derivatives, so its second differences are averages of k however small the grid's cells.
    """
    if m == table.shape[1] - 1:
        return 0.0
    width = table[SIZE, m + 1] - table[SIZE, m]
    t = (size - table[SIZE, m]) / width
    s = 1 - t
    near, far = table[KERNEL, m], table[KERNEL, m + 1]
    if row == ONCE:
        near, far = side * near + table[MASS, m], side * far + table[MASS, m + 1]
    inner = table[row, m] * (1 + 3 * t + 6 * t * t) + width * t * (
        0.5 * width * t * near - table[row - 1, m] * (1 + 3 * t)
    )
    outer = table[row, m + 1] * (1 + 3 * s + 6 * s * s) + width * s * (
        0.5 * width * s * far + table[row - 1, m + 1] * (1 + 3 * s)
    )
    return float(s * s * s * inner + t * t * t * outer)


@leaf
def _cell_moments(side: int, table: Floats, m: int, start: float, end: float) -> tuple[float, float]:
    """∫ k over the cell, and the share of its far node, by Gauss quadrature on the slope of ONCE's interpolant."""
    whole = far = 0.0
    while m < table.shape[1] - 1 and table[SIZE, m] < end:
        width, low, high = table[SIZE, m + 1] - table[SIZE, m], max(start, table[SIZE, m]), min(end, table[SIZE, m + 1])
        inner, outer = table[KERNEL, m], table[KERNEL, m + 1]
        rise, fall = -width * (side * inner + table[MASS, m]), width * (side * outer + table[MASS, m + 1])
        bulge = 30 * ((table[ONCE, m] - table[ONCE, m + 1]) / width - (inner + outer) / 2 - (rise + fall) / 12)
        for place, weight in _GAUSS:
            size = low + place * (high - low)
            t = (size - table[SIZE, m]) / width
            s = 1 - t
            k = s * s * (inner * (1 + 2 * t) + rise * t + bulge * t * t) + t * t * (outer * (1 + 2 * s) + fall * s)
            whole += weight * (high - low) * k
            far += weight * (high - low) * k * (size - start)
        m += 1
    return whole, far / (end - start)


@leaf
def add_hat_integrals(side: int, table: Floats, total: float, moment: float, x: Floats, out: Floats) -> None:
    """out[i, j] += ∫ k(y) hat_j(x_i + y) dy over one side. `total` and `moment` are ONCE and TWICE at zero.

    That is a second difference of TWICE. Over tiny cells rounding would swamp it, so those are integrated directly.
    """
    size, gaps = x.size, table.shape[1] - 1
    for i in range(size):
        m, j, start, twice, slope, was_tiny = 0, i, 0.0, moment, -total, False
        while 0 <= j + side < size:
            end = abs(x[j + side] - x[i])
            is_tiny = end - start < min(_TINY_CELL, start / 4)
            if is_tiny:
                whole, far = _cell_moments(side, table, m, start, end)
                out[i, j] += whole - far if was_tiny else whole - far - slope - integrated(side, table, ONCE, m, start)
                out[i, j + side] += far
            elif was_tiny:
                twice, slope = integrated(side, table, TWICE, m, start), -integrated(side, table, ONCE, m, start)
            while m < gaps and table[SIZE, m + 1] < end:
                m += 1
            if not is_tiny:
                further = integrated(side, table, TWICE, m, end)
                next_slope = (further - twice) / (end - start)
                out[i, j] += next_slope - slope
                twice, slope = further, next_slope
            j, start, was_tiny = j + side, end, is_tiny
