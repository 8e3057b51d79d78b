"""Dated events: a contract's pieces and rights, and dividends.

In calendar order a date holds a last American exercise, the dividend, and then the contract's events. The time loop
takes the dividend's shift first, while the values are smooth, and reads the events at the shifted spots.
"""

import numpy as np

from jumpgrid._arrays import Floats, Ints
from jumpgrid._kernels.compiler import kernel, leaf
from jumpgrid._kernels.interpolation import cell_of, window
from jumpgrid._kernels.lanes import LANES
from jumpgrid._kernels.splice import JOIN_POINTS, SCRATCH_ROWS, mend_join, splice
from jumpgrid._stepping.constraints import barrier_nodes, exercise_value
from jumpgrid._stepping.dividends import shift
from jumpgrid._stepping.layout import (
    CASH,
    DIVIDEND,
    ESCROW,
    EXERCISABLE,
    FIRST_EVENT,
    FRAME,
    GROWTH,
    LOWER,
    SHARES,
    START,
    UPPER,
    WEIGHTS,
    Bundle,
    Cases,
    Space,
    Terms,
)

# Rows of a scratch table, after those that joins use: the spots before and after the dividend, then lines of values.
BEFORE, AFTER, LINE, OTHER, GAUGE, GAP = range(SCRATCH_ROWS, SCRATCH_ROWS + 6)
# Stands in an order of events for the exercise just before the date.
STANDING = -1


@kernel
def event_scratch(size: int) -> Floats:
    return np.zeros((GAP + 1, size))


@leaf
def smooth_span(space: Space, layer: int, layers: int) -> tuple[int, int]:
    """The first and last nodes on which the layer is smooth."""
    low, high = barrier_nodes(space, layer, layers)
    return max(low, 0), min(high, space.x.size - 1)


@leaf
def _piece_value(piece: Floats, growth: float, least: float, spot: float, u: Floats, i: int, row: int) -> float:
    value = growth * (piece[CASH] + piece[SHARES] * max(spot, 0.0))
    for layer in range(u.shape[0]):
        value += piece[WEIGHTS + layer] * u[layer, i, row]
    return float(value if piece[WEIGHTS] else max(value, growth * least))


@leaf
def join_cell(start: float, first: int, last: int, scratch: Floats) -> int:
    """The cell in which a piece starts, with the gauge filled in around it; -1 if it is not on the grid."""
    spots = scratch[AFTER]
    if not spots[first] <= start < spots[last]:
        return -1
    cell = first + cell_of(spots[first : last + 1], start)
    begin, count = window(cell, first, last, JOIN_POINTS)
    for i in range(begin, begin + count):
        scratch[GAUGE, i] = spots[i] - start
    return cell


@leaf
def fill_pieces(
    pieces: Floats, growth: float, right: Floats, u: Floats, row: int, first: int, last: int, scratch: Floats
) -> None:
    """The LINE that the `pieces` make of a row of `u`. A piece that ends the first layer is worth at least `right`."""
    before, after, line, piece = scratch[BEFORE], scratch[AFTER], scratch[LINE], 0
    for i in range(first, last + 1):
        while piece + 1 < len(pieces) and after[i] > pieces[piece + 1, START]:
            piece += 1
        least = exercise_value(right, before[i]) if right.size else -np.inf
        line[i] = _piece_value(pieces[piece], growth, least, after[i], u, i, row)
    for piece in range(1, len(pieces)):
        cell = join_cell(pieces[piece, START], first, last, scratch)
        if cell < 0:
            continue
        begin, count = window(cell, first, last, JOIN_POINTS)
        for i in range(begin, begin + count):
            least = exercise_value(right, before[i]) if right.size else -np.inf
            scratch[GAP, i] = _piece_value(pieces[piece], growth, least, after[i], u, i, row)
            scratch[GAP, i] -= _piece_value(pieces[piece - 1], growth, least, after[i], u, i, row)
        mend_join(scratch[GAUGE], cell, first, last, False, scratch[GAP], line, scratch)


@leaf
def fill_limit_gauge(right: Floats, spots: Floats, out: Floats) -> bool:
    """Positive where the right pays. False if it has no limit."""
    if right[LOWER] == 0 and right[UPPER] == np.inf:
        return False
    for i in range(spots.size):
        out[i] = spots[i] - right[LOWER] if right[LOWER] else right[UPPER] - spots[i]
    return True


@leaf
def _exercise(
    right: Floats, growth: float, spots: Floats, first: int, last: int, gains: Floats, scratch: Floats
) -> None:
    """Raise the LINE to what the right pays. `gains` is left with what exercise adds."""
    line, better, paid = scratch[LINE], scratch[OTHER], scratch[GAP]
    for i in range(first, last + 1):
        paid[i], better[i] = growth * (right[CASH] + right[SHARES] * max(spots[i], 0.0)), line[i]
        gains[i] = paid[i] - line[i]
    if fill_limit_gauge(right, spots, scratch[GAUGE]):
        splice(better, paid, gains, first, last, scratch)
        splice(line, better, scratch[GAUGE], first, last, scratch)
    else:
        splice(line, paid, gains, first, last, scratch)


