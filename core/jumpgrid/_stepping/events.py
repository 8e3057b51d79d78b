"""Dated events: a contract's pieces and rights, and dividends.

In calendar order a date holds a last American exercise, the dividend, and then the contract's events. The time loop
takes the dividend's shift first, while the values are smooth, and reads the events at the shifted spots.
"""

from typing import NamedTuple

import numpy as np

from jumpgrid._arrays import Floats, Ints
from jumpgrid._kernels.compiler import deferred, kernel, leaf
from jumpgrid._kernels.interpolation import cell_of, window
from jumpgrid._kernels.lanes import LANES
from jumpgrid._kernels.planes import new_planes
from jumpgrid._kernels.splice import JOIN_POINTS, SCRATCH_ROWS, mend_join, splice
from jumpgrid._stepping.constraints import barrier_nodes, exercise_value
from jumpgrid._stepping.dividends import Shifts, shift, shifts_on
from jumpgrid._stepping.layout import (
    CASH,
    DIVIDEND,
    ESCROW,
    EXERCISABLE,
    FIRST_EVENT,
    FRAME,
    GROWTH,
    LOWER,
    MODEL_EVENT,
    SHARES,
    START,
    UPPER,
    WEIGHTS,
    Bundle,
    Cases,
    SpaceGrid,
    Terms,
    Timeline,
)

# Rows of a scratch table, after those that joins use: the spots before and after the dividend, then lines of values.
BEFORE, AFTER, LINE, OTHER, SWITCHING, GAP, GAINS = range(SCRATCH_ROWS, SCRATCH_ROWS + 7)
# In a date's list of events, this stands for an American exercise just before the dividend.
STANDING = -1


class EventScratch(NamedTuple):
    lines: Floats
    plane: Floats
    # For the date at hand: the order of its events, and [lane, (amount, fraction)] for its dividend.
    order: Ints
    dividends: Floats
    moves: Floats
    shifts: Shifts


@kernel
def scratch_lines(size: int) -> Floats:
    return np.zeros((GAINS + 1, size))


@kernel
def event_scratch(space: SpaceGrid, timeline: Timeline, cases: Cases, u: Floats) -> EventScratch:
    return EventScratch(
        scratch_lines(space.x.size),
        new_planes(1, u.shape[1], u.shape[2])[0],
        np.empty(timeline.agenda.shape[1], np.int64),
        np.zeros((LANES, 2)),
        np.empty((LANES, 2)),
        shifts_on(space.x, cases.dividends.size > 0),
    )


@leaf
def smooth_span(space: SpaceGrid, layer: int, layers: int) -> tuple[int, int]:
    """The first and last nodes of the layer between its barriers. Interpolation must not reach past those."""
    low, high = barrier_nodes(space, layer, layers)
    return max(low, 0), min(high, space.x.size - 1)


@leaf
def _piece_value(piece: Floats, growth: float, least: float, spot: float, u: Floats, i: int, row: int) -> float:
    """What a piece is worth at node `i`: its payment, and the layers that it leaves the holder with."""
    value = growth * (piece[CASH] + piece[SHARES] * max(spot, 0.0))
    for layer in range(u.shape[0]):
        value += piece[WEIGHTS + layer] * u[layer, i, row]
    return float(value if piece[WEIGHTS] else max(value, growth * least))


@leaf
def join_cell(start: float, first: int, last: int, scratch: Floats) -> int:
    """The cell in which a piece starts, with the switching function filled in around it; -1 if off the grid."""
    spots = scratch[AFTER]
    if not spots[first] <= start < spots[last]:
        return -1
    cell = first + cell_of(spots[first : last + 1], start)
    begin, count = window(cell, first, last, JOIN_POINTS)
    for i in range(begin, begin + count):
        scratch[SWITCHING, i] = spots[i] - start
    return cell


