"""Reading columns of values from other columns, where each point has its own place on an axis across them.

The result is smooth in x but for a few joins in each column, where it bends or steps. Later steps use the nodal values
as a quadrature rule, and a join between two nodes would give that rule an erratic error. So the four nodes around a
join take the integral of the values against their cubic Lagrange basis functions, which is the nodal value to fourth
order wherever the values are smooth. Unlike the correction in `splice`, this never reads a branch beyond its join,
where the axis may have ended.
"""

from typing import NamedTuple

import numpy as np

from jumpgrid._arrays import Flags, Floats, Ints
from jumpgrid._kernels.compiler import inlined, kernel, leaf
from jumpgrid._kernels.interpolation import POINTS, cell_of, lagrange, spot_weights, window

# Gauss and Legendre's three points on [0, 1], and their weights.
_GAUSS_POINTS = (0.5 - 0.15**0.5, 0.5, 0.5 + 0.15**0.5)
_GAUSS_WEIGHTS = (5 / 18, 8 / 18, 5 / 18)
# The four basis functions around a join cover seven cells, and the join splits one of them.
_SAMPLES_A_JOIN = 8 * len(_GAUSS_POINTS)
# A window of nodes that spans more than this many of its shortest cell would magnify errors, and is narrowed.
_MOST_SPAN = 13.0


class Samples(NamedTuple):
    """Quadrature points around the joins. A column's unused ones come last, and have no weight."""

    places: Floats  # [column, sample]: fractional node numbers
    weights: Floats  # [column, sample]
    is_integrated: Flags  # [column, node]: the node takes its value from the samples


class Origins(NamedTuple):
    """Each point is worth a payment, plus a value read along the `axis`. The points are the nodes, then samples."""

    paid: Floats  # [column, point]
    # Each block of columns spans the axis. A point reads from one of them, or from none if this is -1.
    blocks: Ints  # [column, point]
    positions: Floats  # [column, point]: on the axis
    axis: Floats
    breaks: Ints  # the axis' nodes that no interpolation may cross


@inlined
def _cubic_basis(t: float) -> tuple[float, float, float, float]:
    """The weights of the nodes -1, 0, 1 and 2 at t."""
    a, b, c, d = t + 1, t, t - 1, t - 2
    return -b * c * d / 6, a * c * d / 2, -a * b * d / 2, a * b * c / 6


@inlined
def _cubic(x: Floats, cell: int, t: float) -> float:
    a, b, c, d = _cubic_basis(t)
    return float(a * x[cell - 1] + b * x[cell] + c * x[cell + 1] + d * x[cell + 2])


@leaf
def _place_of(x: Floats, at: float) -> float:
    """The fractional node number of `at`; infinite if it is too near an end of the grid, or is not a number."""
    if not (x.size > 9 and x[4] <= at < x[-5]):
        return np.inf
    cell = cell_of(x, at)
    t = 0.0
    for _ in range(8):
        t = min(max(t + (at - _cubic(x, cell, t)) / (x[cell + 1] - x[cell]), 0.0), 1 - 1e-12)
    return cell + t


@kernel
def samples_around(x: Floats, joins: Floats) -> tuple[Samples, Floats]:
    """The samples for `joins` [column, join] in x; and the x of each [column, sample]."""
    columns, most = len(joins), joins.shape[1] * _SAMPLES_A_JOIN
    samples = Samples(np.zeros((columns, most)), np.zeros((columns, most)), np.zeros((columns, x.size), np.bool_))
    points, places = np.zeros((columns, most)), np.full(joins.shape[1] + 1, np.inf)
    for column in range(columns):
        for join in range(joins.shape[1]):  # An insertion sort.
            place, k = _place_of(x, joins[column, join]), join
            while k > 0 and places[k - 1] > place:
                places[k], k = places[k - 1], k - 1
            places[k] = place
        count, start, coming = 0, 0.0, 0
        for place in places:
            if place == np.inf:
                break
            samples.is_integrated[column, int(place) - 1 : int(place) + 3] = True
            start = max(start, int(place) - 3.0)
            while start < int(place) + 4:
                while places[coming] <= start:
                    coming += 1
                cell = int(start)
                end = min(cell + 1.0, places[coming])
                for k in range(len(_GAUSS_POINTS)):
                    at = start + _GAUSS_POINTS[k] * (end - start)
                    samples.places[column, count] = at
                    samples.weights[column, count] = _GAUSS_WEIGHTS[k] * (end - start)
                    points[column, count] = _cubic(x, cell, at - cell)
                    count += 1
                start = end
    return samples, points


