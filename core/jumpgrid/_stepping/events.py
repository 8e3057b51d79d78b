"""Constraints and dated events: the terminal value, barriers, exercise and dividends."""

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._kernels.compiler import kernel, leaf
from jumpgrid._kernels.interpolation import POINTS, cell_of, spot_weights, window
from jumpgrid._kernels.splice import mend_join, splice
from jumpgrid._stepping.layout import (
    CASH,
    DIVIDEND,
    EXERCISE,
    FLOORED,
    INTERCEPT,
    MONITOR,
    NO_FLOOR,
    SIGN,
    SLOPE,
    START,
    STRIKE,
    Clock,
    Terms,
)


@leaf
def exercise_value(terms: Terms, column: int, spot: float) -> float:
    """What exercise pays. Out of the money it is negative, so that it never binds."""
    gain = terms.payoffs[column, SIGN] * (spot - terms.payoffs[column, STRIKE])
    if terms.payoffs[column, CASH] == 0:
        return float(gain)
    return float(terms.payoffs[column, CASH]) if gain >= -1e-13 * spot else NO_FLOOR


@leaf
def _span(terms: Terms, layer: int, size: int) -> tuple[int, int]:
    """The first and last nodes on which the layer is smooth."""
    return max(terms.walls[layer, 0], 0), min(terms.walls[layer, 1], size - 1)


@kernel
def fill_terminal(terms: Terms, spots: Floats, frame: float, u: Floats) -> None:
    layers, columns, lines, size = u.shape
    gauge, gap = np.empty(size), np.empty(size)
    for layer in range(layers):
        first, last = _span(terms, layer, size)
        for column in range(columns):
            pieces, line = terms.endings[layer, column], u[layer, column, 0]
            for piece in range(pieces.shape[1]):
                for i in range(size):
                    if spots[i] * frame > pieces[START, piece]:
                        line[i] = pieces[INTERCEPT, piece] + pieces[SLOPE, piece] * spots[i] * frame
            for piece in range(1, pieces.shape[1]):
                rise = pieces[INTERCEPT, piece] - pieces[INTERCEPT, piece - 1]
                turn = pieces[SLOPE, piece] - pieces[SLOPE, piece - 1]
                for i in range(size):
                    gauge[i], gap[i] = spots[i] * frame - pieces[START, piece], rise + turn * spots[i] * frame
                for i in range(first, last):
                    if gauge[i] <= 0 < gauge[i + 1]:
                        mend_join(gauge, gap, i, first, last, line)
            for j in range(1, lines):
                for i in range(size):
                    u[layer, column, j, i] = line[i]


@leaf
def fill_floor(terms: Terms, column: int, spots: Floats, frame: float, growth: float, out: Floats) -> None:
    sign, strike = terms.payoffs[column, SIGN], terms.payoffs[column, STRIKE]
    if terms.payoffs[column, CASH] == 0:  # Written out, so that it vectorises.
        for i in range(spots.size):
            out[i] = growth * (sign * (spots[i] * frame - strike))
    else:
        for i in range(spots.size):
            out[i] = growth * exercise_value(terms, column, spots[i] * frame)
    for first, end in ((0, terms.walls[0, 0] + 1), (terms.walls[0, 1], spots.size)):
        for i in range(first, end):
            out[i] = NO_FLOOR


@leaf
def fill_knocked_out(
    terms: Terms, column: int, spots: Floats, frame: float, growth: float, floored: bool, out: Floats
) -> None:
    """The value at and past the walls of `out` [v, x]: the rebate, or exercise on touching if that is allowed and pays.

    A jump past a wall gets only the rebate. `add_leap_losses` makes up the difference.
    """
    low, high = terms.walls[0, 0], terms.walls[0, 1]
    for first, end, wall, inwards in ((0, low + 1, low, 1 + 1e-12), (high, spots.size, high, 1 - 1e-12)):
        value = terms.rebate
        if floored and first < end:
            value = max(value, exercise_value(terms, column, spots[wall] * frame * inwards))
        for i in range(first, end):
            for j in range(out.shape[0]):
                out[j, i] = growth * value


@leaf
def add_leap_losses(terms: Terms, at_walls: Floats, growth: float, share: float, source: Floats, out: Floats) -> None:
    """out = source - share · the rate at which leaps past a wall forfeit the exercise value in `at_walls` [x].

    That rate may be unbounded beside the wall, and only a step that also holds the exercise floor can take it.
    """
    low, high = terms.walls[0, 0], terms.walls[0, 1]
    below = share * (at_walls[low] - growth * terms.rebate) if low >= 0 else 0.0
    above = share * (at_walls[high] - growth * terms.rebate) if high < at_walls.size else 0.0
    for j in range(out.shape[0]):
        for i in range(out.shape[1]):
            out[j, i] = source[j, i] - below * terms.leaps[0, i] - above * terms.leaps[1, i]


