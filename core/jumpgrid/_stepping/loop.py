"""Strang splitting from the maturity back to now."""

from typing import Any

import numpy as np

from jumpgrid._arrays import Floats, Ints
from jumpgrid._kernels.compiler import kernel
from jumpgrid._kernels.diffusion.coefficients import Operator
from jumpgrid._kernels.interruption import checkpoint, is_interrupted
from jumpgrid._kernels.lanes import LANES
from jumpgrid._kernels.planes import add_scaled, copy_scaled, new_planes, padded
from jumpgrid._stepping.bundle import bundle_of
from jumpgrid._stepping.constraints import reset_barriers
from jumpgrid._stepping.diffusion_step import add_generator, diffuse, rows_in_use, workspace_for
from jumpgrid._stepping.events import apply_date, event_scratch, fill_terminal, prepare_date
from jumpgrid._stepping.jump_step import (
    BALANCED,
    CHANGE,
    NO_JUMPS,
    RATE,
    REBALANCED,
    ROUGH_CHANGE,
    STAGGERED,
    JumpStep,
    MatrixStep,
    jump_product,
    jump_scratch,
)
from jumpgrid._stepping.layout import DATE, EXERCISABLE, FLOORED, Cases, SpaceGrid, Tape, Terms, Timeline
from jumpgrid._stepping.readout import FIELDS, Probes, columns_for, fill_position, read

NO_TAPE = Tape(np.empty((0, 0, 0, 0)), np.empty((1, 0, 0, 0)), np.empty((0, 0, 0, 0)))


def _march(
    op: Operator,
    space: SpaceGrid,
    timeline: Timeline,
    cases: Cases,
    terms: Terms,
    jumps: Any,
    splitting: int,
    probes: Probes,
    wanted: Ints,
    with_generator: bool,
    tape: Tape,
    readings: Floats,
) -> bool:
    """Each step is half a diffusion step, the jump step, and the other half. False if it was interrupted.

    Under a constraint that drops to first order, so the step is then balanced: the jumps' present rate of change
    goes to the diffusion as a source, and the jump step adds only the departure from that rate. Beside a barrier it
    may be rebalanced instead: the source is carried from step to step, and relaxes towards J·u. That keeps the steady
    layer there exact, however many jumps a step holds. Where the diffusion smooths the value it is staggered: the rate
    of change in the middle of one step is the source until the middle of the next, which takes one product a step.
    """
    layers, lines, width = terms.positions.shape[1], rows_in_use(op), LANES if op.variances.size == 1 else 1
    state = new_planes(2 * layers, padded(space.x.size), lines)
    u, sources = state[:layers], state[layers:]
    scratch, columns, unrecorded = jump_scratch(u), columns_for(probes, wanted), np.empty((0, 0, 0))
    work, events = workspace_for(op), event_scratch(space, timeline, cases, u)
    change, excess, taken = scratch.planes[0], scratch.planes[1], 0
    for first in range(0, len(columns), width):
        bundle = bundle_of(op, space, timeline, cases, columns[first : first + width])
        state[:] = work.factored_for[:] = 0.0
        fill_terminal(space, terms, bundle, width == 1, lines, u, events)
        for step in range(len(timeline.marks)):
            taken += 1
            if taken % timeline.steps_per_checkpoint == 0 and is_interrupted():
                return False
            dt, date = timeline.times[2 * step] - timeline.times[2 * step + 2], timeline.marks[step, DATE]
            if date > 0:
                if tape.dated.size:
                    copy_scaled(1.0, u, tape.dated[date])
                count = prepare_date(cases, terms, bundle, timeline.agenda[date], events)
                may_exercise = timeline.agenda[date, EXERCISABLE] > 0
                apply_date(
                    space, terms, bundle, 2 * step, count, may_exercise, cases.escrowed, lines, u, unrecorded, events
                )
            if date >= 0:
                reset_barriers(space, terms, bundle, 2 * step, timeline.marks[step, FLOORED] > 0, u)
            for layer in range(layers if splitting == BALANCED or (splitting > BALANCED and date >= 0) else 0):
                values, is_last = u[layer], layer == layers - 1
                if splitting == REBALANCED:
                    jump_product(jumps, RATE, is_last, step, values, excess, scratch)
                    values = excess
                jump_product(jumps, ROUGH_CHANGE, is_last, step, values, change, scratch)
                copy_scaled(1 / dt, change, sources[layer])
            for half in range(2 * step, 2 * step + 2):
                diffuse(op, space, timeline, terms, bundle, half, u, sources, tape, work)
                for layer in range(layers if splitting != NO_JUMPS and half % 2 == 0 else 0):
                    values, source, is_last = u[layer], sources[layer], layer == layers - 1
                    if splitting == STAGGERED:
                        copy_scaled(-dt / 2 / jumps.ratios[step], source, excess)
                        add_scaled(1.0, values, excess)
                        jump_product(jumps, ROUGH_CHANGE, is_last, step, excess, change, scratch)
                        add_scaled(-dt / 2, source, values)
                        add_scaled(0.5, change, values)
                        copy_scaled(1 / dt, change, source)
                        continue
                    if splitting == REBALANCED:
                        jump_product(jumps, RATE, is_last, step, values, excess, scratch)
                        add_scaled(-1.0, source, excess)
                        jump_product(jumps, ROUGH_CHANGE, is_last, step, excess, change, scratch)
                        add_scaled(0.5, change, values)
                        add_scaled(1 / dt, change, source)
                        continue
                    if splitting == BALANCED:
                        add_scaled(-dt / 2, source, values)
                    jump_product(jumps, CHANGE, is_last, step, values, change, scratch)
                    add_scaled(1.0, change, values)
                    if splitting == BALANCED:
                        add_scaled(-dt / 2, source, values)
        held, generator_u = excess, change
        fill_position(space, terms, bundle, u, held)
        generator_u[:] = 0.0
        if with_generator and splitting != NO_JUMPS:
            jump_product(jumps, RATE, True, 0, held, generator_u, scratch)
        if with_generator:
            add_generator(op, space, bundle, held, generator_u, work)
        read(
            op,
            space,
            timeline,
            cases,
            terms,
            bundle,
            columns[first : first + width],
            probes,
            held,
            generator_u,
            readings,
        )
    return True


_compiled_march = kernel(_march)


def march(
    op: Operator,
    space: SpaceGrid,
    timeline: Timeline,
    cases: Cases,
    terms: Terms,
    jumps: MatrixStep | JumpStep,
    splitting: int,
    probes: Probes,
    wanted: Ints,
    with_generator: bool,
    tape: Tape = NO_TAPE,
) -> Floats:
    """Readings [bump, probe, field]. `wanted` [probe] has a bit set for each bump that is to be solved."""
    readings = np.zeros((4, wanted.size, FIELDS))
    loop = _compiled_march if isinstance(jumps, MatrixStep) else _march
    if not loop(op, space, timeline, cases, terms, jumps, splitting, probes, wanted, with_generator, tape, readings):
        checkpoint()
    return readings
