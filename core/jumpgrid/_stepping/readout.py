"""The value and its derivatives at given spots, read from the final grid."""

from typing import NamedTuple

import numpy as np

from jumpgrid._arrays import Floats, Ints
from jumpgrid._kernels.compiler import deferred, inlined, kernel, leaf
from jumpgrid._kernels.diffusion.coefficients import Operator
from jumpgrid._kernels.interpolation import POINTS, cell_of, lagrange, spot_weights, window
from jumpgrid._kernels.lanes import LANES
from jumpgrid._stepping.constraints import NO_PAYMENT, exercise_nodes
from jumpgrid._stepping.layout import (
    CASH,
    ESCROW,
    FLOORED,
    FRAME,
    GROWTH,
    LOWER,
    RATE_BUMP,
    SHARES,
    UNBUMPED,
    UPPER,
    VARIANCE_NOW,
    VOL_BUMP,
    YIELD_BUMP,
    Bundle,
    Cases,
    SpaceGrid,
    Terms,
    Timeline,
)

# Fields of a reading. GENERATOR is the generator applied to the value, without carry or discounting. MISPLACED is the
# error that an exercise boundary between nodes may hide. BOUNDARY is the x of the nearest one, or FAR. STRADDLED is the
# grid step if the spot may lie on either side of it, or 0. HELD is 1 unless exercise is best. The value was read from
# nodes between FIRST_NODE and LAST_NODE.
VALUE, DELTA, GAMMA, GENERATOR, BY_VARIANCE, MISPLACED, BOUNDARY, STRADDLED, HELD, FIRST_NODE, LAST_NODE, FIELDS = (
    range(12)
)
FAR = 1e9
_NEAR = 3
# The boundary is placed to within this share of a cell.
_PLACING = 0.35


class Probes(NamedTuple):
    """The spots at which values are wanted. Those of case c are `spots[order[offsets[c] : offsets[c + 1]]]`."""

    spots: Floats
    order: Ints
    offsets: Ints


@kernel
def columns_for(probes: Probes, wanted: Ints) -> Ints:
    """Each pair of a case and a bump that some probe wants. Bumps that leave the vol alone are neighbours."""
    columns, count = np.empty((4 * probes.offsets.size, 2), np.int64), 0
    for case in range(probes.offsets.size - 1):
        bumps = 0
        for probe in probes.order[probes.offsets[case] : probes.offsets[case + 1]]:
            bumps |= wanted[probe]
        for bump in (VOL_BUMP, UNBUMPED, RATE_BUMP, YIELD_BUMP):
            if bumps >> bump & 1:
                columns[count, 0], columns[count, 1], count = case, bump, count + 1
    return columns[:count]


@leaf
def fill_position(space: SpaceGrid, terms: Terms, bundle: Bundle, u: Floats, out: Floats) -> None:
    """What the layers held today are worth, discounted."""
    for row in range(u.shape[2]):
        contract, discount = bundle.contracts[row % LANES], 1 / bundle.clock[-1, GROWTH + row % LANES]
        for i in range(space.x.size):
            total = 0.0
            for layer in range(u.shape[0]):
                total += terms.positions[contract, layer] * u[layer, i, row]
            # The nodes past a barrier hold the value of exercise on touching it, but a jump there gets only the rebate.
            is_past = space.overshoots.size > 0 and not space.low <= i <= space.high
            out[i, row] = terms.rebates[contract] if is_past else total * discount


@leaf
def _holding_run(premium: Floats, cell: int, first: int, last: int) -> tuple[int, int]:
    """The first and last of the nodes near `cell` at which holding beats exercise; (0, -1) if there are none."""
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


@deferred
def _misplacement(premium: Floats, cell: int, first: int, last: int) -> float:
    """The error from an exercise boundary near `cell` that is half a cell off.

    That is an eighth of the second difference of the premium, which is the value less what exercise pays.
    """
    error = 0.0
    for i in range(max(first + 1, cell + 1 - _NEAR), min(last - 1, cell + _NEAR) + 1):
        if premium[i] > 0 and min(premium[i - 1], premium[i + 1]) <= 0:
            error = max(error, abs(premium[i - 1] - 2 * premium[i] + premium[i + 1]) / 8)
    return error


@deferred
def _nearest_boundary(x: Floats, premium: Floats, at: float, first: int, last: int) -> float:
    """The x of the exercise boundary nearest to `at`, or FAR.

    The premium grows like the square of the distance from a boundary, which places the boundary between the nodes.
    """
    nearest = FAR
    for i in range(first + 1, last):
        for side in (-1, 1):
            if premium[i - side] <= 0 < premium[i] < premium[i + side]:
                cells = min(1 / (np.sqrt(premium[i + side] / premium[i]) - 1), 1.5)
                place = x[i] - cells * (x[i + side] - x[i])
                nearest = place if abs(place - at) < abs(nearest - at) else nearest
    return nearest


@leaf
def fill_spot_weights(x: Floats, first: int, last: int, at: float, weights: Floats) -> tuple[int, int]:
    """Weights for the value and two derivatives in x from nodes first..last; and the window's start and length."""
    start, count = window(cell_of(x, at), first, last, POINTS)
    spot_weights(x, start, count, at, weights)
    return start, count


