"""The diffusion step, as the time loop calls it: one interface for one factor and two."""

from typing import NamedTuple

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._kernels.compiler import deferred, inlined, kernel, leaf
from jumpgrid._kernels.diffusion import one_factor, two_factor
from jumpgrid._kernels.diffusion.coefficients import (
    VARIANCE,
    Obstacle,
    Operator,
    complete_coefficients,
    constant_row,
    fill_variances,
)
from jumpgrid._kernels.lanes import LANES, load, spread
from jumpgrid._kernels.planes import add_scaled, combine, copy_scaled, new_planes, padded, transpose
from jumpgrid._stepping.constraints import (
    barrier_nodes,
    exercise_nodes,
    fill_exercise_line,
    fill_knocked_out,
    subtract_overshoot_losses,
)
from jumpgrid._stepping.layout import DATE, DRIFT, FLOORED, Bundle, SpaceGrid, Tape, Terms, Timeline

# Fields of `Workspace.factored_for`, which says when a factorisation can be reused. Each lane's drift comes last.
_STEP, _VOL_ROW, _FLOORED, _DRIFTS = range(4)
# Planes of a workspace's `values`.
PUSH, KNOCKED_OUT, SOURCE = range(3)


class Workspace(NamedTuple):
    """The diffusion step's memory, with two sets of matrix factors: for layers without a barrier, and for one with."""

    factored_for: Floats  # [set, field]
    coefficients: Floats  # [set, 3, x], with x · lane in one factor
    spot_factors: Floats  # [set · 4, x, row]
    variance_factors: Floats  # [4, v]
    exercise_line: Floats
    values: Floats  # [3, x, row]
    planes: Floats


@leaf
def rows_in_use(op: Operator) -> int:
    return LANES if op.variances.size == 1 else op.variances.size


@kernel
def workspace_for(op: Operator) -> Workspace:
    size, lines, rows = op.stencil.shape[1], op.variances.size, padded(rows_in_use(op))
    return Workspace(
        np.zeros((2, _DRIFTS + LANES)),
        np.empty((2, 3, size * LANES if lines == 1 else size)),
        new_planes(8, size, rows),
        np.empty((4, lines)),
        np.empty((4, LANES)),
        new_planes(3, padded(size), rows),
        new_planes(one_factor.PLANES, padded(size), rows) if lines == 1 else new_planes(two_factor.PLANES, rows, size),
    )