@leaf
def _fill_windows(axis: Floats, breaks: Ints, windows: Ints, scales: Floats) -> None:
    """For each cell, the first node and the length of its window; and the constant factors of Lagrange's weights."""
    for piece in range(breaks.size - 1):
        for cell in range(breaks[piece], breaks[piece + 1]):
            start, count = cell, 2
            # Beside a break, a long window would be lopsided, and errors would grow from fixing to fixing.
            is_inner = breaks[piece] + 2 <= cell < breaks[piece + 1] - 2
            for points in range(POINTS if is_inner else 4, 2, -2):
                first, length = window(cell, breaks[piece], breaks[piece + 1], points)
                shortest = np.inf
                for k in range(first, first + length - 1):
                    shortest = min(shortest, axis[k + 1] - axis[k])
                if axis[first + length - 1] - axis[first] <= _MOST_SPAN * shortest:
                    start, count = first, length
                    break
            windows[cell, 0], windows[cell, 1] = start, count
            for j in range(count):
                product = 1.0
                for k in range(count):
                    product *= axis[start + j] - axis[start + k] if k != j else 1.0
                scales[cell, j] = 1 / product


@inlined
def _fill_weights(
    axis: Floats, windows: Ints, scales: Floats, at: float, cell: int, weights: Floats
) -> tuple[int, int]:
    """Lagrange's weights at a position in this `cell`. Returns their first node and their count."""
    if axis.size == 1:
        weights[0] = 1.0
        return 0, 1
    start, count = windows[cell, 0], windows[cell, 1]
    # Beyond the ends only a parabola is continued as it is. Anything else goes on straight.
    if axis.size > 3 and not axis[0] <= at <= axis[-1]:
        weights[1] = (at - axis[cell]) / (axis[cell + 1] - axis[cell])
        weights[0] = 1 - weights[1]
        return cell, 2
    below = above = 1.0
    for j in range(count):
        weights[j], below = scales[cell, j] * below, below * (at - axis[start + j])
    for j in range(count - 1, -1, -1):
        weights[j], above = weights[j] * above, above * (at - axis[start + j])
    return start, count


@inlined
def _exchange(
    table: Floats, first: int, count: int, i: int, weights: Floats, share: float, line: Floats, transposed: bool
) -> None:
    """line += share · Σ weights[j] · table[first + j, i]; or, if `transposed`, the other way."""
    for row in range(line.size):
        if transposed:
            for j in range(count):
                table[first + j, i, row] += share * weights[j] * line[row]
        else:
            total = 0.0
            for j in range(count):
                total += weights[j] * table[first + j, i, row]
            line[row] += share * total


@kernel
def regrid(samples: Samples, origins: Origins, worth: float, after: Floats, before: Floats, transposed: bool) -> None:
    """Add to `before` what its points read from `after`, and `worth` times their payments.

    Both are [column, x, row]. If `transposed`, it adds to `after` instead what a
    density in `before` sends there.
    """
    axis, (columns, size, rows) = origins.axis, before.shape
    windows, scales = np.empty((axis.size, 2), np.int64), np.empty((axis.size, POINTS))
    _fill_windows(axis, origins.breaks, windows, scales)
    weights, line, known, cell, start, count = np.empty(POINTS), np.empty(rows), np.nan, 0, 0, 0
    for column in range(columns):
        for point in range(origins.paid.shape[1]):
            if point < size and samples.is_integrated[column, point]:
                continue
            if point >= size and samples.weights[column, point - size] == 0:
                break
            block, at = origins.blocks[column, point], origins.positions[column, point]
            if block >= 0 and at != known:
                while cell + 2 < axis.size and at >= axis[cell + 1]:
                    cell += 1
                while cell > 0 and at < axis[cell]:
                    cell -= 1
                (start, count), known = _fill_weights(axis, windows, scales, at, cell, weights), at
            first, used, paid = block * axis.size + start, count * (block >= 0), worth * origins.paid[column, point]
            if point < size:
                for row in range(rows):
                    before[column, point, row] += paid
                _exchange(after, first, used, point, weights, 1.0, before[column, point], transposed)
                continue
            place, weight = samples.places[column, point - size], samples.weights[column, point - size]
            lowest, basis = int(place) - 1, _cubic_basis(place - int(place))
            for row in range(rows):
                line[row] = paid
            for k in range(4 * transposed):
                share = weight * basis[k] * samples.is_integrated[column, lowest + k]
                for row in range(rows):
                    line[row] += share * before[column, lowest + k, row]
            for k in range(4):
                _exchange(after, first, used, lowest + k, weights, basis[k], line, transposed)
            for k in range(4 * (not transposed)):
                share = weight * basis[k] * samples.is_integrated[column, lowest + k]
                for row in range(rows):
                    before[column, lowest + k, row] += share * line[row]


@kernel
def interpolation_matrix(nodes: Floats, points: Floats, in_log_spot: bool) -> Floats:
    """[point, node]: the weights that read a function of the `nodes` at each of the `points`, which lie among them."""
    matrix, weights = np.zeros((points.size, nodes.size)), np.ones((3, POINTS))
    for row, at in enumerate(points):
        start, count = window(cell_of(nodes, at), 0, nodes.size - 1, POINTS)
        if in_log_spot:
            spot_weights(nodes, start, count, at, weights)
        else:
            lagrange(nodes, start, count, at, weights)
        for j in range(count):
            matrix[row, start + j] = weights[0, j]
    return matrix