@leaf
def fill_pieces(
    pieces: Floats, growth: float, right: Floats, u: Floats, row: int, first: int, last: int, scratch: Floats
) -> None:
    """Fill the scratch LINE with the values before an event, from its `pieces` and one row of the values `u` after it.

    Where a piece ends the first layer, the holder would rather exercise first, so it is worth at least `right`.
    """
    before, after, line = scratch[BEFORE], scratch[AFTER], scratch[LINE]
    i = first
    for piece in range(len(pieces)):
        terms, end = pieces[piece], pieces[piece + 1, START] if piece + 1 < len(pieces) else np.inf
        cash, shares, is_plain = growth * terms[CASH], growth * terms[SHARES], u.shape[0] == right.size == 0
        while i <= last and after[i] <= end:
            if is_plain:
                line[i] = cash + shares * after[i]
            else:
                least = exercise_value(right, before[i]) if right.size else -np.inf
                line[i] = _piece_value(terms, growth, least, after[i], u, i, row)
            i += 1
    for piece in range(1, len(pieces)):
        cell = join_cell(pieces[piece, START], first, last, scratch)
        if cell < 0:
            continue
        begin, count = window(cell, first, last, JOIN_POINTS)
        for i in range(begin, begin + count):
            least = exercise_value(right, before[i]) if right.size else -np.inf
            scratch[GAP, i] = _piece_value(pieces[piece], growth, least, after[i], u, i, row)
            scratch[GAP, i] -= _piece_value(pieces[piece - 1], growth, least, after[i], u, i, row)
        mend_join(scratch[SWITCHING], cell, first, last, False, scratch[GAP], line, scratch)


@leaf
def fill_limit_switching(right: Floats, spots: Floats, out: Floats) -> bool:
    """Fill `out` with a function that is positive where the right may be used. False if it may be used anywhere."""
    if right[LOWER] == 0 and right[UPPER] == np.inf:
        return False
    for i in range(spots.size):
        out[i] = spots[i] - right[LOWER] if right[LOWER] else right[UPPER] - spots[i]
    return True


@deferred
def _exercise(
    right: Floats, growth: float, spots: Floats, first: int, last: int, gains: Floats, scratch: Floats
) -> None:
    """Replace the scratch LINE by the greater of it and exercise. `gains` records exercise less holding."""
    line, better, paid = scratch[LINE], scratch[OTHER], scratch[GAP]
    cash, shares = growth * right[CASH], growth * right[SHARES]
    for i in range(spots.size):
        paid[i], better[i] = cash + shares * (spots[i] if spots[i] > 0 else 0.0), line[i]
        gains[i] = paid[i] - line[i]
    if fill_limit_switching(right, spots, scratch[SWITCHING]):
        splice(better, paid, gains, first, last, scratch)
        splice(line, better, scratch[SWITCHING], first, last, scratch)
    else:
        splice(line, paid, gains, first, last, scratch)


@leaf
def fill_spots(space: SpaceGrid, clock: Floats, time: int, lane: int, dividends: Floats, scratch: Floats) -> None:
    """Fill the scratch rows with a lane's spots BEFORE and AFTER the `dividends` [lane, (amount, fraction)]."""
    frame, escrow = clock[time, FRAME + lane], clock[time, ESCROW + lane]
    amount, kept = dividends[lane, 0], 1 - dividends[lane, 1]
    for i in range(space.x.size):
        scratch[BEFORE, i] = space.spots[i] * frame + escrow
        scratch[AFTER, i] = scratch[BEFORE, i] * kept - amount


@deferred
def fill_terminal(
    space: SpaceGrid, terms: Terms, bundle: Bundle, is_one_case: bool, lines: int, u: Floats, scratch: EventScratch
) -> None:
    """The values just before the maturity. `u` starts at zero, and its first `lines` rows are in use."""
    scratch.dividends[:] = 0.0
    for lane in range(1 if is_one_case else LANES):
        fill_spots(space, bundle.clock, 0, lane, scratch.dividends, scratch.lines)
        for layer in range(u.shape[0]):
            first, last = smooth_span(space, layer, u.shape[0])
            pieces, line = terms.pieces[bundle.contracts[lane], layer], scratch.lines[LINE]
            fill_pieces(pieces, 1.0, line[:0], u[:0], lane, first, last, scratch.lines)
            for row in range(lane, lines if is_one_case else lane + 1):
                for i in range(first, last + 1):
                    u[layer, i, row] = line[i]


