"""The diffusion step, as the time loop calls it: one interface for one factor and two."""

from typing import NamedTuple

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._kernels import one_factor, two_factor
from jumpgrid._kernels.coefficients import Operator, fill_coefficients
from jumpgrid._kernels.compiler import kernel, leaf
from jumpgrid._kernels.planes import new_planes, padded
from jumpgrid._stepping.events import add_leap_losses, fill_floor, fill_knocked_out
from jumpgrid._stepping.layout import DAMPED, FLOORED, Clock, Terms


class Workspace(NamedTuple):
    """In two factors, the variance axis of `spot_factors` and `pushes` is padded, and `spare` holds planes."""

    factored_for: Floats  # [layer, (dt, drift)]
    coefficients: Floats  # [layer, 3, x]
    spot_factors: Floats  # [layer · 4, x, v]
    variance_factors: Floats  # [4, v]
    sources: Floats  # like the values
    pushes: Floats  # [layer · column, x, v]
    knocked_out: Floats  # [v, x]
    source_with_leaps: Floats  # [v, x]
    floors: Floats  # [2, x]
    spare: Floats


@kernel
def workspace_for(u: Floats) -> Workspace:
    layers, columns, lines, size = u.shape
    flat = lines == 1
    return Workspace(
        np.zeros((layers, 2)),
        np.empty((layers, 3, size)),
        np.empty((4 * layers, size, 1)) if flat else new_planes(4 * layers, size, lines),
        np.empty((4, lines)),
        np.zeros(u.shape),
        new_planes(0 if flat else layers * columns, size, lines),
        np.empty((lines, size)),
        np.empty((lines, size)),
        np.empty((2, size)),
        np.empty((1, 4, size)) if flat else new_planes(two_factor.PLANES, padded(lines), size),
    )


@leaf
def diffuse(op: Operator, terms: Terms, clock: Clock, half: int, spots: Floats, u: Floats, work: Workspace) -> None:
    """Take half step number `half` in every layer and column, with `work.sources` and under the constraints."""
    layers, columns, lines, _ = u.shape
    later, earlier, drift = clock.times[half], clock.times[half + 1], clock.drift[half]
    dt = later - earlier
    damped = half % 2 == 0 and clock.marks[half // 2, DAMPED] > 0
    for layer in range(layers):
        low, high = terms.walls[layer, 0], terms.walls[layer, 1]
        floored = layer == 0 and clock.marks[half // 2, FLOORED] > 0
        coefficients, factors = work.coefficients[layer], work.spot_factors[4 * layer : 4 * layer + 4]
        flat_factors = factors.reshape(4, -1)
        moved = abs(dt / work.factored_for[layer, 0] - 1) + abs(drift - work.factored_for[layer, 1])
        if op.vol_times.size > 1 or not moved < 1e-11:
            if op.vol_times.size > 1 or half == 0 or drift != work.factored_for[layer, 1]:
                fill_coefficients(op, earlier, later, drift, low, high, coefficients)
            work.factored_for[layer, 0], work.factored_for[layer, 1] = dt, drift
            if lines == 1:
                one_factor.factorise(op, coefficients, dt, drift, low, high, flat_factors)
            else:
                two_factor.factorise_spot(op, coefficients, dt, drift, low, high, floored, factors)
                two_factor.factorise_variance(op, dt, work.variance_factors)

        floors = work.floors[: 2 if floored else 0]
        for column in range(columns):
            values, source = u[layer, column], work.sources[layer, column]
            beyond = u[0, column] if layer else work.knocked_out
            if layer == 0:
                fill_knocked_out(terms, column, spots, clock.frame[half + 1], clock.growth[half + 1], floored, beyond)
            if floored and terms.leaps.size:
                midway = (1 + clock.growth[half] / clock.growth[half + 1]) / 2
                add_leap_losses(terms, beyond[0], clock.growth[half + 1], midway, source, work.source_with_leaps)
                source = work.source_with_leaps
            for end in range(floors.shape[0]):
                fill_floor(terms, column, spots, clock.frame[half + end], clock.growth[half + end], floors[end])
            if lines == 1:
                spare = work.spare[0]
                one_factor.step(flat_factors, dt, low, high, values[0], source[0], beyond[0], floors, spare)
                continue
            push = work.pushes[layer * columns + column]
            if damped:
                push[:] = 0.0
            two_factor.step(
                op, coefficients, factors, work.variance_factors, dt, drift, low, high, damped,
                values, source, beyond, floors, push, work.spare,
            )  # fmt: skip