@leaf
def fill_spots(space: Space, clock: Floats, time: int, lane: int, dividends: Floats, scratch: Floats) -> None:
    """`dividends` is [lane, (amount, fraction)]."""
    frame, escrow = clock[time, FRAME + lane], clock[time, ESCROW + lane]
    amount, kept = dividends[lane, 0], 1 - dividends[lane, 1]
    for i in range(space.x.size):
        scratch[BEFORE, i] = space.spots[i] * frame + escrow
        scratch[AFTER, i] = scratch[BEFORE, i] * kept - amount


@kernel
def fill_terminal(space: Space, terms: Terms, bundle: Bundle, is_one_case: bool, lines: int, u: Floats) -> None:
    """The values just before the maturity. `u` starts at zero, and its first `lines` rows are in use."""
    scratch, none = event_scratch(space.x.size), np.zeros((LANES, 2))
    for lane in range(1 if is_one_case else LANES):
        fill_spots(space, bundle.clock, 0, lane, none, scratch)
        for layer in range(u.shape[0]):
            first, last = smooth_span(space, layer, u.shape[0])
            pieces = terms.pieces[bundle.contracts[lane], layer]
            fill_pieces(pieces, 1.0, none[0, :0], u[:0], lane, first, last, scratch)
            for i in range(first, last + 1):
                for row in range(lane, lines if is_one_case else lane + 1):
                    u[layer, i, row] = scratch[LINE, i]


@kernel
def dividends_on(cases: Cases, bundle: Bundle, agenda: Ints) -> Floats:
    dividends = np.zeros((LANES, 2))
    for lane in range(LANES if agenda[DIVIDEND] >= 0 else 0):
        for column in range(2):
            dividends[lane, column] = cases.dividends[bundle.cases[lane], agenda[DIVIDEND], column]
    return dividends


@kernel
def shift_layers(
    space: Space, clock: Floats, time: int, dividends: Floats, escrowed: bool, transposed: bool, u: Floats
) -> None:
    moves = np.empty((LANES, 2))
    for lane in range(LANES):
        moves[lane, 0] = 1 - dividends[lane, 1]
        moves[lane, 1] = 0.0 if escrowed else dividends[lane, 0] / clock[time, FRAME + lane]
    for layer in range(u.shape[0]):
        first, last = smooth_span(space, layer, u.shape[0])
        shift(space.x, space.spots, moves, first, last, transposed, u[layer])


@kernel
def order_of_events(terms: Terms, agenda: Ints) -> Ints:
    """The exercise before a dividend comes ahead of the first layer's own events, while its values are still smooth.

    If that layer has none it comes last: a knock-in that the dividend sets off is too late for it.
    """
    order, count = np.empty(agenda.size, np.int64), 0
    is_due = agenda[EXERCISABLE] > 0 and agenda[DIVIDEND] >= 0
    for event in agenda[FIRST_EVENT:]:
        if is_due and (event < 0 or terms.layers[event] == 0):
            order[count], count, is_due = STANDING, count + 1, False
        if event >= 0:
            order[count], count = event, count + 1
    return order[:count]


@kernel
def apply_date(
    space: Space,
    terms: Terms,
    bundle: Bundle,
    agenda: Ints,
    time: int,
    dividends: Floats,
    escrowed: bool,
    lines: int,
    u: Floats,
    gains: Floats,
) -> None:
    """Carry the values back across a date. `gains` is empty, or [event, row, x] to record what each exercise adds."""
    if agenda[DIVIDEND] >= 0:
        shift_layers(space, bundle.clock, time, dividends, escrowed, False, u)
    order, scratch, unrecorded = order_of_events(terms, agenda), event_scratch(space.x.size), np.empty(space.x.size)
    for row in range(lines if order.size else 0):
        contract, growth = bundle.contracts[row % LANES], bundle.clock[time, GROWTH + row % LANES]
        fill_spots(space, bundle.clock, time, row % LANES, dividends, scratch)
        standing = terms.standing[contract]
        for place, event in enumerate(order):
            layer = 0 if event == STANDING else terms.layers[event]
            first, last = smooth_span(space, layer, u.shape[0])
            if event != STANDING and terms.pieces[contract, event, 0, START] < np.inf:
                right = standing if layer == 0 and agenda[EXERCISABLE] else standing[:0]
                fill_pieces(terms.pieces[contract, event], growth, right, u, row, first, last, scratch)
            else:
                for i in range(first, last + 1):
                    scratch[LINE, i] = u[layer, i, row]
                right, spots = (standing, BEFORE) if event == STANDING else (terms.rights[contract, event], AFTER)
                record = gains[place, row] if gains.size else unrecorded
                _exercise(right, growth, scratch[spots], first, last, record, scratch)
            for i in range(first, last + 1):
                u[layer, i, row] = scratch[LINE, i]
