"""The diffusion operator as arrays, and its coefficients over one time step."""

from typing import NamedTuple

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._kernels.compiler import leaf

# Rows of a stencil: the weights of (u[i-1] - u[i]) and (u[i+1] - u[i]) in S² u_SS and in S u_S.
CURVE_BELOW, CURVE_ABOVE, SLOPE_BELOW, SLOPE_ABOVE = range(4)
# Rows of the coefficients: mean squared vol, its root (two factors only), and the least variance for a monotone node.
VARIANCE, VOL, LEAST_VARIANCE = range(3)


class Operator(NamedTuple):
    """½ v·vol² S² u_SS + drift·S u_S + vol·S ∂_S(`mixed` u) + `along_variance` u. One factor has the single v = 1."""

    stencil: Floats  # [4, x]
    vol_times: Floats  # [time]
    vols: Floats  # [time, x]
    upwind: bool  # monotone differences at every node, not only beside a wall
    variances: Floats  # [v]
    along_variance: Floats  # [v, 3], on the three nearest lines
    mixed: Floats  # [v, 3]


@leaf
def _add_squared_vol(op: Operator, row: int, start: float, end: float, weight: float, out: Floats) -> None:
    """Add `weight` times the mean of vol² over [start, end], which lies between surface rows `row - 1` and `row`."""
    before, after = max(row - 1, 0), min(row, op.vol_times.size - 1)
    span = op.vol_times[after] - op.vol_times[before]
    first = (start - op.vol_times[before]) / span if span > 0 else 0.0
    last = (end - op.vol_times[before]) / span if span > 0 else 0.0
    for i in range(out.size):
        change = op.vols[after, i] - op.vols[before, i]
        a, b = op.vols[before, i] + first * change, op.vols[before, i] + last * change
        out[i] += weight * (a * a + a * b + b * b) / 3


@leaf
def fill_coefficients(op: Operator, start: float, end: float, drift: float, low: int, high: int, out: Floats) -> None:
    """Coefficients over the calendar times start < end, between walls at nodes `low` and `high`."""
    variance = out[VARIANCE]
    variance[:] = 0.0
    row, time = 0, start
    while time < end:
        while row < op.vol_times.size and op.vol_times[row] <= time:
            row += 1
        until = min(end, op.vol_times[row]) if row < op.vol_times.size else end
        _add_squared_vol(op, row, time, until, (until - time) / (end - start), variance)
        time = until
    size = variance.size
    out[LEAST_VARIANCE] = 0.0
    for i in range(size if op.variances.size > 1 else 0):
        out[VOL, i] = np.sqrt(variance[i])
    for i in range(1, size - 1 if op.upwind or low >= 0 or high < size else 0):
        # A wall that the drift leads away from would feed central differences an odd-even wave.
        if drift > 0 and (op.upwind or i == low + 1):
            out[LEAST_VARIANCE, i] = -2 * drift * op.stencil[SLOPE_BELOW, i] / op.stencil[CURVE_BELOW, i]
        elif drift < 0 and (op.upwind or i == high - 1):
            out[LEAST_VARIANCE, i] = -2 * drift * op.stencil[SLOPE_ABOVE, i] / op.stencil[CURVE_ABOVE, i]
