"""The one-factor diffusion step: TR-BDF2. Second order, L-stable, O(N).

Falling indices are unsigned, which spares each access a test for a negative one.
"""

import math

import numpy as np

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

# This stage point lets both stages share one matrix, I - (GAMMA dt / 2) D.
GAMMA = 2 - math.sqrt(2)
BELOW, ABOVE, UPWARD_PIVOT, DOWNWARD_PIVOT = range(4)


@leaf
def _greater(a: float, b: float) -> float:
    """One instruction, where `max` takes several to handle NaN."""
    return a if a > b else b  # noqa: FURB136


@leaf
def factorise(op: Operator, coefficients: Floats, dt: float, drift: float, low: int, high: int, out: Floats) -> None:
    """Eliminate from both ends. Nodes at or beyond the walls `low` and `high` get identity rows."""
    size = op.stencil.shape[1]
    for i in range(size):
        scale = 0.5 * GAMMA * dt if low < i < high else 0.0
        half_variance = 0.5 * max(coefficients[VARIANCE, i], coefficients[LEAST_VARIANCE, i])
        out[BELOW, i] = scale * (half_variance * op.stencil[CURVE_BELOW, i] + drift * op.stencil[SLOPE_BELOW, i])
        out[ABOVE, i] = scale * (half_variance * op.stencil[CURVE_ABOVE, i] + drift * op.stencil[SLOPE_ABOVE, i])
    carried_up = carried_down = 0.0
    for i in range(size):
        k = np.uint64(size - 1 - i)
        up = 1 / (1 + out[BELOW, i] + out[ABOVE, i] - out[BELOW, i] * carried_up)
        down = 1 / (1 + out[BELOW, k] + out[ABOVE, k] - out[ABOVE, k] * carried_down)
        out[UPWARD_PIVOT, i], out[DOWNWARD_PIVOT, k] = up, down
        carried_up, carried_down = out[ABOVE, i] * up, out[BELOW, k] * down


@leaf
def _solve(factors: Floats, values: Floats) -> None:
    size = values.size
    last = 0.0
    for i in range(size):
        pivot = factors[UPWARD_PIVOT, i]
        last = values[i] * pivot + (factors[BELOW, i] * pivot) * last
        values[i] = last
    last = 0.0
    for i in range(size - 1, -1, -1):
        last = values[i] + (factors[ABOVE, i] * factors[UPWARD_PIVOT, i]) * last
        values[i] = last


@leaf
def _solve_above_floor(factors: Floats, values: Floats, floor: Floats, spare: Floats) -> None:
    """The complementarity problem, by a Brennan-Schwartz sweep from each end.

    Each sweep is a lower bound, and is exact on the far side of the contact set. So their maximum is right for two
    free boundaries as for one. The sweeps are independent chains, and overlap in the processor.
    """
    size = values.size
    up = down = 0.0
    for i in range(size):
        k = np.uint64(size - 1 - i)
        up = values[i] * factors[UPWARD_PIVOT, i] + (factors[BELOW, i] * factors[UPWARD_PIVOT, i]) * up
        down = values[k] * factors[DOWNWARD_PIVOT, k] + (factors[ABOVE, k] * factors[DOWNWARD_PIVOT, k]) * down
        spare[0, i], spare[1, k] = up, down
    up = down = 0.0
    for i in range(size):
        k = np.uint64(size - 1 - i)
        up = _greater(spare[0, k] + (factors[ABOVE, k] * factors[UPWARD_PIVOT, k]) * up, floor[k])
        down = _greater(spare[1, i] + (factors[BELOW, i] * factors[DOWNWARD_PIVOT, i]) * down, floor[i])
        spare[0, k], spare[1, i] = up, down
    for i in range(size):
        values[i] = _greater(spare[0, i], spare[1, i])


@leaf
def step(
    factors: Floats,
    dt: float,
    low: int,
    high: int,
    u: Floats,
    source: Floats,
    beyond: Floats,
    floors: Floats,
    work: Floats,
) -> None:
    """Advance u' = D u + source, in place.

    Nodes at or past the walls move to `beyond`. `floors` is empty, or holds the obstacle before and after the step.
    """
    size = u.size
    stage, floor, spare = work[0], work[1], work[2:4]
    floored = floors.shape[0] > 0
    stage[0] = u[0] + factors[ABOVE, 0] * (u[1] - u[0]) + GAMMA * dt * source[0]
    for i in range(size - 2):
        change = factors[BELOW, i + 1] * (u[i] - u[i + 1]) + factors[ABOVE, i + 1] * (u[i + 2] - u[i + 1])
        stage[i + 1] = u[i + 1] + change + GAMMA * dt * source[i + 1]
    stage[-1] = u[-1] + factors[BELOW, -1] * (u[-2] - u[-1]) + GAMMA * dt * source[-1]
    for first, end in ((0, low + 1), (high, size)):
        for i in range(first, end):
            stage[i] = u[i] + GAMMA * (beyond[i] - u[i])
    if floored:
        for i in range(size):
            floor[i] = floors[0, i] + GAMMA * (floors[1, i] - floors[0, i])
        _solve_above_floor(factors, stage, floor, spare)
    else:
        _solve(factors, stage)

    for i in range(size):
        u[i] += (stage[i] - u[i]) * (1 / (GAMMA * (2 - GAMMA))) + 0.5 * GAMMA * dt * source[i]
    for first, end in ((0, low + 1), (high, size)):
        for i in range(first, end):
            u[i] = beyond[i]
    if floored:
        _solve_above_floor(factors, u, floors[1], spare)
    else:
        _solve(factors, u)
