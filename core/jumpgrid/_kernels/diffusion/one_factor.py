"""The one-factor diffusion step: TR-BDF2. Second order, L-stable, O(N).

Values are [x, lane]. Each lane is a problem of its own, so four recurrences run in the time of one.
"""

import math
from typing import Any

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._kernels.compiler import deferred, inlined, leaf
from jumpgrid._kernels.diffusion.coefficients import (
    CURVE_ABOVE,
    CURVE_BELOW,
    SLOPE_ABOVE,
    SLOPE_BELOW,
    Obstacle,
    Operator,
)
from jumpgrid._kernels.lanes import any_greater, broadcast, greater, lesser, load, root, spread, store

# This stage point lets both stages share one matrix, I - IMPLICIT · dt · D.
GAMMA = 2 - math.sqrt(2)
IMPLICIT = GAMMA / 2
STAGE_WEIGHT = 1 / (GAMMA * (2 - GAMMA))
# Planes of the factors: the couplings to each neighbour, and the inverse pivots of elimination from each end.
BELOW, ABOVE, UPWARD_PIVOT, DOWNWARD_PIVOT = range(4)
PLANES = 3
_TINY = 1e-100


@leaf
def fill_couplings(op: Operator, variances: Floats, scale: float, drift: Any, low: int, high: int, out: Floats) -> None:
    """`scale` times D, as the weights of the differences to each neighbour. Nodes at or past a barrier get none."""
    stencil, below, above = op.stencil, out[BELOW], out[ABOVE]
    size = stencil.shape[1]
    for i in range(size):
        curve_below, curve_above = broadcast(stencil, CURVE_BELOW, i), broadcast(stencil, CURVE_ABOVE, i)
        slope_below, slope_above = (
            drift * broadcast(stencil, SLOPE_BELOW, i),
            drift * broadcast(stencil, SLOPE_ABOVE, i),
        )
        half_variance = 0.5 * load(variances, i, 0)
        # Beside a barrier that the drift leads away from, central differences would oscillate from node to node.
        if (op.upwind or i == low + 1) and 0 < i < size - 1:
            half_variance = greater(half_variance, (0.0 - slope_below) / curve_below)
        if (op.upwind or i == high - 1) and 0 < i < size - 1:
            half_variance = greater(half_variance, (0.0 - slope_above) / curve_above)
        weight = scale if low < i < high else 0.0
        store(below, i, 0, weight * (half_variance * curve_below + slope_below))
        store(above, i, 0, weight * (half_variance * curve_above + slope_above))


@leaf
def factorise(op: Operator, variances: Floats, dt: float, drift: Any, low: int, high: int, out: Floats) -> None:
    """Factors I - IMPLICIT · dt · D from both ends. The processor overlaps the two, so the second costs little."""
    fill_couplings(op, variances, IMPLICIT * dt, drift, low, high, out)
    below, above, upward, downward = out[BELOW], out[ABOVE], out[UPWARD_PIVOT], out[DOWNWARD_PIVOT]
    size = op.stencil.shape[1]
    up = down = above_before = below_after = spread(0.0)
    for i in range(size):
        k = size - 1 - i
        behind, ahead = load(below, i, 0), load(above, i, 0)
        up, above_before = 1.0 / (1.0 + behind + ahead - (behind * above_before) * up), ahead
        store(upward, i, 0, up)
        behind, ahead = load(above, k, 0), load(below, k, 0)
        down, below_after = 1.0 / (1.0 + behind + ahead - (behind * below_after) * down), ahead
        store(downward, k, 0, down)


@leaf
def add_coupled(factors: Floats, size: int, u: Floats, weight: float, source: Floats, own: float, out: Floats) -> None:
    """out = own · u + the couplings applied to u + weight · source."""
    below, above = factors[BELOW], factors[ABOVE]
    before = here = load(u, 0, 0)
    for i in range(size):
        after = load(u, min(i + 1, size - 1), 0)
        change = load(below, i, 0) * (before - here) + load(above, i, 0) * (after - here)
        store(out, i, 0, own * here + change + weight * load(source, i, 0))
        before, here = here, after


