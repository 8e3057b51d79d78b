"""Derivatives of a price, from the density and the values that meet at each time."""

from typing import NamedTuple

import numpy as np

from jumpgrid._arrays import Floats, Ints
from jumpgrid._kernels.compiler import deferred, kernel, leaf
from jumpgrid._kernels.diffusion.coefficients import (
    CURVE_ABOVE,
    CURVE_BELOW,
    SLOPE_ABOVE,
    SLOPE_BELOW,
    VOL,
    Operator,
    rows_between,
)
from jumpgrid._kernels.lanes import LANES, broadcast, load, spread, store
from jumpgrid._kernels.planes import copy_scaled
from jumpgrid._stepping.events import EventScratch, apply_date
from jumpgrid._stepping.layout import DIVIDEND, EXERCISABLE, FRAME, Bundle, Setup, SpaceGrid, Terms

# As a share of the spot. A date's events are smooth in its dividend, and their rounding is 1e-16.
DIVIDEND_BUMP = 1e-7


class Gradient(NamedTuple):
    """In two factors the four lanes hold parts of one sum."""

    variances: Floats  # [half step, x, lane]: in the mean squared vol of each node
    carries: Floats  # [half step, lane]
    discounts: Floats  # [half step, lane]: in the rate, with the carry held
    dividends: Floats  # [dividend, lane]
    # Empty, or [half step, x, row]: in a source term of the last layer, which is the step times its mean density.
    sources: Floats = np.empty((0, 0, 0))


def empty_gradient(setup: Setup) -> Gradient:
    halves = setup.timeline.times.size - 1
    return Gradient(
        variances=np.zeros((halves, setup.space.x.size, LANES)),
        carries=np.zeros((halves, LANES)),
        discounts=np.zeros((halves, LANES)),
        dividends=np.zeros((setup.cases.dividends.shape[1], LANES)),
    )


@deferred
def add_half_step(op: Operator, coefficients: Floats, half: int, by_source: Floats, u: Floats, out: Gradient) -> None:
    """A change of a coefficient acts as a source: its term of the operator, applied to the values `u` [x, row]."""
    stencil, lines, by_variances = op.stencil, op.variances.size, out.variances[half]
    size, by_carry, by_discount = stencil.shape[1], load(out.carries, half, 0), load(out.discounts, half, 0)
    for i in range(size):
        before, after, by_variance = max(i - 1, 0), min(i + 1, size - 1), spread(0.0)
        for j in range(0, u.shape[1], LANES):
            here, weight = load(u, i, j), load(by_source, i, j)
            below, above = load(u, before, j) - here, load(u, after, j) - here
            slope = broadcast(stencil, SLOPE_BELOW, i) * below + broadcast(stencil, SLOPE_ABOVE, i) * above
            by_carry, by_discount = by_carry + weight * slope, by_discount - weight * here
            by_variance = weight * (
                broadcast(stencil, CURVE_BELOW, i) * below + broadcast(stencil, CURVE_ABOVE, i) * above
            )
        if lines == 1:
            store(by_variances, i, 0, load(by_variances, i, 0) + 0.5 * by_variance)
        elif 0 < i < size - 1 and coefficients[VOL, i] > 0:
            by_variances[i, 0] += _by_squared_leverage(op, i, coefficients[VOL, i], by_source[i], u)
    store(out.carries, half, 0, by_carry)
    store(out.discounts, half, 0, by_discount)


@leaf
def _by_squared_leverage(op: Operator, i: int, leverage: float, by_source: Floats, u: Floats) -> float:
    stencil, lines, straight, crossed = op.stencil, op.variances.size, 0.0, 0.0
    before, here, after = u[i - 1], u[i], u[i + 1]
    for j in range(lines):
        curve = stencil[CURVE_BELOW, i] * (before[j] - here[j]) + stencil[CURVE_ABOVE, i] * (after[j] - here[j])
        straight += by_source[j] * op.variances[j] * curve
        first = max(min(j - 1, lines - 3), 0)
        for k in range(first, first + 3):
            slope = stencil[SLOPE_BELOW, i] * (before[k] - here[k]) + stencil[SLOPE_ABOVE, i] * (after[k] - here[k])
            crossed += by_source[j] * op.mixed[j, k - first] * slope
    return (straight + crossed / leverage) / 2


@kernel
def add_date(
    space: SpaceGrid,
    terms: Terms,
    bundle: Bundle,
    agenda: Ints,
    time: int,
    count: int,
    escrowed: bool,
    rows: int,
    u: Floats,
    p: Floats,
    out: Gradient,
    scratch: EventScratch,
) -> Floats:
    """Add the derivative in a prepared date's dividend, given the values `u` after it. Returns its exercises' gains."""
    gains, crossed, exercisable = np.zeros((count, rows, space.x.size)), u.copy(), agenda[EXERCISABLE] > 0
    apply_date(space, terms, bundle, time, count, exercisable, escrowed, rows, crossed, gains, scratch)
    if agenda[DIVIDEND] >= 0:
        step, bumped, amounts = DIVIDEND_BUMP * bundle.clock[time, FRAME], u.copy(), scratch.dividends.copy()
        for lane in range(LANES):
            scratch.dividends[lane, 0] += step
        apply_date(space, terms, bundle, time, count, exercisable, escrowed, rows, bumped, gains[:0], scratch)
        copy_scaled(1.0, amounts, scratch.dividends)
        for layer in range(u.shape[0]):
            for i in range(space.x.size):
                for row in range(rows):
                    change = (bumped[layer, i, row] - crossed[layer, i, row]) / step
                    out.dividends[agenda[DIVIDEND], row % LANES] += p[layer, i, row] * change
    return gains


@kernel
def by_node_vols(op: Operator, times: Floats, vols: Floats, by_variances: Floats) -> Floats:
    """The derivative in `vols` [time, node], from that in each half step's variances: `fill_variances` transposed."""
    out = np.zeros_like(vols)
    for half in range(times.size - 1):
        time, end = times[half + 1], times[half]
        while time < end:
            until, before, after, first, last = rows_between(op, time, end)
            weight = (until - time) / (end - times[half + 1]) / 3
            for i in range(vols.shape[1]):
                change = vols[after, i] - vols[before, i]
                a, b = vols[before, i] + first * change, vols[before, i] + last * change
                by_a, by_b = weight * by_variances[half, i] * (2 * a + b), weight * by_variances[half, i] * (a + 2 * b)
                out[before, i] += (1 - first) * by_a + (1 - last) * by_b
                out[after, i] += first * by_a + last * by_b
            time = until
    return out
