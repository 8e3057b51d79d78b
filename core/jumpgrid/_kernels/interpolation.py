"""Reading a grid function between its nodes."""

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._kernels.compiler import leaf

POINTS = 6


@leaf
def lagrange(nodes: Floats, first: int, count: int, at: float, out: Floats) -> None:
    """Weights on `nodes[first:first + count]` for the value and two derivatives at `at`, into out[0:3]."""
    for j in range(count):
        value, slope, curve = 1.0, 0.0, 0.0
        for m in range(count):
            if m != j:
                inverse = 1 / (nodes[first + j] - nodes[first + m])
                factor = (at - nodes[first + m]) * inverse
                curve = curve * factor + 2 * slope * inverse
                slope = slope * factor + value * inverse
                value *= factor
        out[0, j], out[1, j], out[2, j] = value, slope, curve


@leaf
def count_up_to(nodes: Floats, at: float) -> int:
    """How many of the sorted `nodes` are at most `at`. `np.searchsorted` would take a second to compile."""
    low, high = 0, nodes.size
    while low < high:
        middle = (low + high) // 2
        if nodes[middle] <= at:
            low = middle + 1
        else:
            high = middle
    return low


@leaf
def cell_of(nodes: Floats, at: float) -> int:
    """The i with nodes[i] <= at < nodes[i + 1], or the nearest cell."""
    return max(min(count_up_to(nodes, at) - 1, nodes.size - 2), 0)


@leaf
def window(cell: int, first: int, last: int, points: int) -> tuple[int, int]:
    """The start and length of up to `points` nodes around `cell`, within first..last."""
    count = min(points, last - first + 1)
    return max(first, min(cell + 1 - count // 2, last + 1 - count)), count


@leaf
def spot_weights(x: Floats, first: int, count: int, at: float, out: Floats) -> None:
    """As `lagrange` in x = ln S, amended to be exact for functions linear in S."""
    lagrange(x, first, count, at, out)
    middle = first + (count - 1) // 2
    rise = np.exp(x[middle + 1] - at) - np.exp(x[middle] - at)
    value_miss = slope_miss = curve_miss = 1.0
    for j in range(count):
        spot = np.exp(x[first + j] - at)
        value_miss -= out[0, j] * spot
        slope_miss -= out[1, j] * spot
        curve_miss -= out[2, j] * spot
    for order, miss in enumerate((value_miss, slope_miss, curve_miss)):
        out[order, middle - first] -= miss / rise
        out[order, middle - first + 1] += miss / rise
