"""The value and its derivatives at given spots, read from the final grid."""

import numpy as np

from jumpgrid._arrays import Floats, Ints
from jumpgrid._kernels.coefficients import Operator, fill_coefficients
from jumpgrid._kernels.compiler import kernel, leaf
from jumpgrid._kernels.interpolation import POINTS, cell_of, lagrange, spot_weights, window
from jumpgrid._kernels.planes import add_operator, new_planes, pack, padded, unpack_sum
from jumpgrid._stepping.events import fill_floor
from jumpgrid._stepping.layout import CASH, FLOORED, SIGN, STRIKE, Clock, Terms

# Columns of a reading. TENDENCY is the generator applied to the value, without carry or discounting. SLACK is the
# error that a free boundary between nodes may hide. HELD is 1 unless exercise is best. BOUNDARY is the x of the
# nearest free boundary, or FAR.
VALUE, DELTA, GAMMA, TENDENCY, BY_VARIANCE, SLACK, BOUNDARY, HELD = range(8)
FAR = 1e9
_NEAR = 3


@kernel
def add_diffusion_tendency(op: Operator, terms: Terms, drift: float, u: Floats, tendency: Floats) -> None:
    coefficients = np.zeros((3, u.shape[-1]))
    fill_coefficients(op, 0.0, 1e-12, drift, terms.walls[-1, 0], terms.walls[-1, 1], coefficients)
    for column in range(u.shape[0]):
        planes = new_planes(5, padded(u.shape[1]), u.shape[2])
        pack(1.0, u[column], planes[0])
        pack(1.0, tendency[column], planes[1])
        add_operator(op, coefficients, drift, 1.0, 1.0, planes[0], planes[2], planes[3:])
        unpack_sum(planes[1], planes[2], tendency[column])


@leaf
def _holding_run(premium: Floats, cell: int, first: int, last: int) -> tuple[int, int]:
    """The nearest run of nodes where holding is worth more than exercise, as far as a window reaches; or none."""
    for distance in range(_NEAR):
        for node in (cell - distance, cell + 1 + distance):
            if first <= node <= last and premium[node] > 0:
                start = end = node
                while start > max(first, node - POINTS) and premium[start - 1] > 0:
                    start -= 1
                while end < min(last, node + POINTS) and premium[end + 1] > 0:
                    end += 1
                return start, end
    return 0, -1


@leaf
def _slack(premium: Floats, cell: int, first: int, last: int) -> float:
    """A boundary is misplaced by up to half a cell, which costs an eighth of the premium's second difference."""
    slack = 0.0
    for i in range(max(first + 1, cell + 1 - _NEAR), min(last - 1, cell + _NEAR) + 1):
        if premium[i] > 0 and min(premium[i - 1], premium[i + 1]) <= 0:
            slack = max(slack, abs(premium[i - 1] - 2 * premium[i] + premium[i + 1]) / 8)
    return slack


@leaf
def _nearest_boundary(x: Floats, premium: Floats, at: float, first: int, last: int) -> float:
    """The premium grows like the square of the distance from a boundary, which places that between the nodes."""
    nearest = FAR
    for i in range(first + 1, last):
        for side in (-1, 1):
            if premium[i - side] <= 0 < premium[i] < premium[i + side]:
                cells = min(1 / (np.sqrt(premium[i + side] / premium[i]) - 1), 1.5)
                place = x[i] - cells * (x[i + side] - x[i])
                nearest = place if abs(place - at) < abs(nearest - at) else nearest
    return nearest


@kernel
def _read(x: Floats, values: Floats, cell: int, first: int, last: int, at: float, weights: Floats) -> Floats:
    """The value and two derivatives in x, from nodes first..last."""
    start, count = window(cell, first, last, POINTS)
    spot_weights(x, start, count, at, weights)
    out = np.zeros(3)
    for order in range(3):
        for j in range(count):
            out[order] += weights[order, j] * values[start + j]
    return out


@kernel
def read(
    op: Operator,
    terms: Terms,
    clock: Clock,
    x: Floats,
    spots: Floats,
    u: Floats,
    tendency: Floats,
    variance: float,
    columns: Ints,
    probes: Floats,
) -> Floats:
    """One reading for each probe (a spot, in a column). `tendency` is like `u[-1]`, or empty."""
    layers, _, lines, size = u.shape
    frame, growth = clock.frame[-1], clock.growth[-1]
    floored = layers == 1 and clock.marks[-1, FLOORED] > 0
    low, high = terms.walls[-1, 0], terms.walls[-1, 1]
    across, weights, readings = np.empty((3, POINTS)), np.empty((3, POINTS)), np.zeros((probes.size, HELD + 1))
    line, count = window(cell_of(op.variances, variance), 0, lines - 1, POINTS)
    lagrange(op.variances, line, count, variance, across)
    values, by_variance, rates, premium = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    for probe in range(probes.size):
        column, spot, reading = columns[probe], probes[probe], readings[probe]
        if probe == 0 or column != columns[probe - 1]:
            fill_floor(terms, column, spots, frame, growth, premium)
            for i in range(size):
                values[i] = by_variance[i] = rates[i] = 0.0
                for j in range(count):
                    values[i] += across[0, j] * u[-1, column, line + j, i] / growth
                    by_variance[i] += across[1, j] * u[-1, column, line + j, i] / growth
                    rates[i] += across[0, j] * tendency[column, line + j, i] / growth if tendency.size else 0.0
                premium[i] = values[i] - premium[i] / growth
                if premium[i] < 1e-12 * abs(values[i]):
                    premium[i] = 0.0
        at = np.log(spot / frame)
        cell, first, last = cell_of(x, at), max(low, 0), min(high, size - 1)
        sign, cash = terms.payoffs[column, SIGN], terms.payoffs[column, CASH]
        gain = sign * (spot - terms.payoffs[column, STRIKE])
        held, edge = True, 0
        reading[BOUNDARY] = _nearest_boundary(x, premium, at, first + 1, last - 1) if floored and cash == 0 else FAR
        if floored:
            # Gamma jumps at the free boundary, so the window stays on the holding side of it.
            reading[SLACK] = _slack(premium, cell, low + 2, min(high - 2, size - 1)) if cash == 0 else 0.0
            start, end = _holding_run(premium, cell, low + 1, high - 1)
            held = start - 1 <= cell <= end and start <= end
            edge = 1 if cell < start and start > low + 1 else -1 if cell == end and end < high - 1 else 0
            if held and end - start >= 3:
                first = max(first, start - (cash > 0 or start == low + 1))
                last = min(last, end + (cash > 0 or end == high - 1))
        value, slope, curve = _read(x, values, cell, first, last, at, weights)
        if edge != 0 and cash == 0 and (value <= gain or edge * (slope / spot - sign) < 0):
            held = False
        if not held:
            reading[VALUE], reading[DELTA] = (cash, 0.0) if cash > 0 else (gain, sign)
            continue
        reading[VALUE], reading[DELTA], reading[GAMMA] = value, slope / spot, (curve - slope) / spot**2
        reading[BY_VARIANCE], reading[HELD] = _read(x, by_variance, cell, first, last, at, weights)[0], 1.0
        if tendency.size:
            inner_first, inner_last = min(first + 1, last - 2), max(last - 1, first + 2)
            reading[TENDENCY] = _read(x, rates, cell, inner_first, inner_last, at, weights)[0]
    return readings
