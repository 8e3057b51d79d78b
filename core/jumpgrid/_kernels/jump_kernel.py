"""Loops behind the `auto` jump scheme: the smoothing kernel's table, and its integrals against hat functions."""

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._kernels.compiler import kernel

# Rows of a table: the jump size, the mass beyond it, the kernel k, and k's first and second integrals from outside.
SIZE, MASS, KERNEL, ONCE, TWICE = range(5)


@kernel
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


@kernel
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


@kernel
def _twice_integrated(table: Floats, m: int, size: float) -> float:
    """Quintic Hermite interpolation in gap m. It is C², so its second differences are true averages of k."""
    width = table[SIZE, m + 1] - table[SIZE, m]
    t = (size - table[SIZE, m]) / width
    s = 1 - t
    inner = table[TWICE, m] * (1 + 3 * t + 6 * t * t) + width * t * (
        0.5 * width * t * table[KERNEL, m] - table[ONCE, m] * (1 + 3 * t)
    )
    outer = table[TWICE, m + 1] * (1 + 3 * s + 6 * s * s) + width * s * (
        0.5 * width * s * table[KERNEL, m + 1] + table[ONCE, m + 1] * (1 + 3 * s)
    )
    return float(s * s * s * inner + t * t * t * outer)


@kernel
def add_hat_integrals(side: int, table: Floats, total: float, moment: float, x: Floats, out: Floats) -> None:
    """out[i, j] += ∫ k(y) hat_j(x_i + y) dy over one side. `total` and `moment` are ONCE and TWICE at zero."""
    size, gaps = x.size, table.shape[1] - 1
    for i in range(size):
        m, j, twice, slope = 0, i, moment, -total
        while 0 <= j + side < size:
            distance = abs(x[j + side] - x[i])
            while m < gaps and table[SIZE, m + 1] < distance:
                m += 1
            further = _twice_integrated(table, m, distance) if m < gaps else 0.0
            next_slope = (further - twice) / abs(x[j + side] - x[j])
            out[i, j] += next_slope - slope
            j, twice, slope = j + side, further, next_slope
