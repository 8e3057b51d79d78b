"""The diffusion operator as arrays, and its coefficients over one time step."""

from typing import NamedTuple

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._kernels.compiler import deferred, inlined, leaf
from jumpgrid._kernels.interpolation import count_up_to

# Rows of a stencil: the weights of (u[i-1] - u[i]) and (u[i+1] - u[i]) in S² u_SS and in S u_S.
CURVE_BELOW, CURVE_ABOVE, SLOPE_BELOW, SLOPE_ABOVE = range(4)
# Rows of the coefficients: mean squared vol, and in two factors its root and the least variance for a monotone node.
VARIANCE, VOL, LEAST_VARIANCE = range(3)
# CEV's power of the spot is capped at exp of this, only to keep it finite. A cap within reach would change the price.
LARGEST_LOG_FACTOR = 40.0


class Operator(NamedTuple):
    """½ v·vol² S² u_SS + drift·S u_S + vol·S ∂_S(`mixed` u) + `along_variance` u. One factor has the single v = 1."""

    stencil: Floats  # [4, x]
    vol_times: Floats  # of the rows of vols
    stepped: bool  # each row holds until its time; otherwise vols are linear between the times
    upwind: bool  # monotone differences at every node, not only beside a barrier
    variances: Floats  # [v]
    along_variance: Floats  # [v, 3], on the three nearest lines
    mixed: Floats  # [v, 3]


class Obstacle(NamedTuple):
    """The exercise value, level + slope · spot, on the nodes `first` to `last`. There is none if first > last."""

    line: Floats  # [(level, slope) before the step and after it, lane]
    spots: Floats
    first: int
    last: int
    # The end of the grid at which the exercise region lies: -1, 1, or 0 if it may lie anywhere.
    side: int
    # Whether the value meets the obstacle with the same slope, as it does under a diffusion.
    pastes_smoothly: bool
    # Empty, or [stage, x, row] to record how free each node is: 0 if the obstacle sets its value, and 1 if it is clear.
    free: Floats


@inlined
def constant_row(op: Operator, start: float, end: float) -> int:
    """The row of vols that holds from `start` to `end`, or -1 if they change."""
    last = op.vol_times.size - 1
    if last == 0 or not op.stepped:
        return 0 if last == 0 else -1
    row = min(count_up_to(op.vol_times, start), last)
    return row if row == last or end <= op.vol_times[row] else -1


@leaf
def rows_between(op: Operator, start: float, end: float) -> tuple[float, int, int, float, float]:
    """The stretch of time from `start` to the next row's time, or to `end` if that comes first.

    Returns its end, the rows before and after it, and the later row's weight at the stretch's start and at its end.
    """
    times = op.vol_times
    row = count_up_to(times, start)
    until, after = min(end, times[row]) if row < times.size else end, min(row, times.size - 1)
    before = after if op.stepped else max(row - 1, 0)
    if before == after:
        return until, before, after, 0.0, 0.0
    span = times[after] - times[before]
    return until, before, after, (start - times[before]) / span, (until - times[before]) / span


@leaf
def fill_variances(op: Operator, vols: Floats, start: float, end: float, out: Floats) -> None:
    """The mean of `vols` [time, node] squared, over the calendar times start < end."""
    out[:] = 0.0
    time = start
    while time < end:
        until, before, after, first, last = rows_between(op, time, end)
        weight = (until - time) / (end - start) / 3
        for i in range(out.size):
            change = vols[after, i] - vols[before, i]
            a, b = vols[before, i] + first * change, vols[before, i] + last * change
            out[i] += weight * (a * a + a * b + b * b)
        time = until


@deferred
def complete_coefficients(op: Operator, drift: float, low: int, high: int, out: Floats) -> None:
    """The rows that two factors need beyond the variances, between barriers at the nodes `low` and `high`."""
    size = out.shape[1]
    out[LEAST_VARIANCE] = 0.0
    for i in range(size):
        out[VOL, i] = np.sqrt(out[VARIANCE, i])
    if not (op.upwind or low >= 0 or high < size):
        return
    for i in range(1, size - 1):
        # Beside a barrier that the drift leads away from, central differences would oscillate from node to node.
        if drift > 0 and (op.upwind or i == low + 1):
            out[LEAST_VARIANCE, i] = -2 * drift * op.stencil[SLOPE_BELOW, i] / op.stencil[CURVE_BELOW, i]
        elif drift < 0 and (op.upwind or i == high - 1):
            out[LEAST_VARIANCE, i] = -2 * drift * op.stencil[SLOPE_ABOVE, i] / op.stencil[CURVE_ABOVE, i]