@leaf
def fill_variance_weights(op: Operator, variance: float, weights: Floats) -> tuple[int, int]:
    line, count = window(cell_of(op.variances, variance), 0, op.variances.size - 1, POINTS)
    lagrange(op.variances, line, count, variance, weights)
    return line, count


@inlined
def _weighed(weights: Floats, start: int, count: int, values: Floats) -> float:
    total = 0.0
    for j in range(count):
        total += weights[j] * values[start + j]
    return total


@leaf
def _read(
    space: SpaceGrid,
    lines: Floats,
    right: Floats,
    spot: float,
    diffusing: float,
    at: float,
    weights: Floats,
    out: Floats,
) -> None:
    """`lines` holds the values, their slopes in v, the generator applied to them, and their premiums over any `right`.

    `diffusing` is the spot less any escrow, and `at` its x.
    """
    x, low, high, premium = space.x, space.low, space.high, lines[3]
    cell, first, last, held, edge = cell_of(x, at), max(low, 0), min(high, x.size - 1), True, 0
    out[BOUNDARY] = FAR
    if right.size:
        has_step = right[LOWER] > 0 or right[UPPER] < np.inf
        # Gamma jumps at the exercise boundary, so the window stays on the holding side of it.
        start, end = _holding_run(premium, cell, low + 1, high - 1)
        held = start - 1 <= cell <= end and start <= end
        if not has_step:
            out[BOUNDARY] = _nearest_boundary(x, premium, at, first + 1, last - 1)
            out[MISPLACED] = _misplacement(premium, cell, low + 2, min(high - 2, x.size - 1))
            step = x[cell + 1] - x[cell]
            out[STRADDLED] = step if abs(at - out[BOUNDARY]) < _PLACING * step else 0.0
            edge = 1 if cell < start and start > low + 1 else -1 if cell == end and end < high - 1 else 0
        if held and end - start >= 3:
            first = max(first, start - (has_step or start == low + 1))
            last = min(last, end + (has_step or end == high - 1))
    start, count = fill_spot_weights(x, first, last, at, weights)
    value, slope = _weighed(weights[0], start, count, lines[0]), _weighed(weights[1], start, count, lines[0])
    if right.size:
        paid = right[CASH] + right[SHARES] * spot
        if not held or (edge != 0 and (value <= paid or edge * (slope / diffusing - right[SHARES]) < 0)):
            out[VALUE], out[DELTA] = paid, right[SHARES]
            return
    out[VALUE], out[DELTA] = value, slope / diffusing
    out[GAMMA] = (_weighed(weights[2], start, count, lines[0]) - slope) / diffusing**2
    out[BY_VARIANCE] = _weighed(weights[0], start, count, lines[1])
    out[HELD], out[FIRST_NODE], out[LAST_NODE] = 1.0, first, last
    inner_first, inner_last = min(first + 1, last - 2), max(last - 1, first + 2)
    if start < inner_first or start + count - 1 > inner_last:
        start, count = fill_spot_weights(x, inner_first, inner_last, at, weights)
    out[GENERATOR] = _weighed(weights[0], start, count, lines[2])


@deferred
@kernel
def read(
    op: Operator,
    space: SpaceGrid,
    timeline: Timeline,
    cases: Cases,
    terms: Terms,
    bundle: Bundle,
    columns: Ints,
    probes: Probes,
    values: Floats,
    generator_u: Floats,
    readings: Floats,
) -> None:
    """Fill in the readings [bump, probe, field] of these `columns`, from today's `values` [x, row]."""
    size, across, weights = space.x.size, np.empty((3, POINTS)), np.empty((3, POINTS))
    floored = terms.positions.shape[1] == 1 and timeline.marks[-1, FLOORED] > 0
    lines = np.empty((4, size))
    first, last = exercise_nodes(space, terms, bundle, 1) if floored else (0, -1)
    for lane in range(len(columns)):
        case, bump = columns[lane, 0], columns[lane, 1]
        frame, escrow = bundle.clock[-1, FRAME + lane], bundle.clock[-1, ESCROW + lane]
        right = terms.standing[bundle.contracts[lane], : 4 if floored else 0]
        line, count = fill_variance_weights(op, cases.vols[case, VARIANCE_NOW], across)
        lines[:3] = 0.0
        for j in range(count):
            row, share, slope = lane + line + j, across[0, j], across[1, j]
            for i in range(size):
                lines[0, i] += share * values[i, row]
                lines[1, i] += slope * values[i, row]
                lines[2, i] += share * generator_u[i, row]
        lines[3] = -NO_PAYMENT
        for i in range(first, last + 1):
            premium = lines[0, i] - right[CASH] - right[SHARES] * (space.spots[i] * frame + escrow)
            lines[3, i] = premium if premium >= 1e-12 * abs(lines[0, i]) else 0.0
        for probe in probes.order[probes.offsets[case] : probes.offsets[case + 1]]:
            spot = probes.spots[probe]
            _read(
                space,
                lines,
                right,
                spot,
                spot - escrow,
                np.log((spot - escrow) / frame),
                weights,
                readings[bump, probe],
            )