@leaf
def prepare_date(cases: Cases, terms: Terms, bundle: Bundle, agenda: Ints, scratch: EventScratch) -> int:
    """Fill in the date's dividends and the order of its events. Returns how many events there are.

    The exercise before a dividend comes ahead of the first layer's own events, while its values are still smooth. If
    that layer has none it comes last: a knock-in that the dividend sets off is too late for it. A put never needs it.
    Any option may be exercised before a jump of the model, which could knock it out.
    """
    for lane in range(LANES):
        for column in range(2):
            due = cases.dividends[bundle.cases[lane], agenda[DIVIDEND], column] if agenda[DIVIDEND] >= 0 else 0.0
            scratch.dividends[lane, column] = due
    spot_jumps = agenda[MODEL_EVENT] >= 0 or (agenda[DIVIDEND] >= 0 and terms.standing[0, SHARES] >= 0)
    count, is_due = 0, agenda[EXERCISABLE] > 0 and spot_jumps
    for event in agenda[FIRST_EVENT:]:
        if is_due and (event < 0 or terms.layers[event] == 0):
            scratch.order[count], count, is_due = STANDING, count + 1, False
        if event >= 0:
            scratch.order[count], count = event, count + 1
    return count


@leaf
def shift_layers(
    space: SpaceGrid, clock: Floats, time: int, escrowed: bool, transposed: bool, u: Floats, scratch: EventScratch
) -> None:
    """Carry every layer back across the date's dividend; or a density forwards, if `transposed`."""
    moves, is_moved = scratch.moves, False
    for lane in range(LANES):
        moves[lane, 0] = 1 - scratch.dividends[lane, 1]
        moves[lane, 1] = 0.0 if escrowed else scratch.dividends[lane, 0] / clock[time, FRAME + lane]
        is_moved |= moves[lane, 0] != 1 or moves[lane, 1] != 0
    if is_moved:
        for layer in range(u.shape[0]):
            first, last = smooth_span(space, layer, u.shape[0])
            shift(space.x, space.spots, scratch.shifts, moves, first, last, transposed, u[layer], scratch.plane)


@leaf
def apply_date(
    space: SpaceGrid,
    terms: Terms,
    bundle: Bundle,
    time: int,
    count: int,
    exercisable: bool,
    escrowed: bool,
    rows: int,
    u: Floats,
    gains: Floats,
    scratch: EventScratch,
) -> None:
    """Carry the values back across a prepared date with `count` events.

    `gains` is empty, or [event, row, x] to record what each exercise adds.
    """
    shift_layers(space, bundle.clock, time, escrowed, False, u, scratch)
    lines, line = scratch.lines, scratch.lines[LINE]
    if count == 0:
        return
    for row in range(rows):
        contract, growth = bundle.contracts[row % LANES], bundle.clock[time, GROWTH + row % LANES]
        fill_spots(space, bundle.clock, time, row % LANES, scratch.dividends, lines)
        standing = terms.standing[contract]
        for place, event in enumerate(scratch.order[:count]):
            layer = 0 if event == STANDING else terms.layers[event]
            first, last = smooth_span(space, layer, u.shape[0])
            column = u[layer, first : last + 1, row]
            if event != STANDING and terms.pieces[contract, event, 0, START] < np.inf:
                right = standing if layer == 0 and exercisable else standing[:0]
                fill_pieces(terms.pieces[contract, event], growth, right, u, row, first, last, lines)
            else:
                for i in range(column.size):
                    line[first + i] = column[i]
                right, spots = (standing, BEFORE) if event == STANDING else (terms.rights[contract, event], AFTER)
                _exercise(
                    right, growth, lines[spots], first, last, gains[place, row] if gains.size else lines[GAINS], lines
                )
            for i in range(column.size):
                column[i] = line[first + i]