@inlined
def _eliminate(behind: Floats, pivots: Floats, first: int, stride: int, size: int, values: Floats, out: Floats) -> None:
    last = spread(0.0)
    for count in range(size):
        i = first + stride * count
        pivot = load(pivots, i, 0)
        last = (load(behind, i, 0) * pivot) * last + load(values, i, 0) * pivot
        store(out, i, 0, last)


@inlined
def _substitute(ahead: Floats, pivots: Floats, first: int, stride: int, count: int, last: Any, values: Floats) -> None:
    """Back substitution on `count` nodes from `first`. `last` is the solution at the node before."""
    for taken in range(count):
        i = first + stride * taken
        last = load(values, i, 0) + (load(ahead, i, 0) * load(pivots, i, 0)) * last
        store(values, i, 0, last)


@leaf
def _solve(factors: Floats, size: int, values: Floats) -> None:
    """The Thomas algorithm, in place."""
    pivots = factors[UPWARD_PIVOT]
    _eliminate(factors[BELOW], pivots, 0, 1, size, values, values)
    _substitute(factors[ABOVE], pivots, size - 1, -1, size, spread(0.0), values)


@inlined
def _pasted(gap: Any, next_gap: Any, cost: Any, coupling: Any, share: Any) -> tuple[Any, Any]:
    """The value's premium over exercise at the first node past the boundary, and its derivative in `gap`.

    `gap` is the premium that the node would get if its neighbour were exercised. Under smooth pasting the true premium
    at t cells from the boundary is height · t², where `coupling` · height is the `cost` of waiting. The scheme is exact
    for that parabola if the neighbour takes its continuation, height · (1 - t)², of which the node receives a `share`.
    So gap = height · (t² - share · (1 - t)²), which is solved here for t. The height is limited to the next node's gap.
    """
    height = greater(lesser(cost / coupling * greater(share, 1.0), next_gap), _TINY)
    share = lesser(greater(share, _TINY), 1.0)
    rise = lesser(greater(gap / height + share, 0.0), 1.0 + share)
    cells = rise / (share + root(share * share + (1.0 - share) * rise))
    return height * cells * cells, cells / (cells + share * (1.0 - cells))


@deferred
def _sweep_from(
    side: int,
    factors: Floats,
    dt: float,
    drift: Any,
    obstacle: Obstacle,
    stage: int,
    source: Floats,
    values: Floats,
    out: Floats,
) -> None:
    """Brennan and Schwartz's sweep, which is exact if the exercise region lies at the `side` end of the grid.

    A plain maximum would put the boundary on a node, so that prices converge erratically and bumped Greeks hardly at
    all. Under smooth pasting the first free node gets its value for wherever the boundary lies in the cell.
    """
    spots, line, free, size = obstacle.spots, obstacle.line, obstacle.free[stage:], obstacle.spots.size
    behind, ahead = (factors[ABOVE], factors[BELOW]) if side < 0 else (factors[BELOW], factors[ABOVE])
    pivots, start = factors[DOWNWARD_PIVOT if side < 0 else UPWARD_PIVOT], 0 if side < 0 else size - 1
    _eliminate(behind, pivots, size - 1 - start, side, size, values, out)
    rise, turn = load(line, 2, 0) - load(line, 0, 0), load(line, 3, 0) - load(line, 1, 0)
    share = 1.0 if stage else GAMMA
    level, slope = load(line, 0, 0) + share * rise, load(line, 1, 0) + share * turn
    # The cost of waiting for one stage is linear in the spot. The trapezoidal stage meets the boundary twice.
    gain, meetings = IMPLICIT * obstacle.pastes_smoothly, 1.0 if stage else 2.0
    cost_level, cost_slope, cost_source = gain * rise, gain * (turn - dt * drift * slope), gain * dt
    last = zero = spread(0.0)
    recording = free.size > 0
    for count in range(size):
        i = start - side * count
        pivot = load(pivots, i, 0)
        carried = load(ahead, i, 0) * pivot
        before = last
        unheld = last = load(out, i, 0) + carried * before
        if obstacle.first <= i <= obstacle.last:
            spot = spots[np.uint64(i)]
            floor = level + slope * spot
            last, gap = greater(unheld, floor), unheld - floor
            cost = cost_level + cost_slope * spot - cost_source * load(source, i, 0)
            # Pasting matters only while gap · coupling < widest, and gap > -widest · pivot. Below that, the node lies
            # well inside the exercise region.
            widest = meetings * cost
            above_lowest = gap + widest * pivot
            if recording or any_greater(above_lowest, zero):
                coupling = greater(load(ahead, i, 0) + load(behind, i, 0), _TINY)
                if recording or any_greater(lesser(widest - gap * coupling, above_lowest), zero):
                    share_of_neighbour = meetings * lesser(carried, 0.9 * pivot * coupling)
                    k = min(max(i - side, 0), size - 1)
                    following = load(out, k, 0) + load(ahead, k, 0) * load(pivots, k, 0) * floor
                    next_gap = following - level - slope * spots[k]
                    premium, freedom = _pasted(gap, next_gap, cost, coupling, share_of_neighbour)
                    last = greater(unheld, floor + premium)
                    if recording:
                        store(free[0], i, 0, greater(load(free[0], i, 0), freedom))
                elif obstacle.side and not any_greater(floor, lesser(unheld, zero)):
                    # From here on every lane is out of the money, and so is never exercised.
                    _substitute(ahead, pivots, i, -side, size - count, before, out)
                    return
        elif recording:
            store(free[0], i, 0, spread(1.0))
        store(out, i, 0, last)