@leaf
def reset_walls(terms: Terms, spots: Floats, frame: float, growth: float, floored: bool, u: Floats) -> None:
    for column in range(u.shape[1]):
        if u.shape[0] == 1:
            fill_knocked_out(terms, column, spots, frame, growth, floored, u[0, column])
            continue
        for first, end in ((0, terms.walls[1, 0] + 1), (terms.walls[1, 1], spots.size)):
            for i in range(first, end):
                for j in range(u.shape[2]):
                    u[1, column, j, i] = u[0, column, j, i]


@kernel
def _shift(x: Floats, spots: Floats, drop: float, first: int, last: int, values: Floats) -> None:
    """values[row](S) ← values[row](S - drop), read from nodes first..last and continued straight below them."""
    before, weights = values.copy(), np.empty((3, POINTS))
    for i in range(first, last + 1):
        target = spots[i] - drop
        if target > spots[first]:
            at = np.log(target)
            start, count = window(cell_of(x, at), first, last, POINTS)
            spot_weights(x, start, count, at, weights)
        else:
            start, count = first, 2
            weights[0, 1] = (max(target, 0.0) - spots[first]) / (spots[first + 1] - spots[first])
            weights[0, 0] = 1 - weights[0, 1]
        for row in range(values.shape[0]):
            total = 0.0
            for j in range(count):
                total += weights[0, j] * before[row, start + j]
            values[row, i] = total


@kernel
def _exercise(terms: Terms, column: int, spots: Floats, growth: float, first: int, last: int, line: Floats) -> None:
    sign, strike, cash = terms.payoffs[column, SIGN], terms.payoffs[column, STRIKE], terms.payoffs[column, CASH]
    paid, gauge = np.empty(line.size), np.empty(line.size)
    for i in range(line.size):
        paid[i] = growth * (cash if cash > 0 else sign * (spots[i] - strike))
        gauge[i] = paid[i] - line[i]
    if cash == 0:
        splice(line, paid, gauge, first, last)
        return
    better = line.copy()
    splice(better, paid, gauge, first, last)
    for i in range(line.size):
        gauge[i] = sign * (spots[i] - strike)
    splice(line, better, gauge, first, last)


@kernel
def apply_events(terms: Terms, clock: Clock, step: int, x: Floats, spots: Floats, u: Floats) -> None:
    """Carry the values back across the date that ends `step`.

    In calendar order the date holds: a last American exercise, the dividend, the barrier check, a Bermudan exercise.
    The dividend's shift is taken first, while the values are smooth, and the rest are read at the shifted spots.
    """
    layers, columns, lines, size = u.shape
    dividend, frame, growth = clock.marks[step, DIVIDEND], clock.frame[2 * step + 2], clock.growth[2 * step + 2]
    floored = clock.marks[step + 1, FLOORED] > 0
    checked = clock.marks[step, MONITOR] > 0 or (terms.continuous and dividend > 0)
    before, after, hit, gauge = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    for i in range(size):
        before[i] = spots[i] * frame
        after[i] = max(before[i] - dividend, 0.0)
    for layer in range(layers):
        first, last = _span(terms, layer, size)
        if dividend > 0:
            _shift(x, spots, dividend / frame, first, last, u[layer].reshape(columns * lines, size))
        for column in range(columns):
            for j in range(lines):
                line = u[layer, column, j]
                if layer == 0 and clock.marks[step, EXERCISE] > 0:
                    _exercise(terms, column, after, growth, first, last, line)
                if layer == 0 and layers == 1 and floored and dividend > 0:
                    _exercise(terms, column, before, growth, first, last, line)
                if not checked or layer < layers - 1:
                    continue
                for i in range(size):
                    if layers == 2:
                        hit[i] = u[0, column, j, i]
                    else:
                        hit[i] = growth * max(
                            terms.rebate, exercise_value(terms, column, before[i]) if floored else 0.0
                        )
                for level, sign in ((terms.lower, -1.0), (np.inf if terms.continuous else terms.upper, 1.0)):
                    if 0 < level < np.inf:
                        for i in range(size):
                            gauge[i] = sign * (before[i] - dividend - level)
                        splice(line, hit, gauge, first, last)
    # A knock-in that this dividend sets off comes too late for exercise before it.
    if layers == 2 and floored and dividend > 0:
        first, last = _span(terms, 0, size)
        for column in range(columns):
            for j in range(lines):
                _exercise(terms, column, before, growth, first, last, u[0, column, j])
    reset_walls(terms, spots, frame, growth, floored, u)
