"""The loops behind a dated jump's matrix: a normal density, integrated against the grid's piecewise cubics."""

import math

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._kernels.compiler import kernel, leaf
from jumpgrid._kernels.interpolation import cell_of, window

_CUBIC = 4
# The density is cut off at this many standard deviations, and integrated on panels no wider than the second number.
_REACH, _WIDEST_PANEL = 8.5, 0.5
_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(4)
# An outcome is blurred to this many grid steps, which leaves exp(-2π² · 0.75²), or 1e-5, of the erratic error.
_BLUR = 0.75
# Far out the steps are longer than this, but the value has no kinks.
_WIDEST_STEP = 0.2


@leaf
def _nodes_for(cell: int, low: int, high: int, size: int) -> tuple[int, int]:
    """The first and the number of the nodes that give the value in a cell. Beyond the grid it is a line in S.

    The value may bend or step at the barrier nodes `low` and `high`, so no cubic reaches across one.
    """
    if cell < 0 or cell == size - 1:
        return min(max(cell, 0), size - 2), 2
    if cell < low:
        return window(cell, 0, low, _CUBIC)
    if cell >= high:
        return window(cell, high, size - 1, _CUBIC)
    if high - low < 3:
        return cell, 2
    return window(cell, low + 1, high - 1, _CUBIC)


@leaf
def _integrate(nodes: Floats, centre: float, stdev: float, start: float, end: float, out: Floats) -> float:
    """Over centre + stdev · z from z = `start` to `end`: the mean of each node's Lagrange polynomial, and of exp(x)."""
    panels, mean_spot = math.ceil((end - start) / _WIDEST_PANEL), 0.0
    half = (end - start) / panels / 2
    out[:] = 0.0
    for panel in range(panels):
        for point in range(_GAUSS_POINTS.size):
            z = start + half * (2 * panel + 1 + _GAUSS_POINTS[point])
            at, mass = centre + stdev * z, half * _GAUSS_WEIGHTS[point] * math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
            mean_spot += mass * math.exp(at)
            for j in range(nodes.size):
                numerator = mass
                for m in range(nodes.size):
                    numerator *= at - nodes[m] if m != j else 1.0
                out[j] += numerator
    for j in range(nodes.size):
        for m in range(nodes.size):
            out[j] /= nodes[j] - nodes[m] if m != j else 1.0
    return mean_spot


@leaf
def _add_normal(
    x: Floats,
    spots: Floats,
    low: int,
    high: int,
    weight: float,
    centre: float,
    stdev: float,
    spare: Floats,
    row: Floats,
) -> None:
    """row[j] += `weight` times the share of node j in E u(`centre` + `stdev` · Z), for a standard normal Z."""
    # A call weighs the upper tail by the spot, which moves its peak up by `stdev` deviations.
    start, last = -_REACH, _REACH + stdev
    cell = cell_of(x, centre + stdev * start) - 1
    while start < last:
        end = min((x[cell + 1] - centre) / stdev, last) if cell + 1 < x.size else last
        if end > start:
            first, count = _nodes_for(cell, low, high, x.size)
            missed = _integrate(x[first : first + count], centre, stdev, start, end, spare)
            for j in range(count):
                row[first + j] += weight * spare[j]
                missed -= spare[j] * spots[first + j]
            # A polynomial in ln S misses S itself a little. Two nodes make that up, which keeps put-call parity.
            below = min(max(cell, first), first + count - 2)
            missed *= weight / (spots[below + 1] - spots[below])
            row[below] -= missed
            row[below + 1] += missed
            start = end
        cell += 1


@kernel
def add_outcome(
    x: Floats, low: int, high: int, probability: float, mean: float, stdev: float, smoothed: float, out: Floats
) -> None:
    """out[i, j] += `probability` times the share of node j in E u(x[i] + `mean` + `stdev` · Z).

    An outcome narrower than the grid's step would copy each kink of u to some place between two nodes, and the error
    would then change erratically from grid to grid. So it is blurred by a variance b of about half a squared step.
    Twice the result, less that for 2b, takes the blur's second-order error away again. Less is needed if the kinks
    have already been `smoothed` over some width.
    """
    spots, spare = np.exp(x), np.empty(_CUBIC)
    for i in range(x.size):
        here, there = min(i, x.size - 2), cell_of(x, x[i] + mean)
        step = min(max(x[here + 1] - x[here], x[there + 1] - x[there]), _WIDEST_STEP)
        blur = max((_BLUR * step) ** 2 - stdev**2 - smoothed**2, 0.0)
        for turn in range(2 if blur else 1):
            weight, added = (2.0 - 3 * turn, blur * (turn + 1)) if blur else (1.0, 0.0)
            centre, spread = x[i] + mean - added / 2, math.sqrt(stdev**2 + added)
            _add_normal(x, spots, low, high, probability * weight, centre, spread, spare, out[i])
