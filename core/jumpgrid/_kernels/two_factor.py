"""The two-factor diffusion step: modified Craig-Sneyd ADI with θ = 1/3. Second order, O(N).

Values are [v, x]. Stencils and the variance sweeps run along x; the spot sweeps run on a transposed copy, along v.
So every inner loop is contiguous and free of recurrences, and vectorises.
"""

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._kernels.coefficients import (
    CURVE_ABOVE,
    CURVE_BELOW,
    LEAST_VARIANCE,
    SLOPE_ABOVE,
    SLOPE_BELOW,
    VARIANCE,
    VOL,
    Operator,
)
from jumpgrid._kernels.compiler import kernel
from jumpgrid._kernels.one_factor import ABOVE, BELOW, UPWARD_PIVOT
from jumpgrid._kernels.sweeps import AHEAD, BEHIND, CORNER, PIVOT, meet_obstacle, sweep_spot, sweep_variance, transpose

THETA = 1 / 3


@kernel
def factorise(
    op: Operator, coefficients: Floats, dt: float, drift: float, low: int, high: int, spot: Floats, variance: Floats
) -> None:
    """Factor I - θ dt D along the spot, into `spot` [4, x, v], and along the variance, into `variance` [4, v]."""
    size, lines = op.stencil.shape[1], op.variances.size
    carried = np.zeros(lines)
    for i in range(size):
        scale = THETA * dt if low < i < high else 0.0
        squared_vol, least = coefficients[VARIANCE, i], coefficients[LEAST_VARIANCE, i]
        curve_below, curve_above = 0.5 * scale * op.stencil[CURVE_BELOW, i], 0.5 * scale * op.stencil[CURVE_ABOVE, i]
        slope_below, slope_above = (
            scale * drift * op.stencil[SLOPE_BELOW, i],
            scale * drift * op.stencil[SLOPE_ABOVE, i],
        )
        for j in range(lines):
            local = max(op.variances[j] * squared_vol, least)
            below, above = local * curve_below + slope_below, local * curve_above + slope_above
            pivot = 1 / (1 + below + above - below * carried[j])
            carried[j] = above * pivot
            spot[BELOW, i, j], spot[ABOVE, i, j], spot[UPWARD_PIVOT, i, j] = below, above, pivot

    scale = THETA * dt
    weights, last = op.along_variance, lines - 1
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


@kernel
def add_operator(
    op: Operator, coefficients: Floats, drift: float, straight: float, crossed: float, u: Floats, out: Floats
) -> None:
    """out += straight · (the spot and variance terms of D) u + crossed · (its mixed term) u."""
    lines, size = u.shape
    stencil, across = op.stencil, np.empty(size)
    for j in range(lines):
        k = max(min(j - 1, lines - 3), 0)
        k1, k2 = min(k + 1, lines - 1), min(k + 2, lines - 1)
        w0, w1, w2 = op.along_variance[j, 0], op.along_variance[j, 1], op.along_variance[j, 2]
        m0, m1, m2 = crossed * op.mixed[j, 0], crossed * op.mixed[j, 1], crossed * op.mixed[j, 2]
        for i in range(size):
            out[j, i] += straight * (w0 * u[k, i] + w1 * u[k1, i] + w2 * u[k2, i])
            across[i] = m0 * u[k, i] + m1 * u[k1, i] + m2 * u[k2, i]
        v, pull = op.variances[j], straight * drift
        for before in range(size - 2):
            i, after = before + 1, before + 2
            spread = 0.5 * straight * max(v * coefficients[VARIANCE, i], coefficients[LEAST_VARIANCE, i])
            below, above, vol = u[j, before] - u[j, i], u[j, after] - u[j, i], coefficients[VOL, i]
            out[j, i] += (
                spread * (stencil[CURVE_BELOW, i] * below + stencil[CURVE_ABOVE, i] * above)
                + stencil[SLOPE_BELOW, i] * (pull * below + vol * (across[before] - across[i]))
                + stencil[SLOPE_ABOVE, i] * (pull * above + vol * (across[after] - across[i]))
            )
        out[j, 0] += pull * stencil[SLOPE_ABOVE, 0] * (u[j, 1] - u[j, 0])
        out[j, size - 1] += pull * stencil[SLOPE_BELOW, size - 1] * (u[j, size - 2] - u[j, size - 1])


@kernel
def _scale(weight: float, values: Floats, out: Floats) -> None:
    flat, result = values.reshape(values.size), out.reshape(out.size)
    for i in range(flat.size):
        result[i] = weight * flat[i]


@kernel
def add_scaled(weight: float, values: Floats, out: Floats) -> None:
    flat, total = values.reshape(values.size), out.reshape(out.size)
    for i in range(flat.size):
        total[i] += weight * flat[i]


@kernel
def _hold_walls(low: int, high: int, u: Floats, beyond: Floats, share: float, change: Floats) -> None:
    for first, end in ((0, low + 1), (high, u.shape[1])):
        for i in range(first, end):
            for j in range(u.shape[0]):
                change[j, i] = share * (beyond[j, i] - u[j, i])


@kernel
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
    work: Floats,
) -> None:
    """Advance u' = D u + source, in place; `beyond` and `floors` as in one factor.

    The spot sweep must come first: the other order is unstable at v = 0. Under an obstacle each stage is solved with
    the obstacle's latest `push` [x, v] and then corrected. A `damped` step is three implicit Douglas steps of dt / 3,
    which need the same factors as the ordinary one.
    """
    lines, size = u.shape
    explicit, change, flipped = work[0], work[1], work.reshape(-1, size, lines)
    across, room, spare = flipped[2], flipped[3], flipped[4:]
    parts, floored = 3 if damped else 1, floors.shape[0] > 0
    part = dt / parts
    for index in range(parts):
        share = 1 / (parts - index)
        _scale(part, source, explicit)
        add_operator(op, coefficients, drift, part, part, u, explicit)
        if floored:
            transpose(u, room)
            for i in range(size):
                floor = floors[0, i] + (index + 1) / parts * (floors[1, i] - floors[0, i])
                for j in range(lines):
                    room[i, j] = floor - room[i, j]
        for stage in range(1 if damped else 2):
            if stage:
                add_operator(op, coefficients, drift, (0.5 - THETA) * dt, 0.5 * dt, change, explicit)
            _hold_walls(low, high, u, beyond, share, explicit)
            transpose(explicit, across)
            if floored:
                add_scaled(part, push, across)
            sweep_spot(spot_factors, across, spare[0])
            transpose(across, change)
            sweep_variance(variance_factors, change)
            _hold_walls(low, high, u, beyond, share, change)
            if floored:
                transpose(change, across)
                meet_obstacle(spot_factors, part, room, push, across, spare)
                transpose(across, change)
        add_scaled(1.0, change, u)