@inlined
def _solve_above(
    factors: Floats,
    dt: float,
    drift: Any,
    obstacle: Obstacle,
    stage: int,
    source: Floats,
    values: Floats,
    spare: Floats,
) -> None:
    """Solves in place, subject to the obstacle.

    If the exercise region may lie anywhere, it sweeps from both ends. Each sweep gives a lower bound that is exact on
    the far side of the region, so their maximum is exact everywhere.
    """
    size = obstacle.spots.size
    if obstacle.first > obstacle.last:
        _solve(factors, size, values)
        return
    for side in range(obstacle.side or -1, (obstacle.side or 1) + 1, 2):
        out = spare if side < 0 and obstacle.side == 0 else values
        _sweep_from(side, factors, dt, drift, obstacle, stage, source, values, out)
    if obstacle.side == 0:
        for i in range(size):
            store(values, i, 0, greater(load(values, i, 0), load(spare, i, 0)))


@inlined
def step(
    factors: Floats,
    dt: float,
    drift: Any,
    low: int,
    high: int,
    u: Floats,
    source: Floats,
    beyond: Floats,
    follows_layer: bool,
    obstacle: Obstacle,
    planes: Floats,
) -> None:
    """Advance u' = D u + source above the obstacle, in place. Nodes at or past the barriers move to `beyond`.

    For a knock-in, `beyond` is the layer that was stepped just before. With `follows_layer`, the barrier's nodes take
    that layer's first stage too. Interpolating in time instead would leave gamma and theta there first order.
    """
    size, stage = obstacle.spots.size, planes[2 if follows_layer else 0]
    add_coupled(factors, size, u, GAMMA * dt, source, 1.0, stage)
    for first, end in ((0, low + 1), (high, size)):
        for i in range(first, end):
            between = (1 - GAMMA) * load(u, i, 0) + GAMMA * load(beyond, i, 0)
            store(stage, i, 0, load(planes[0], i, 0) if follows_layer else between)
    _solve_above(factors, dt, drift, obstacle, 0, source, stage, planes[1])
    for i in range(size):
        here = load(u, i, 0)
        store(u, i, 0, here + STAGE_WEIGHT * (load(stage, i, 0) - here) + (IMPLICIT * dt) * load(source, i, 0))
    for first, end in ((0, low + 1), (high, size)):
        for i in range(first, end):
            store(u, i, 0, load(beyond, i, 0))
    _solve_above(factors, dt, drift, obstacle, 1, source, u, planes[1])