@inlined
def is_damped(timeline: Timeline, half: int) -> bool:
    """The first half step after a date is fully implicit in two factors, to damp the date's kinks."""
    return bool(half % 2 == 0 and timeline.marks[half // 2, DATE] >= 0)


@inlined
def factorise(
    op: Operator, timeline: Timeline, bundle: Bundle, half: int, low: int, high: int, floored: bool, work: Workspace
) -> int:
    """Bring a set of factors up to date for this half step, unless it already is. Returns which set."""
    chosen = int(low >= 0 or high < op.stencil.shape[1])
    made_for, coefficients = work.factored_for[chosen], work.coefficients[chosen]
    later, earlier = timeline.times[half], timeline.times[half + 1]
    dt, row = later - earlier, constant_row(op, earlier, later)
    if row < 0:  # The vols change with time, so the factors serve only the other layers of this half step.
        row = -1 - half
    is_new_vol = row != made_for[_VOL_ROW] or made_for[_STEP] == 0
    moved = abs(dt / made_for[_STEP] - 1) + (floored > made_for[_FLOORED])
    for lane in range(LANES):
        moved += abs(bundle.clock[half, DRIFT + lane] - made_for[_DRIFTS + lane])
    if moved < 1e-11 and not is_new_vol:
        return chosen
    made_for[_STEP], made_for[_VOL_ROW], made_for[_FLOORED] = dt, row, floored
    for lane in range(LANES):
        made_for[_DRIFTS + lane] = bundle.clock[half, DRIFT + lane]
    if is_new_vol:
        fill_variances(op, bundle.vols, earlier, later, coefficients[VARIANCE])
    factors, drift = work.spot_factors[4 * chosen : 4 * chosen + 4], bundle.clock[half, DRIFT]
    if op.variances.size == 1:
        variances = coefficients[VARIANCE].reshape(-1, LANES)
        one_factor.factorise(op, variances, dt, load(bundle.clock, half, DRIFT), low, high, factors)
    else:
        complete_coefficients(op, drift, low, high, coefficients)
        two_factor.factorise_spot(op, coefficients, dt, drift, low, high, floored, factors)
        two_factor.factorise_variance(op, dt, work.variance_factors)
    return chosen


@inlined
def diffuse(
    op: Operator,
    space: SpaceGrid,
    timeline: Timeline,
    terms: Terms,
    bundle: Bundle,
    half: int,
    u: Floats,
    sources: Floats,
    tape: Tape,
    work: Workspace,
) -> None:
    """Take half step number `half` in every layer, with its source and under the constraints."""
    layers, dt = u.shape[0], timeline.times[half] - timeline.times[half + 1]
    damped, line = is_damped(timeline, half), work.exercise_line
    if tape.means.size:
        copy_scaled(0.5, u, tape.means[half])
    for layer in range(layers):
        low, high = barrier_nodes(space, layer, layers)
        floored = layer == 0 and timeline.marks[half // 2, FLOORED] > 0
        chosen = factorise(op, timeline, bundle, half, low, high, floored, work)
        factors, source = work.spot_factors[4 * chosen : 4 * chosen + 4], sources[layer]
        beyond = u[terms.knocks_into] if terms.knocks_into >= 0 else work.values[KNOCKED_OUT]
        if chosen and terms.knocks_into < 0:
            fill_knocked_out(space, terms, bundle, half + 1, floored, beyond)
        first, last = 0, -1
        if floored:
            fill_exercise_line(terms, bundle, half, line)
            first, last = exercise_nodes(space, terms, bundle, layers)
            if space.overshoots.size:
                subtract_overshoot_losses(space, terms, bundle, half, beyond, source, work.values[SOURCE])
                source = work.values[SOURCE]
        free = tape.free[min(half, len(tape.free) - 1)]
        obstacle = Obstacle(line, space.spots, first, last, terms.exercise_side, terms.pastes_smoothly, free)
        if op.variances.size == 1:
            drift = load(bundle.clock, half, DRIFT)
            follows_layer = chosen > 0 and terms.knocks_into == layer - 1 >= 0
            one_factor.step(
                factors, dt, drift, low, high, u[layer], source, beyond, follows_layer, obstacle, work.planes
            )
            continue
        if damped and layer == 0:
            work.values[PUSH][:] = 0.0
        two_factor.step(
            op, work.coefficients[chosen], factors, work.variance_factors, dt, bundle.clock[half, DRIFT], low, high,
            damped, u[layer], source, beyond, obstacle, work.values[PUSH], work.planes,
        )  # fmt: skip
    if tape.means.size:
        add_scaled(0.5, u, tape.means[half])


@leaf
def prepare_generator(op: Operator, space: SpaceGrid, bundle: Bundle, work: Workspace) -> None:
    """Put today's operator, without the carry, in the first set of the workspace, in place of its factors."""
    coefficients, drift = work.coefficients[0], -space.handed_drift
    work.factored_for[0, _STEP] = 0.0
    fill_variances(op, bundle.vols, 0.0, 1e-12, coefficients[VARIANCE])
    if op.variances.size == 1:
        variances = coefficients[VARIANCE].reshape(-1, LANES)
        one_factor.fill_couplings(op, variances, 1.0, spread(drift), space.low, space.high, work.spot_factors)
    else:
        complete_coefficients(op, drift, space.low, space.high, coefficients)


@deferred
def add_generator(op: Operator, space: SpaceGrid, bundle: Bundle, u: Floats, out: Floats, work: Workspace) -> None:
    """out += D u today, without the carry."""
    prepare_generator(op, space, bundle, work)
    planes = work.planes
    if op.variances.size == 1:
        one_factor.add_coupled(work.spot_factors, space.x.size, u, 1.0, out, 0.0, out)
        return
    transpose(u, planes[0])
    combine(0.0, planes[0], 0.0, planes[1])
    two_factor.add_operator(op, work.coefficients[0], -space.handed_drift, 1.0, 1.0, planes[0], planes[1], planes[3:5])
    transpose(planes[1], work.values[SOURCE])
    add_scaled(1.0, work.values[SOURCE], out)
