"""Strang splitting from the maturity back to now."""

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._kernels.coefficients import Operator
from jumpgrid._kernels.compiler import kernel
from jumpgrid._kernels.planes import add_scaled
from jumpgrid._stepping.diffusion_step import diffuse, workspace_for
from jumpgrid._stepping.events import apply_events, fill_terminal, reset_walls
from jumpgrid._stepping.jump_step import NO_GENERATORS, DenseStep, JumpStep, jump_change, multiply
from jumpgrid._stepping.layout import DAMPED, FLOORED, Clock, Terms

_NO_JUMPS = DenseStep((np.empty((0, 0, 0)), np.empty((0, 0, 0))), np.empty(0, dtype=np.int64), np.empty(0))


def _march(
    op: Operator,
    jumps: JumpStep,
    jumping: bool,
    generators: tuple[Floats, Floats],
    terms: Terms,
    clock: Clock,
    x: Floats,
    spots: Floats,
    u: Floats,
) -> None:
    """Each step is half a diffusion step, the jump step, and the other half.

    Under a constraint that drops to first order, so the step is then balanced: the jumps' present rate of change
    goes to the diffusion as a source, and the jump step adds only the departure from that rate. Given `generators`
    it is rebalanced instead: the source is carried from step to step, and relaxes towards J·u. That keeps the steady
    layer beside a barrier exact, however many jumps a step holds.
    """
    layers, columns, lines, size = u.shape
    work = workspace_for(u)
    rows = u.reshape(layers, columns * lines, size)
    sources = work.sources.reshape(layers, columns * lines, size)
    change, excess = np.empty((columns * lines, size)), np.empty((columns * lines, size))
    rebalanced = generators[0].size > 0
    balanced = jumping and terms.balanced and not rebalanced
    fill_terminal(terms, spots, clock.frame[0], u)
    reset_walls(terms, spots, clock.frame[0], clock.growth[0], clock.marks[0, FLOORED] > 0, u)
    steps = clock.marks.shape[0]
    for step in range(steps):
        dt = clock.times[2 * step] - clock.times[2 * step + 2]
        for layer in range(layers if balanced or (rebalanced and clock.marks[step, DAMPED] > 0) else 0):
            if rebalanced:
                multiply(rows[layer], generators[layer], excess)
            jump_change(jumps, layer, step, True, excess if rebalanced else rows[layer], change)
            sources[layer] = 0.0
            add_scaled(1 / dt, change, sources[layer])
        for half in range(2 * step, 2 * step + 2):
            diffuse(op, terms, clock, half, spots, u, work)
            for layer in range(layers if jumping and half % 2 == 0 else 0):
                if rebalanced:
                    multiply(rows[layer], generators[layer], excess)
                    add_scaled(-1.0, sources[layer], excess)
                    jump_change(jumps, layer, step, True, excess, change)
                    add_scaled(0.5, change, rows[layer])
                    add_scaled(1 / dt, change, sources[layer])
                    continue
                if balanced:
                    add_scaled(-dt / 2, sources[layer], rows[layer])
                jump_change(jumps, layer, step, False, rows[layer], change)
                add_scaled(1.0, change, rows[layer])
                if balanced:
                    add_scaled(-dt / 2, sources[layer], rows[layer])
        if step + 1 < steps and clock.marks[step + 1, DAMPED] > 0:
            apply_events(terms, clock, step, x, spots, u)


_compiled_march = kernel(_march)


def march(op: Operator, jumps: JumpStep | None, terms: Terms, clock: Clock, x: Floats, spots: Floats) -> Floats:
    """The values now. A jump step other than the dense one runs the same loop, interpreted between its kernels."""
    u = np.empty((*terms.endings.shape[:2], op.variances.size, x.size))
    loop = _compiled_march if jumps is None or isinstance(jumps, DenseStep) else _march
    generators = jumps.generators if isinstance(jumps, DenseStep) else NO_GENERATORS
    loop(op, jumps or _NO_JUMPS, jumps is not None, generators, terms, clock, x, spots, u)
    return u
