"""The two-factor diffusion step: modified Craig-Sneyd ADI with θ = 1/3. Second order, O(N).

The spot sweeps work on planes [x, v], and stencils and the variance sweeps on transposed copies. So every inner loop is
contiguous and free of recurrences, and takes four nodes at a time.
"""

from jumpgrid._arrays import Floats
from jumpgrid._kernels.compiler import deferred, leaf
from jumpgrid._kernels.diffusion.coefficients import (
    CURVE_ABOVE,
    CURVE_BELOW,
    LEAST_VARIANCE,
    SLOPE_ABOVE,
    SLOPE_BELOW,
    VARIANCE,
    VOL,
    Obstacle,
    Operator,
)
from jumpgrid._kernels.diffusion.one_factor import ABOVE, BELOW, DOWNWARD_PIVOT, UPWARD_PIVOT
from jumpgrid._kernels.diffusion.sweeps import (
    AHEAD,
    BEHIND,
    CORNER,
    PIVOT,
    fill_pivots,
    meet_obstacle,
    sweep_spot,
    sweep_variance,
)
from jumpgrid._kernels.lanes import LANES, greater, load, store
from jumpgrid._kernels.planes import add_scaled, copy_scaled, transpose

THETA = 1 / 3
PLANES = 10
_NO_FLOOR = -1e200


@deferred
def add_operator(
    op: Operator,
    coefficients: Floats,
    drift: float,
    straight: float,
    crossed: float,
    u: Floats,
    out: Floats,
    spare: Floats,
) -> None:
    """out += straight · (the spot and variance terms of D) u + crossed · (its mixed term) u."""
    stencil, along_spot, slopes = op.stencil, spare[0], spare[1]
    lines, last = op.variances.size, stencil.shape[1] - 1
    for j in range(lines):
        v = op.variances[j]
        for block in range(1, last, LANES):
            i = min(block, last - LANES)
            here = load(u, j, i)
            below, above = load(u, j, i - 1) - here, load(u, j, i + 1) - here
            curve = load(stencil, CURVE_BELOW, i) * below + load(stencil, CURVE_ABOVE, i) * above
            slope = load(stencil, SLOPE_BELOW, i) * below + load(stencil, SLOPE_ABOVE, i) * above
            variance = greater(v * load(coefficients, VARIANCE, i), load(coefficients, LEAST_VARIANCE, i))
            store(along_spot, j, i, 0.5 * variance * curve + drift * slope)
            store(slopes, j, i, load(coefficients, VOL, i) * slope)
        along_spot[j, 0] = drift * stencil[SLOPE_ABOVE, 0] * (u[j, 1] - u[j, 0])
        along_spot[j, last] = drift * stencil[SLOPE_BELOW, last] * (u[j, last - 1] - u[j, last])
    for j in range(lines):
        k = max(min(j - 1, lines - 3), 0)
        k1, k2 = min(k + 1, lines - 1), min(k + 2, lines - 1)
        w0, w1, w2 = op.along_variance[j, 0], op.along_variance[j, 1], op.along_variance[j, 2]
        m0, m1, m2 = crossed * op.mixed[j, 0], crossed * op.mixed[j, 1], crossed * op.mixed[j, 2]
        for i in range(0, last + 1, LANES):
            along = load(along_spot, j, i) + w0 * load(u, k, i) + w1 * load(u, k1, i) + w2 * load(u, k2, i)
            mixed = load(out, j, i) + m0 * load(slopes, k, i) + m1 * load(slopes, k1, i) + m2 * load(slopes, k2, i)
            store(out, j, i, mixed + straight * along)


@deferred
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


@deferred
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
def _hold_barriers(low: int, high: int, size: int, u: Floats, beyond: Floats, share: float, change: Floats) -> None:
    """Sets the `change` [v, x] at and past the barriers to this `share` of the way from `u` to `beyond`."""
    for first, end in ((0, low + 1), (high, size)):
        for i in range(first, end):
            for j in range(u.shape[1]):
                change[j, i] = share * (beyond[i, j] - u[i, j])


@leaf
def _fill_room(obstacle: Obstacle, share: float, u: Floats, room: Floats) -> None:
    """The obstacle less `u`, after this `share` of the step."""
    line = obstacle.line
    level, slope = line[0, 0] + share * (line[2, 0] - line[0, 0]), line[1, 0] + share * (line[3, 0] - line[1, 0])
    for i in range(obstacle.spots.size):
        floor = level + slope * obstacle.spots[i] if obstacle.first <= i <= obstacle.last else _NO_FLOOR
        for j in range(0, room.shape[1], LANES):
            store(room, i, j, floor - load(u, i, j))


@deferred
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
    obstacle: Obstacle,
    push: Floats,
    planes: Floats,
) -> None:
    """Advance u' = D u + source on [x, v], in place; `beyond` and `obstacle` as in one factor.

    The spot sweep must come first: the other order is unstable at v = 0. Under an obstacle each stage is solved with
    the obstacle's latest Lagrange multiplier, its `push` [x, v], and then corrected. A `damped` step is three
    implicit Douglas steps of dt / 3, which need the same factors as the ordinary one.
    """
    _, height, width = planes.shape
    start, explicit, change, flipped = planes[0], planes[1], planes[2], planes.reshape(-1, width, height)
    across, room, spare = flipped[5], flipped[6], flipped[7:]
    parts, floored, size = 3 if damped else 1, obstacle.first <= obstacle.last, op.stencil.shape[1]
    part = dt / parts
    for index in range(parts):
        share = 1 / (parts - index)
        transpose(u, start)
        copy_scaled(part, source, across)
        transpose(across, explicit)
        add_operator(op, coefficients, drift, part, part, start, explicit, planes[3:5])
        if floored:
            _fill_room(obstacle, (index + 1) / parts, u, room)
        for stage in range(1 if damped else 2):
            if stage:
                add_operator(op, coefficients, drift, (0.5 - THETA) * dt, 0.5 * dt, change, explicit, planes[3:5])
            _hold_barriers(low, high, size, u, beyond, share, explicit)
            transpose(explicit, across)
            if floored:
                add_scaled(part, push, across)
            sweep_spot(spot_factors, across)
            transpose(across, change)
            sweep_variance(variance_factors, change)
            _hold_barriers(low, high, size, u, beyond, share, change)
            if floored:
                transpose(change, across)
                meet_obstacle(spot_factors, part, room, push, across, spare)
                if stage == 0 and not damped:
                    transpose(across, change)
        if not floored:
            transpose(change, across)
        add_scaled(1.0, across, u)
    if floored and obstacle.free.size:
        _fill_room(obstacle, 1.0, u, room)
        for i in range(size):
            for j in range(height):
                obstacle.free[1, i, j] = -room[i, j] > 1e-12 * abs(u[i, j])
