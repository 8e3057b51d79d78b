"""The time loop: Strang splitting, from the maturity back to now.

`march` solves whole contracts. `advance` takes only a range of the steps, on values that the caller holds.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jumpgrid._arrays import Floats, Ints
from jumpgrid._kernels.compiler import embedded, interpretable, kernel
from jumpgrid._kernels.diffusion.coefficients import Operator
from jumpgrid._kernels.interruption import checkpoint, is_interrupted
from jumpgrid._kernels.lanes import LANES
from jumpgrid._kernels.planes import copy_scaled, new_planes, padded
from jumpgrid._stepping.bundle import bundle_of
from jumpgrid._stepping.constraints import reset_barriers
from jumpgrid._stepping.diffusion_step import Workspace, add_generator, diffuse, rows_in_use, workspace_for
from jumpgrid._stepping.events import EventScratch, apply_date, event_scratch, fill_terminal, prepare_date
from jumpgrid._stepping.jump_step import NO_JUMPS, RATE, JumpScratch, MatrixStep, jump_product, jump_scratch
from jumpgrid._stepping.layout import (
    DATE,
    EXERCISABLE,
    FLOORED,
    INSTANT,
    MODEL_EVENT,
    Bundle,
    Cases,
    Setup,
    SpaceGrid,
    Tape,
    Timeline,
)
from jumpgrid._stepping.model_events import apply_model_event
from jumpgrid._stepping.readout import FIELDS, Probes, columns_for, fill_position, read
from jumpgrid._stepping.splitting import jump, needs_new_sources, set_sources

NO_TAPE = Tape(means=np.empty((0, 0, 0, 0)), free=np.empty((1, 0, 0, 0)), dated=np.empty((0, 0, 0, 0)))


class _Scratch(NamedTuple):
    """The memory that each part of a step works in."""

    sources: Floats  # [layer, x, row]: the jumps' rate of change, which the diffusion step applies
    diffusion: Workspace
    jumps: JumpScratch
    events: EventScratch


@embedded
def scratch_for(op: Operator, space: SpaceGrid, timeline: Timeline, cases: Cases, u: Floats) -> _Scratch:
    return _Scratch(
        sources=new_planes(u.shape[0], u.shape[1], u.shape[2]),
        diffusion=workspace_for(op),
        jumps=jump_scratch(u),
        events=event_scratch(space, timeline, cases, u),
    )


@interpretable
def cross_date(setup: Setup, bundle: Bundle, step: int, u: Floats, tape: Tape, scratch: _Scratch) -> None:
    """Carry the values back across the date at which `step` starts: a jump of the model, or events and a dividend."""
    date = setup.timeline.marks[step, DATE]
    agenda = setup.timeline.agenda[date]
    if agenda[MODEL_EVENT] >= 0:
        # A jump past a barrier leaves no time to exercise on the way.
        reset_barriers(setup.space, setup.terms, bundle, time=2 * step, floored=False, u=u)
        apply_model_event(setup.timeline.model_events, agenda[MODEL_EVENT], False, setup.space.x.size, u, scratch.jumps)
    if tape.dated.size:
        copy_scaled(1.0, u, tape.dated[date])
    apply_date(
        setup.space,
        setup.terms,
        bundle,
        time=2 * step,
        count=prepare_date(setup.cases, setup.terms, bundle, agenda, scratch.events),
        exercisable=agenda[EXERCISABLE] > 0,
        escrowed=setup.cases.escrowed,
        rows=rows_in_use(setup.op),
        u=u,
        gains=u[:0],
        scratch=scratch.events,
    )


@interpretable
def take_steps(
    setup: Setup, bundle: Bundle, first: int, end: int, taken: int, u: Floats, tape: Tape, scratch: _Scratch
) -> bool:
    """Take the values `u` [layer, x, row] through the steps from `first` up to `end`. False if it was interrupted.

    They must already include the date at which the first step starts. `taken` counts earlier steps, for checkpoints.
    """
    op, space, timeline, _, terms, jumps, splitting = setup
    sources = scratch.sources
    for step in range(first, end):
        taken += 1
        if taken % timeline.steps_per_checkpoint == 0 and is_interrupted():
            return False
        dt = timeline.times[2 * step] - timeline.times[2 * step + 2]
        is_date = timeline.marks[step, DATE] >= 0

        if is_date and step > first:
            cross_date(setup, bundle, step, u, tape, scratch)
        if is_date:
            reset_barriers(space, terms, bundle, time=2 * step, floored=timeline.marks[step, FLOORED] > 0, u=u)
        if timeline.marks[step, INSTANT]:
            if tape.means.size:
                copy_scaled(1.0, u, tape.means[2 * step])
                copy_scaled(1.0, u, tape.means[2 * step + 1])
            continue
        if needs_new_sources(splitting, follows_date=is_date):
            set_sources(jumps, splitting, step, dt, u, sources, scratch.jumps)

        diffuse(op, space, timeline, terms, bundle, 2 * step, u, sources, tape, scratch.diffusion)
        jump(jumps, splitting, step, dt, u, sources, scratch.jumps)
        diffuse(op, space, timeline, terms, bundle, 2 * step + 1, u, sources, tape, scratch.diffusion)
    return True


@embedded
def _apply_generator(
    op: Operator,
    space: SpaceGrid,
    jumps: Any,
    splitting: int,
    bundle: Bundle,
    u: Floats,
    out: Floats,
    scratch: _Scratch,
) -> None:
    """out = (D + J)·u today, without the carry. It gives theta."""
    if splitting != NO_JUMPS:
        jump_product(jumps, RATE, True, 0, u, out, scratch.jumps)
    add_generator(op, space, bundle, u, out, scratch.diffusion)


def _march(setup: Setup, probes: Probes, wanted: Ints, with_generator: bool, tape: Tape, readings: Floats) -> bool:
    op, space, timeline, cases, terms, jumps, splitting = setup
    rows, steps, is_one_case = rows_in_use(op), len(timeline.marks), op.variances.size > 1
    u = new_planes(terms.positions.shape[1], padded(space.x.size), rows)
    columns, width = columns_for(probes, wanted), 1 if is_one_case else LANES
    scratch = scratch_for(op, space, timeline, cases, u)
    generator_u, position = scratch.jumps.planes[0], scratch.jumps.planes[1]
    for turn, first in enumerate(range(0, len(columns), width)):
        bundled = columns[first : first + width]
        bundle = bundle_of(op, space, timeline, cases, bundled)
        u[:] = scratch.sources[:] = scratch.diffusion.factored_for[:] = 0.0
        fill_terminal(space, terms, bundle, is_one_case, rows, u, scratch.events)
        if not take_steps(setup, bundle, 0, steps, turn * steps, u, tape, scratch):
            return False
        fill_position(space, terms, bundle, u, position)
        generator_u[:] = 0.0
        if with_generator:
            _apply_generator(op, space, jumps, splitting, bundle, position, generator_u, scratch)
        read(op, space, timeline, cases, terms, bundle, bundled, probes, position, generator_u, readings)
    return True


def _advance(setup: Setup, bundle: Bundle, first: int, end: int, u: Floats, tape: Tape) -> bool:
    scratch = scratch_for(setup.op, setup.space, setup.timeline, setup.cases, u)
    cross_date(setup, bundle, first, u, tape, scratch)
    return take_steps(setup, bundle, first, end, 0, u, tape, scratch)


def _read(setup: Setup, bundle: Bundle, column: Ints, probes: Probes, u: Floats, readings: Floats) -> None:
    op, space, timeline, cases, terms, jumps, splitting = setup
    scratch = scratch_for(op, space, timeline, cases, u)
    generator_u, position = scratch.jumps.planes[0], scratch.jumps.planes[1]
    fill_position(space, terms, bundle, u, position)
    _apply_generator(op, space, jumps, splitting, bundle, position, generator_u, scratch)
    read(op, space, timeline, cases, terms, bundle, column, probes, position, generator_u, readings)


_COMPILED: dict[object, Callable[..., Any]] = {function: kernel(function) for function in (_march, _advance, _read)}


def _run(function: Callable[..., Any], setup: Setup, *arguments: Any) -> None:
    """Compiled code needs the jump step as matrices. With any other step the same source is interpreted."""
    runnable = _COMPILED[function] if isinstance(setup.jumps, MatrixStep) else function
    if runnable(setup, *arguments) is False:
        checkpoint()


def march(setup: Setup, probes: Probes, wanted: Ints, with_generator: bool, tape: Tape = NO_TAPE) -> Floats:
    """Solve from the maturity to now, and return the readings [bump, probe, field].

    `wanted` [probe] has a bit set for each bump that is to be solved. The field GENERATOR, which gives theta, is only
    filled in `with_generator`. A `tape` records the values on the way, for the forward sweep.
    """
    readings = np.zeros((4, wanted.size, FIELDS))
    _run(_march, setup, probes, wanted, with_generator, tape, readings)
    return readings


def advance(setup: Setup, bundle: Bundle, steps: range, u: Floats, tape: Tape = NO_TAPE) -> None:
    """Take the values `u` [layer, x, row] back through these `steps`, in place.

    The first step must start at a date, and the values are those just after it. There may be any number of layers, if
    the terms have no events and no constraints.
    """
    _run(_advance, setup, bundle, steps.start, steps.stop, u, tape)


def read_today(setup: Setup, bundle: Bundle, column: Ints, probes: Probes, u: Floats, readings: Floats) -> None:
    """Fill in the `readings` of one `column` [1, (case, bump)], from the values `u` that `advance` left today."""
    _run(_read, setup, bundle, column, probes, u, readings)
