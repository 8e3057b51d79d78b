"""A surface's row on the nodes of a grid.

A node takes the harmonic mean of the variance under its hat function. The reason is that a second difference is the
mean of u_xx under the same hat, and u_xx = 2 u_t / vol², where u_t is smooth however rough the row is. So convergence
stays regular as the nodes pass the row's knots.
"""

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._kernels.compiler import deferred, kernel, leaf

# An overlay merges the nodes with the knots. Each point has its x, the cell that continues from it, the knot below it,
# and its share of the way to the next knot.
_AT, _CELL, _KNOT, _SHARE = range(4)
_LEAST_VOL = 1e-50


@kernel
def overlay_of(knots: Floats, x: Floats) -> Floats:
    """The overlay of the nodes `x` and the knots among them. There must be at least two knots."""
    points, count, cell, knot = np.empty((x.size + knots.size, 4)), 0, 0, 0
    at = x[0]
    while True:
        while knot < knots.size and knots[knot] <= at:
            knot += 1
        left = min(max(knot - 1, 0), knots.size - 2)
        share = min(max((at - knots[left]) / (knots[left + 1] - knots[left]), 0.0), 1.0)
        points[count, _AT], points[count, _CELL], points[count, _KNOT], points[count, _SHARE] = at, cell, left, share
        count += 1
        if cell == x.size - 1:
            return points[:count]
        if knot < knots.size and knots[knot] < x[cell + 1]:
            at = knots[knot]
        else:
            cell += 1
            at = x[cell]


@leaf
def _vol_at(overlay: Floats, point: int, row: Floats) -> float:
    knot = int(overlay[point, _KNOT])
    return float(max(row[knot] + overlay[point, _SHARE] * (row[knot + 1] - row[knot]), _LEAST_VOL))


@leaf
def _hat_area(x: Floats, i: int) -> float:
    return float(x[min(i + 1, x.size - 1)] - x[max(i - 1, 0)]) / 2


@deferred
def fill_node_vols(overlay: Floats, row: Floats, x: Floats, out: Floats) -> None:
    """`row` holds the vol at each knot, and is linear between them and flat outside."""
    out[:] = 0.0
    after = _vol_at(overlay, 0, row)
    for point in range(overlay.shape[0] - 1):
        before, after, i = after, _vol_at(overlay, point + 1, row), int(overlay[point, _CELL])
        length = overlay[point + 1, _AT] - overlay[point, _AT]
        whole, centroid = length / (before * after), 0.5 - (after - before) / (3 * (after + before))
        upper = whole * (overlay[point, _AT] + centroid * length - x[i]) / (x[i + 1] - x[i])
        out[i] += whole - upper
        out[i + 1] += upper
    for i in range(x.size):
        out[i] = np.sqrt(_hat_area(x, i) / out[i])


@kernel
def by_knots(overlay: Floats, row: Floats, x: Floats, by_nodes: Floats) -> Floats:
    """The derivative in each vol of `row`, from that in each node's vol: the transpose of `fill_node_vols`."""
    by_mean, out = np.empty(x.size), np.zeros(row.size)
    fill_node_vols(overlay, row, x, by_mean)
    for i in range(x.size):
        by_mean[i] = -0.5 * by_nodes[i] * by_mean[i] ** 3 / _hat_area(x, i)
    for point in range(overlay.shape[0] - 1):
        before, after, i = _vol_at(overlay, point, row), _vol_at(overlay, point + 1, row), int(overlay[point, _CELL])
        length, tilt = overlay[point + 1, _AT] - overlay[point, _AT], (by_mean[i + 1] - by_mean[i]) / (x[i + 1] - x[i])
        whole, centroid = length / (before * after), 0.5 - (after - before) / (3 * (after + before))
        by_whole = by_mean[i] + tilt * (overlay[point, _AT] + centroid * length - x[i])
        by_centroid = tilt * length * 2 / (3 * (after + before) ** 2)
        for end, vol, moved in ((point, before, after), (point + 1, after, -before)):
            derivative, knot = whole * (by_centroid * moved - by_whole / vol), int(overlay[end, _KNOT])
            out[knot] += (1 - overlay[end, _SHARE]) * derivative
            out[knot + 1] += overlay[end, _SHARE] * derivative
    return out
