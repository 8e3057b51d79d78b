"""The time loop's operations, transposed and in reverse order. So density · values is the same at every time."""

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._kernels.compiler import deferred, kernel, leaf
from jumpgrid._kernels.diffusion import transposed
from jumpgrid._kernels.diffusion.coefficients import Operator
from jumpgrid._kernels.interruption import checkpoint, is_interrupted
from jumpgrid._kernels.planes import add_scaled, combine, copy_scaled, new_planes
from jumpgrid._stepping.constraints import barrier_nodes
from jumpgrid._stepping.diffusion_step import (
    KNOCKED_OUT,
    SOURCE,
    Workspace,
    factorise,
    is_damped,
    rows_in_use,
    workspace_for,
)
from jumpgrid._stepping.events import event_scratch, prepare_date
from jumpgrid._stepping.forward.events import cross_barriers, cross_date
from jumpgrid._stepping.forward.gradient import Gradient, add_date, add_half_step
from jumpgrid._stepping.jump_step import (
    BALANCED,
    CHANGE,
    NO_JUMPS,
    RATE,
    REBALANCED,
    ROUGH_CHANGE,
    STAGGERED,
    JumpScratch,
    MatrixStep,
    jump_scratch,
    matrix_product,
)
from jumpgrid._stepping.layout import (
    DATE,
    DRIFT,
    FLOORED,
    INSTANT,
    MODEL_EVENT,
    Bundle,
    Cases,
    SpaceGrid,
    Tape,
    Terms,
    Timeline,
)
from jumpgrid._stepping.loop import NO_TAPE
from jumpgrid._stepping.model_events import apply_model_event

NO_GRADIENT = Gradient(np.empty((0, 0, 0)), np.empty((0, 0)), np.empty((0, 0)), np.empty((0, 0)))


