"""The two-factor diffusion step: modified Craig-Sneyd ADI with θ = 1/3. Second order, O(N).

Stencils and the variance sweeps work on planes [v, x], and the spot sweeps on transposed copies. So every inner loop is
contiguous and free of recurrences, and takes four nodes at a time.
"""

from jumpgrid._arrays import Floats
from jumpgrid._kernels.coefficients import (
    CURVE_ABOVE,
    CURVE_BELOW,
    LEAST_VARIANCE,
    SLOPE_ABOVE,
    SLOPE_BELOW,
    VARIANCE,
    Operator,
)
from jumpgrid._kernels.compiler import leaf
from jumpgrid._kernels.lanes import LANES, greater, load, store
from jumpgrid._kernels.one_factor import ABOVE, BELOW, DOWNWARD_PIVOT, UPWARD_PIVOT
from jumpgrid._kernels.planes import add_operator, add_scaled, pack, unpack_sum
from jumpgrid._kernels.sweeps import (
    AHEAD,
    BEHIND,
    CORNER,
    PIVOT,
    fill_pivots,
    meet_obstacle,
    sweep_spot,
    sweep_variance,
    transpose,
)

THETA = 1 / 3
PLANES = 10


@leaf
def factorise_spot(
    op: Operator, coefficients: Floats, dt: float, drift: float, low: int, high: int, floored: bool, out: Floats
) -> None:
    """Factor I - θ dt D along the spot, into `out` [4, x, v]. An obstacle needs the elimination from both ends."""
    lines, below, above = op.variances.size, out[BELOW], out[ABOVE]
    variances = op.variances.reshape(1, lines)
    for i in range(op.stencil.shape[1]):
        scale = THETA * dt if low < i < high else 0.0
        squared_vol, least = coefficients[VARIANCE, i], coefficients[LEAST_VARIANCE, i]
        curve_below, curve_above = 0.5 * scale * op.stencil[CURVE_BELOW, i], 0.5 * scale * op.stencil[CURVE_ABOVE, i]
        slope_below, slope_above = scale * op.stencil[SLOPE_BELOW, i], scale * op.stencil[SLOPE_ABOVE, i]
        for block in range(0, lines, LANES):
            j = min(block, lines - LANES)
            local = greater(load(variances, 0, j) * squared_vol, least)
            store(below, i, j, local * curve_below + drift * slope_below)
            store(above, i, j, local * curve_above + drift * slope_above)
    fill_pivots(below, above, True, out[UPWARD_PIVOT])
    if floored:
        fill_pivots(above, below, False, out[DOWNWARD_PIVOT])


@leaf
def factorise_variance(op: Operator, dt: float, variance: Floats) -> None:
    """Factor I - θ dt D along the variance, into `variance` [4, v]."""
    scale = THETA * dt
    weights, last = op.along_variance, op.variances.size - 1
    pivot = 1 / (1 - scale * weights[0, 0])
    variance[PIVOT, 0], variance[AHEAD, 0] = pivot, scale * weights[0, 1] * pivot
    variance[CORNER, 0] = scale * weights[0, 2] * pivot
    for j in range(1, last):
        below, above = scale * weights[j, 0], scale * weights[j, 2]
        if j == 1:
            above += below * variance[CORNER, 0]
        pivot = 1 / (1 - scale * weights[j, 1] - below * variance[AHEAD, j - 1])
        variance[PIVOT, j], variance[BEHIND, j], variance[AHEAD, j] = pivot, below * pivot, above * pivot
    corner = scale * weights[last, 0]
    below = scale * weights[last, 1] + corner * variance[AHEAD, last - 2]
    pivot = 1 / (1 - scale * weights[last, 2] - below * variance[AHEAD, last - 1])
    variance[PIVOT, last], variance[BEHIND, last], variance[CORNER, last] = pivot, below * pivot, corner * pivot


@leaf
def _hold_walls(low: int, high: int, u: Floats, beyond: Floats, share: float, change: Floats) -> None:
    for first, end in ((0, low + 1), (high, u.shape[1])):
        for i in range(first, end):
            for j in range(u.shape[0]):
                change[j, i] = share * (beyond[j, i] - u[j, i])


@leaf
def step(
    op: Operator,
    coefficients: Floats,
    spot_factors: Floats,
    variance_factors: Floats,
    dt: float,
    drift: float,
    low: int,
    high: int,
    damped: bool,
    u: Floats,
    source: Floats,
    beyond: Floats,
    floors: Floats,
    push: Floats,
    planes: Floats,
) -> None:
    """Advance u' = D u + source, in place; `beyond` and `floors` as in one factor.

    The spot sweep must come first: the other order is unstable at v = 0. Under an obstacle each stage is solved with
    the obstacle's latest `push` [x, v] and then corrected. A `damped` step is three implicit Douglas steps of dt / 3,
    which need the same factors as the ordinary one.
    """
    _, height, width = planes.shape
    start, explicit, change, flipped = planes[0], planes[1], planes[2], planes.reshape(-1, width, height)
    across, room, spare = flipped[5], flipped[6], flipped[7:]
    parts, floored = 3 if damped else 1, floors.shape[0] > 0
    part = dt / parts
    for index in range(parts):
        share = 1 / (parts - index)
        pack(1.0, u, start)
        pack(part, source, explicit)
        add_operator(op, coefficients, drift, part, part, start, explicit, planes[3:5])
        if floored:
            transpose(start, room)
            for i in range(u.shape[1]):
                floor = floors[0, i] + (index + 1) / parts * (floors[1, i] - floors[0, i])
                for j in range(0, room.shape[1], LANES):
                    store(room, i, j, floor - load(room, i, j))
        for stage in range(1 if damped else 2):
            if stage:
                add_operator(op, coefficients, drift, (0.5 - THETA) * dt, 0.5 * dt, change, explicit, planes[3:5])
            _hold_walls(low, high, u, beyond, share, explicit)
            transpose(explicit, across)
            if floored:
                add_scaled(part, push, across[: u.shape[1]])
            sweep_spot(spot_factors, across)
            transpose(across, change)
            sweep_variance(variance_factors, change)
            _hold_walls(low, high, u, beyond, share, change)
            if floored:
                transpose(change, across)
                meet_obstacle(spot_factors, part, room, push, across, spare)
                transpose(across, change)
        unpack_sum(start, change, u)
