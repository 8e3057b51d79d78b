"""A dividend moves the spot, so the values before it are those after it, read between the nodes."""

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._kernels.compiler import kernel, leaf
from jumpgrid._kernels.interpolation import POINTS, window


@leaf
def _fill_denominators(x: Floats, first: int, last: int, out: Floats) -> None:
    """Those of Lagrange's weights, inverted, for the window that starts at each node."""
    count = min(POINTS, last - first + 1)
    for start in range(first, last + 2 - count):
        for j in range(count):
            product = 1.0
            for m in range(count):
                product *= x[start + j] - x[start + m] if m != j else 1.0
            out[start, j] = 1 / product


@leaf
def _fill_weights(
    x: Floats, spots: Floats, denominators: Floats, kept: float, drop: float, first: int, last: int, out: Floats
) -> None:
    """For each node, the weights of a window at kept · S - drop, and last the window's start. They are exact on S."""
    cell = first
    for i in range(first, last + 1):
        target = kept * spots[i] - drop
        if target <= spots[first]:
            out[i, :POINTS] = 0.0
            share = (max(target, 0.0) - spots[first]) / (spots[first + 1] - spots[first])
            out[i, 0], out[i, 1], out[i, POINTS] = 1 - share, share, first
            continue
        while cell + 1 < last and spots[cell + 1] <= target:
            cell += 1
        start, count = window(cell, first, last, POINTS)
        at, before, after, missed = np.log(target), 1.0, 1.0, target
        for j in range(count):
            out[i, j] = before * denominators[start, j]
            before *= at - x[start + j]
        for j in range(count - 1, -1, -1):
            out[i, j] *= after
            after *= at - x[start + j]
            missed -= out[i, j] * spots[start + j]
        middle = (count - 1) // 2
        missed /= spots[start + middle + 1] - spots[start + middle]
        out[i, middle] -= missed
        out[i, middle + 1] += missed
        out[i, POINTS] = start


@kernel
def shift(x: Floats, spots: Floats, moves: Floats, first: int, last: int, transposed: bool, values: Floats) -> None:
    """values(S) ← values(kept · S - drop), from nodes first..last and continued straight below them.

    `moves` is [lane, (kept, drop)], and `values` is [x, row].
    """
    denominators, weights, line = np.empty((x.size, POINTS)), np.empty((x.size, POINTS + 1)), np.empty(x.size)
    _fill_denominators(x, first, last, denominators)
    count, kept, drop = min(POINTS, last - first + 1), 1.0, 0.0
    for row in range(values.shape[1]):
        lane = row % len(moves)
        if moves[lane, 0] == 1 and moves[lane, 1] == 0:
            continue
        if moves[lane, 0] != kept or moves[lane, 1] != drop:
            kept, drop = moves[lane, 0], moves[lane, 1]
            _fill_weights(x, spots, denominators, kept, drop, first, last, weights)
        for i in range(first, last + 1):
            line[i], values[i, row] = values[i, row], 0.0
        for i in range(first, last + 1):
            start, total = np.uint64(weights[i, POINTS]), 0.0
            if transposed:
                for j in range(count):
                    values[start + np.uint64(j), row] += weights[i, j] * line[i]
                continue
            for j in range(count):
                total += weights[i, j] * line[start + np.uint64(j)]
            values[i, row] = total
