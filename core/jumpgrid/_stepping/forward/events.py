"""The transpose of a date: what its events do to a density."""

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._kernels.compiler import deferred, leaf
from jumpgrid._kernels.interpolation import window
from jumpgrid._kernels.lanes import LANES
from jumpgrid._kernels.splice import JOIN_POINTS, mend_join, split
from jumpgrid._stepping.events import (
    AFTER,
    BEFORE,
    GAP,
    LINE,
    OTHER,
    STANDING,
    SWITCHING,
    EventScratch,
    fill_limit_switching,
    fill_spots,
    join_cell,
    shift_layers,
    smooth_span,
)
from jumpgrid._stepping.layout import START, WEIGHTS, Bundle, SpaceGrid, Terms


@leaf
def cross_barriers(space: SpaceGrid, terms: Terms, p: Floats) -> None:
    """Mass at or past a continuous barrier ends there, or passes to the layer that it knocks into."""
    for first, end in ((0, space.low + 1), (space.high, space.x.size)):
        for i in range(first, end):
            for row in range(p.shape[2]):
                if terms.knocks_into >= 0:
                    p[terms.knocks_into, i, row] += p[-1, i, row]
                p[-1, i, row] = 0.0


@leaf
def _cross_pieces(pieces: Floats, p: Floats, row: int, first: int, last: int, scratch: Floats) -> None:
    """Share out the density in LINE among the layers."""
    line, moved, piece = scratch[LINE], scratch[GAP], 0
    for i in range(first, last + 1):
        while piece + 1 < len(pieces) and scratch[AFTER, i] > pieces[piece + 1, START]:
            piece += 1
        for layer in range(p.shape[0]):
            p[layer, i, row] += pieces[piece, WEIGHTS + layer] * line[i]
    for piece in range(1, len(pieces)):
        cell = join_cell(pieces[piece, START], first, last, scratch)
        if cell < 0:
            continue
        begin, count = window(cell, first, last, JOIN_POINTS)
        moved[begin : begin + count] = 0.0
        mend_join(scratch[SWITCHING], cell, first, last, True, line, moved, scratch)
        for layer in range(p.shape[0]):
            for i in range(begin, begin + count):
                p[layer, i, row] += (pieces[piece, WEIGHTS + layer] - pieces[piece - 1, WEIGHTS + layer]) * moved[i]


@leaf
def _cross_right(right: Floats, spots: Floats, gains: Floats, first: int, last: int, scratch: Floats) -> None:
    """Take from the density in LINE the paths that exercise."""
    line, within, exercised = scratch[LINE], scratch[OTHER], scratch[GAP]
    if not fill_limit_switching(right, spots, scratch[SWITCHING]):
        split(line, exercised, gains, first, last, scratch)
        return
    split(line, within, scratch[SWITCHING], first, last, scratch)
    split(within, exercised, gains, first, last, scratch)
    for i in range(first, last + 1):
        line[i] += within[i]


@deferred
def cross_date(
    space: SpaceGrid,
    terms: Terms,
    bundle: Bundle,
    time: int,
    count: int,
    escrowed: bool,
    rows: int,
    p: Floats,
    gains: Floats,
    scratch: EventScratch,
) -> None:
    """The transpose of `apply_date`, given the `gains` that it recorded."""
    lines = scratch.lines
    if count:
        for row in range(rows):
            contract = bundle.contracts[row % LANES]
            fill_spots(space, bundle.clock, time, row % LANES, scratch.dividends, lines)
            for place in range(count - 1, -1, -1):
                event = scratch.order[place]
                layer = 0 if event == STANDING else terms.layers[event]
                first, last = smooth_span(space, layer, p.shape[0])
                for i in range(first, last + 1):
                    lines[LINE, i], p[layer, i, row] = p[layer, i, row], 0.0
                if event != STANDING and terms.pieces[contract, event, 0, START] < np.inf:
                    _cross_pieces(terms.pieces[contract, event], p, row, first, last, lines)
                    continue
                right = terms.standing[contract] if event == STANDING else terms.rights[contract, event]
                _cross_right(
                    right, lines[BEFORE if event == STANDING else AFTER], gains[place, row], first, last, lines
                )
                for i in range(first, last + 1):
                    p[layer, i, row] = lines[LINE, i]
    shift_layers(space, bundle.clock, time, escrowed, True, p, scratch)
