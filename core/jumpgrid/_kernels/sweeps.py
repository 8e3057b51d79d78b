"""Many tridiagonal systems at once. Each inner loop runs across the systems, so it vectorises."""

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._kernels.compiler import kernel
from jumpgrid._kernels.one_factor import ABOVE, BELOW, DOWNWARD_PIVOT, UPWARD_PIVOT

# Along the variance, y = PIVOT·r + BEHIND·y_before, then u = y + AHEAD·u_after. The end rows have a third entry.
PIVOT, BEHIND, AHEAD, CORNER = range(4)


@kernel
def factorise_downwards(spot: Floats) -> None:
    """Add the elimination from the other end, which an obstacle needs."""
    _, size, lines = spot.shape
    carried = np.zeros(lines)
    for back in range(size):
        i = max(size - 1 - back, 0)
        for j in range(lines):
            pivot = 1 / (1 + spot[BELOW, i, j] + spot[ABOVE, i, j] * (1 - carried[j]))
            spot[DOWNWARD_PIVOT, i, j], carried[j] = pivot, spot[BELOW, i, j] * pivot


@kernel
def transpose(values: Floats, out: Floats) -> None:
    rows, columns = values.shape
    for block in range(rows // 4):
        j = 4 * block
        for i in range(columns):
            a, b, c, d = values[j, i], values[j + 1, i], values[j + 2, i], values[j + 3, i]
            out[i, j], out[i, j + 1], out[i, j + 2], out[i, j + 3] = a, b, c, d
    for j in range(rows - rows % 4, rows):
        for i in range(columns):
            out[i, j] = values[j, i]


@kernel
def _eliminate(couplings: Floats, pivots: Floats, upwards: bool, values: Floats, out: Floats, last: Floats) -> None:
    size, lines = values.shape
    last[:] = 0.0
    for count in range(size):
        i = max(count if upwards else size - 1 - count, 0)
        for j in range(lines):
            last[j] = pivots[i, j] * (values[i, j] + couplings[i, j] * last[j])
            out[i, j] = last[j]


@kernel
def sweep_spot(factors: Floats, values: Floats, spare: Floats) -> None:
    """Solve along the first axis of `values` [x, v], in place."""
    size, lines = values.shape
    last = np.empty(lines)
    _eliminate(factors[BELOW], factors[UPWARD_PIVOT], True, values, spare, last)
    for back in range(size):
        i = max(size - 1 - back, 0)
        for j in range(lines):
            last[j] = spare[i, j] + factors[ABOVE, i, j] * factors[UPWARD_PIVOT, i, j] * last[j]
            values[i, j] = last[j]


@kernel
def _sweep_spot_above(factors: Floats, floor: Floats, values: Floats, upward: Floats, downward: Floats) -> None:
    """As `sweep_spot`, staying above `floor`: the greater of a Brennan-Schwartz sweep from each end."""
    size, lines = values.shape
    last = np.empty(lines)
    _eliminate(factors[BELOW], factors[UPWARD_PIVOT], True, values, upward, last)
    _eliminate(factors[ABOVE], factors[DOWNWARD_PIVOT], False, values, downward, last)
    for back in range(size):
        i = max(size - 1 - back, 0)
        for j in range(lines):
            free = upward[i, j] + factors[ABOVE, i, j] * factors[UPWARD_PIVOT, i, j] * last[j]
            last[j] = values[i, j] = free if free > floor[i, j] else floor[i, j]
    for i in range(size):
        for j in range(lines):
            free = downward[i, j] + factors[BELOW, i, j] * factors[DOWNWARD_PIVOT, i, j] * last[j]
            last[j] = free if free > floor[i, j] else floor[i, j]
            values[i, j] = last[j] if last[j] > values[i, j] else values[i, j]


@kernel
def meet_obstacle(factors: Floats, dt: float, room: Floats, push: Floats, change: Floats, spare: Floats) -> None:
    """Replace the `push` that gave `change` by the least one that keeps it above `room`, and correct `change`.

    This is Ikonen and Toivanen's update, but implicit along the spot, which makes its error about ten times smaller.
    """
    size, lines = change.shape
    mend, floor = spare[0], spare[1]
    for i in range(size):
        for j in range(lines):
            mend[i, j], floor[i, j] = -dt * push[i, j], room[i, j] - change[i, j]
    _sweep_spot_above(factors, floor, mend, spare[2], spare[3])
    for i in range(size):
        before, after = max(i - 1, 0), min(i + 1, size - 1)
        for j in range(lines):
            below, above = mend[before, j] - mend[i, j], mend[after, j] - mend[i, j]
            push[i, j] += (mend[i, j] - factors[BELOW, i, j] * below - factors[ABOVE, i, j] * above) * (1 / dt)
            change[i, j] += mend[i, j]


@kernel
def sweep_variance(factors: Floats, values: Floats) -> None:
    """Solve along the first axis of `values` [v, x], in place."""
    lines, size = values.shape
    last = np.zeros(size)
    for j in range(lines):
        pivot, behind = factors[PIVOT, j], factors[BEHIND, j] if j > 0 else 0.0
        for i in range(size):
            last[i] = pivot * values[j, i] + behind * last[i]
            values[j, i] = last[i]
    top = max(lines - 1, 2)
    for i in range(size):
        last[i] += factors[CORNER, top] * values[top - 2, i]
        values[top, i] = last[i]
    for back in range(top):
        j = max(top - 1 - back, 0)
        ahead = factors[AHEAD, j]
        for i in range(size):
            last[i] = values[j, i] + ahead * last[i]
            values[j, i] = last[i]
    for i in range(size):
        values[0, i] += factors[CORNER, 0] * values[2, i]
