"""The backward loop that builds a vanilla hedge: at each step, it buys the options that the hedge is short of."""

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._kernels.compiler import kernel, leaf
from jumpgrid._kernels.lanes import LANES
from jumpgrid._kernels.planes import copy_scaled, new_planes
from jumpgrid._stepping.forward.gradient import Gradient, add_half_step
from jumpgrid._stepping.layout import DATE, Bundle, Setup, Tape
from jumpgrid._stepping.loop import cross_date, scratch_for, take_steps


@leaf
def _add_payoffs(counts: Floats, strikes: Floats, first_call: int, lines: int, values: Floats) -> None:
    """Add to `values` [x, row] what these `counts` [x, lane] of options pay. In two factors all rows get lane 0's."""
    for lane in range(LANES if lines == 1 else 1):
        for side in (-1, 1):
            i, in_the_money, paid = first_call if side > 0 else first_call - 1, 0.0, 0.0
            while 0 <= i < strikes.size and 0 <= i + side < strikes.size:
                in_the_money += counts[i, lane]
                paid += in_the_money * abs(strikes[i + side] - strikes[i])
                i += side
                for row in range(lane, lane + lines):
                    values[i, row] += paid


@kernel
def match_gradient(
    setup: Setup,
    bundle: Bundle,
    wanted: Floats,
    sources: Floats,
    options_per_unit: Floats,
    strikes: Floats,
    first_call: int,
    tape: Tape,
    counts: Floats,
    values: Floats,
) -> bool:
    """Fill in the `counts` [step, x, lane] of options whose gradient in the local variances is `wanted`.

    `wanted` is a `Gradient.variances`, and `sources` a `Gradient.sources` for Europeans. A shortfall of 1 in a step is
    made up by `options_per_unit` [step, x] options that expire at its later end. The hedge's `values` [1, x, row] end
    up as today's, and go on the `tape`. Like all values they are undiscounted. False if it was interrupted.
    """
    op, size = setup.op, strikes.size
    scratch = scratch_for(op, setup.space, setup.timeline, setup.cases, values)
    trial = new_planes(1, values.shape[1], values.shape[2])
    unused = np.zeros((1, LANES))
    reached = Gradient(np.zeros((1, size, LANES)), unused, unused, unused, sources)
    for step in range(len(counts)):
        if setup.timeline.marks[step, DATE] > 0:
            cross_date(setup, bundle, step, values, tape, scratch)
        copy_scaled(1.0, values, trial)
        # The step is taken twice: to find the shortfall, and then with the options that make it up.
        for turn in range(2):
            if not take_steps(setup, bundle, step, step + 1, step, values if turn else trial, tape, scratch):
                return False
            if turn:
                break
            reached.variances[:] = 0.0
            for half in range(2 * step, 2 * step + 2):
                add_half_step(op, scratch.diffusion.coefficients[0], 0, sources[half], tape.means[half, 0], reached)
            for i in range(size):
                for lane in range(LANES):
                    shortfall = (
                        wanted[2 * step, i, lane] + wanted[2 * step + 1, i, lane] - reached.variances[0, i, lane]
                    )
                    counts[step, i, lane] = shortfall * options_per_unit[step, i]
            _add_payoffs(counts[step], strikes, first_call, op.variances.size, values[0])
    return True
