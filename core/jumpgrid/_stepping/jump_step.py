"""The jump step, as the time loop calls it."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from numba.extending import overload

from jumpgrid._arrays import Floats, Ints
from jumpgrid._kernels.compiler import kernel

NO_GENERATORS = np.empty((0, 0)), np.empty((0, 0))


class JumpStep(Protocol):
    def change(self, layer: int, step: int, rough: bool, values: Floats, out: Floats) -> None:
        """out = exp(Δτ·J) values - values, for rows of `values`. If `rough`, first order in Δτ will do."""


class DenseStep(NamedTuple):
    """Products with each layer's ladder of exp(Δτ·J) - I. This is the step that the compiled loop takes.

    For the rebalanced step it has the `generators` J too, and the ladder holds ∫ exp(s·J) ds instead.
    """

    increments: tuple[Floats, Floats]
    rungs: Ints
    ratios: Floats
    generators: tuple[Floats, Floats] = NO_GENERATORS

    def change(self, layer: int, step: int, rough: bool, values: Floats, out: Floats) -> None:
        _dense_change(self, layer, step, rough, values, out)


@kernel
def multiply(values: Floats, matrix: Floats, out: Floats) -> None:
    if values.shape[0] == 1:
        np.dot(values[0], matrix, out[0])
    else:
        np.dot(values, matrix, out)


@kernel
def _dense_change(jumps: DenseStep, layer: int, step: int, rough: bool, values: Floats, out: Floats) -> None:
    """Between rungs, A^ratio is the parabola through I, A and A².

    That is second order, and for a ratio in [0, 2] it is at most 1 in modulus wherever A is. So any set of dates
    needs only a few exponentials.
    """
    matrix, ratio = jumps.increments[layer][jumps.rungs[step]], jumps.ratios[step]
    multiply(values, matrix, out)
    twice, bend = out, 0.0
    if not rough and abs(ratio - 1) > 1e-7:
        twice, bend = np.empty_like(out), ratio * (ratio - 1) / 2
        multiply(out, matrix, twice)
    flat, second = out.reshape(out.size), twice.reshape(out.size)
    if bend == 0:
        for i in range(flat.size):
            flat[i] *= ratio
    else:
        for i in range(flat.size):
            flat[i] = ratio * flat[i] + bend * second[i]


def jump_change(jumps: JumpStep, layer: int, step: int, rough: bool, values: Floats, out: Floats) -> None:
    jumps.change(layer, step, rough, values, out)


@overload(jump_change, strict=False)  # type: ignore[untyped-decorator, no-untyped-call, unused-ignore]
def _compiled_jump_change(*_: Any) -> Callable[..., None]:
    def change(jumps: DenseStep, layer: int, step: int, rough: bool, values: Floats, out: Floats) -> None:
        _dense_change(jumps, layer, step, rough, values, out)

    return change