@leaf
def _diffuse(
    op: Operator,
    space: SpaceGrid,
    timeline: Timeline,
    terms: Terms,
    bundle: Bundle,
    half: int,
    p: Floats,
    by_sources: Floats,
    tape: Tape,
    gradient: Gradient,
    work: Workspace,
) -> None:
    layers, size, dt = p.shape[0], space.x.size, timeline.times[half] - timeline.times[half + 1]
    by_source, free = work.values[SOURCE], tape.free[min(half, len(tape.free) - 1)]
    for layer in range(layers - 1, -1, -1):
        low, high = barrier_nodes(space, layer, layers)
        floored = layer == 0 and timeline.marks[half // 2, FLOORED] > 0
        chosen, nodes = factorise(op, timeline, bundle, half, low, high, False, work), size if floored else 0
        factors, coefficients = work.spot_factors[4 * chosen : 4 * chosen + 4], work.coefficients[chosen]
        beyond = p[terms.knocks_into] if terms.knocks_into >= 0 else work.values[KNOCKED_OUT]
        first, second = (free[0][:nodes], free[1][:nodes]) if floored else (beyond[:0], beyond[:0])
        if op.variances.size == 1:
            side = terms.exercise_side
            transposed.one_factor_step(
                factors, size, dt, low, high, first, second, side, p[layer], by_source, beyond, work.planes
            )
        else:
            transposed.two_factor_step(
                op, coefficients, factors, work.variance_factors, dt, bundle.clock[half, DRIFT], low, high,
                is_damped(timeline, half), second, p[layer], by_source, beyond, work.planes,
            )  # fmt: skip
        if by_sources.size:
            add_scaled(1.0, by_source, by_sources[layer])
        if gradient.sources.size and layer == layers - 1:
            copy_scaled(1.0, by_source, gradient.sources[half])
        if tape.means.size:
            add_half_step(op, coefficients, half, by_source, tape.means[half, layer], gradient)


@leaf
def _jump(
    jumps: MatrixStep, splitting: int, step: int, dt: float, p: Floats, by_sources: Floats, scratch: JumpScratch
) -> None:
    change, excess = scratch.planes[0], scratch.planes[1]
    for layer in range(p.shape[0]):
        density, is_last = p[layer], layer == p.shape[0] - 1
        if splitting == STAGGERED:
            combine(0.5, density, 1 / dt, by_sources[layer])
            matrix_product(jumps, ROUGH_CHANGE, is_last, step, True, by_sources[layer], change, scratch)
            copy_scaled(-dt / 2, density, by_sources[layer])
            add_scaled(-dt / 2 / jumps.ratios[step], change, by_sources[layer])
        elif splitting == REBALANCED:
            copy_scaled(0.5, density, change)
            add_scaled(1 / dt, by_sources[layer], change)
            matrix_product(jumps, ROUGH_CHANGE, is_last, step, True, change, excess, scratch)
            add_scaled(-1.0, excess, by_sources[layer])
            matrix_product(jumps, RATE, is_last, step, True, excess, change, scratch)
        else:
            matrix_product(jumps, CHANGE, is_last, step, True, density, change, scratch)
        if splitting == BALANCED:
            add_scaled(-dt, density, by_sources[layer])
            add_scaled(-dt / 2, change, by_sources[layer])
        add_scaled(1.0, change, density)


@leaf
def _set_sources(
    jumps: MatrixStep, splitting: int, step: int, dt: float, p: Floats, by_sources: Floats, scratch: JumpScratch
) -> None:
    change, excess = scratch.planes[0], scratch.planes[1]
    for layer in range(p.shape[0]):
        is_last = layer == p.shape[0] - 1
        matrix_product(jumps, ROUGH_CHANGE, is_last, step, True, by_sources[layer], change, scratch)
        if splitting == REBALANCED:
            matrix_product(jumps, RATE, is_last, step, True, change, excess, scratch)
        combine(1 / dt, excess if splitting == REBALANCED else change, 1.0, p[layer])
    by_sources[:] = 0.0


@deferred
@kernel
def take_steps_forward(
    op: Operator,
    space: SpaceGrid,
    timeline: Timeline,
    cases: Cases,
    terms: Terms,
    jumps: MatrixStep,
    splitting: int,
    bundle: Bundle,
    p: Floats,
    start: int,
    end: int,
    tape: Tape,
    gradient: Gradient,
) -> bool:
    """`sweep`, for other kernels. False if it was interrupted."""
    layers, lines = p.shape[0], rows_in_use(op)
    by_sources = new_planes(layers if splitting >= BALANCED else 0, p.shape[1], p.shape[2])
    work, scratch, gains = workspace_for(op), jump_scratch(p), np.empty((0, 0, 0))
    events = event_scratch(space, timeline, cases, p)
    for step in range(start - 1, end - 1, -1):
        if (start - step) % timeline.steps_per_checkpoint == 0 and is_interrupted():
            return False
        date = timeline.marks[step + 1, DATE] if step + 1 < len(timeline.marks) else -1
        if date > 0:
            agenda, time, escrowed = timeline.agenda[date], 2 * step + 2, cases.escrowed
            count = prepare_date(cases, terms, bundle, agenda, events)
            if tape.dated.size:
                u = tape.dated[date]
                gains = add_date(space, terms, bundle, agenda, time, count, escrowed, lines, u, p, gradient, events)
            cross_date(space, terms, bundle, time, count, escrowed, lines, p, gains, events)
            if agenda[MODEL_EVENT] >= 0:
                apply_model_event(timeline.model_events, agenda[MODEL_EVENT], True, space.x.size, p, scratch)
                cross_barriers(space, terms, p)
        dt, is_date = timeline.times[2 * step] - timeline.times[2 * step + 2], timeline.marks[step, DATE] >= 0
        if not timeline.marks[step, INSTANT]:
            for half in range(2 * step + 1, 2 * step - 1, -1):
                _diffuse(op, space, timeline, terms, bundle, half, p, by_sources, tape, gradient, work)
                if half % 2 and splitting != NO_JUMPS:
                    _jump(jumps, splitting, step, dt, p, by_sources, scratch)
            if splitting == BALANCED or (splitting > BALANCED and is_date):
                _set_sources(jumps, splitting, step, dt, p, by_sources, scratch)
        if is_date:
            cross_barriers(space, terms, p)
    return True


def sweep(
    op: Operator,
    space: SpaceGrid,
    timeline: Timeline,
    cases: Cases,
    terms: Terms,
    jumps: MatrixStep,
    splitting: int,
    bundle: Bundle,
    p: Floats,
    start: int,
    end: int,
    tape: Tape = NO_TAPE,
    gradient: Gradient = NO_GRADIENT,
) -> None:
    """Carry the density `p` [layer, x, row] from just before the date at step `start` to just before that at `end`.

    Steps count from the maturity, so `end` is the smaller. With a `tape`, derivatives are added to `gradient`; without
    one the contract must have no rights.
    """
    if not take_steps_forward(
        op, space, timeline, cases, terms, jumps, splitting, bundle, p, start, end, tape, gradient
    ):
        checkpoint()
