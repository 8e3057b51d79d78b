"""A dividend moves the spot, so the values before it are those after it, read between the nodes."""

from typing import NamedTuple

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._kernels.compiler import deferred, kernel, leaf
from jumpgrid._kernels.interpolation import POINTS
from jumpgrid._kernels.lanes import LANES, broadcast, load, store
from jumpgrid._kernels.planes import copy_scaled

# A node's interpolation weights are followed by this field, which holds the first node of their window.
_WINDOW = POINTS


class Shifts(NamedTuple):
    """Interpolation weights for a dividend. Each lane's are kept, because the next dividend is often the same."""

    denominators: Floats  # [x, POINTS]: of Lagrange's weights, inverted, for the window that starts at each node
    made_for: Floats  # [lane, (kept, drop, first node, last node)]
    weights: Floats  # [lane, x, POINTS + 1]


@kernel
def shifts_on(x: Floats, is_needed: bool) -> Shifts:
    size = x.size if is_needed else 0
    denominators = np.ones((size, POINTS))
    for j in range(POINTS):
        for m in range(POINTS):
            if m != j:
                for start in range(size + 1 - POINTS):
                    denominators[start, j] *= x[start + j] - x[start + m]
    for start in range(size):
        for j in range(POINTS):
            denominators[start, j] = 1 / denominators[start, j]
    return Shifts(denominators, np.zeros((LANES, 4)), np.empty((LANES, size, POINTS + 1)))


@leaf
def _fill_weights(
    x: Floats, spots: Floats, denominators: Floats, kept: float, drop: float, first: int, last: int, out: Floats
) -> None:
    """For each node, the weights of a window around kept · S - drop. They are exact on 1 and S."""
    cell = first
    for i in range(first, last + 1):
        target, weights = kept * spots[i] - drop, out[i]
        while cell + 1 < last and spots[cell + 1] <= target:
            cell += 1
        start = max(min(max(cell - 2, first), last + 1 - POINTS), 0)
        weights[_WINDOW] = start
        if target <= spots[first] or last - first < POINTS - 1:
            share = (max(target, 0.0) - spots[cell]) / (spots[cell + 1] - spots[cell])
            weights[:POINTS] = 0.0
            weights[cell - start], weights[cell - start + 1] = 1 - share, share
            continue
        at, nodes, levels, scale = np.log(target), x[start:], spots[start:], denominators[start]
        a, b, c, d, e, f = at - nodes[0], at - nodes[1], at - nodes[2], at - nodes[3], at - nodes[4], at - nodes[5]
        ab, cd, ef = a * b, c * d, e * f
        weights[0], weights[1] = b * cd * ef * scale[0], a * cd * ef * scale[1]
        weights[2], weights[3] = ab * d * ef * scale[2], ab * c * ef * scale[3]
        weights[4], weights[5] = ab * cd * f * scale[4], ab * cd * e * scale[5]
        missed = target
        for j in range(POINTS):
            missed -= weights[j] * levels[j]
        missed /= levels[3] - levels[2]
        weights[2] -= missed
        weights[3] += missed


@leaf
def _shift_lanes(weights: Floats, first: int, last: int, transposed: bool, old: Floats, j: int, out: Floats) -> None:
    """Apply one set of weights to the four lanes that start at row j."""
    for i in range(first, last + 1):
        start = int(weights[i, _WINDOW])
        if transposed:
            for k in range(POINTS):
                store(out, start + k, j, load(out, start + k, j) + broadcast(weights, i, k) * load(old, i, j))
            continue
        total = broadcast(weights, i, 0) * load(old, start, j)
        for k in range(1, POINTS):
            total = total + broadcast(weights, i, k) * load(old, start + k, j)
        store(out, i, j, total)


@leaf
def _shift_row(weights: Floats, first: int, last: int, transposed: bool, old: Floats, row: int, out: Floats) -> None:
    """Apply the weights to a single row. Its indices are unsigned, which spares a test for a negative one."""
    j = np.uint64(row)
    for i in range(np.uint64(first), np.uint64(last + 1)):
        start, total = np.uint64(weights[i, _WINDOW]), 0.0
        if transposed:
            for k in range(POINTS):
                out[start + np.uint64(k), j] += weights[i, k] * old[i, j]
            continue
        for k in range(POINTS):
            total += weights[i, k] * old[start + np.uint64(k), j]
        out[i, j] = total


@deferred
def shift(
    x: Floats,
    spots: Floats,
    shifts: Shifts,
    moves: Floats,
    first: int,
    last: int,
    transposed: bool,
    values: Floats,
    old: Floats,
) -> None:
    """values(S) ← values(kept · S - drop), from nodes first..last and continued straight below them.

    `moves` is [lane, (kept, drop)], and `values` and the spare `old` are [x, row].
    """
    copy_scaled(1.0, values, old)
    values[first : last + 1 if transposed else first] = 0.0
    owner, are_alike = 0, True
    for lane in range(1, LANES):
        are_alike &= moves[lane, 0] == moves[0, 0] and moves[lane, 1] == moves[0, 1]
    for lane in range(1 if are_alike else LANES):
        kept, drop, made_for = moves[lane, 0], moves[lane, 1], shifts.made_for[lane]
        if lane == 0 or kept != moves[owner, 0] or drop != moves[owner, 1]:
            owner = lane
            if made_for[0] != kept or made_for[1] != drop or made_for[2] != first or made_for[3] != last:
                made_for[0], made_for[1], made_for[2], made_for[3] = kept, drop, first, last
                _fill_weights(x, spots, shifts.denominators, kept, drop, first, last, shifts.weights[lane])
        if not are_alike:
            _shift_row(shifts.weights[owner], first, last, transposed, old, lane, values)
    if are_alike:
        for j in range(0, values.shape[1], LANES):
            _shift_lanes(shifts.weights[0], first, last, transposed, old, j, values)
