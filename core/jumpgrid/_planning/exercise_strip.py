"""A knock-out at which exercise pays more than the rebate, and which jumps can pass.

The holder exercises in a strip along it. Grids too coarse to show the strip converge smoothly to another price.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._jumps.law import UP
from jumpgrid._kernels.jump_kernel import KERNEL, SIZE
from jumpgrid._operators.measure import Side, measure_of
from jumpgrid._problem.problem import Problem

_THINNEST = 1e-6


class ExerciseStrip(NamedTuple):
    """A jump of `side` past the barrier costs `loss` strikes. The strip is at least `width` wide in ln S."""

    side: Side
    loss: float
    width: float
    variance: float

    def unresolved_loss(self, x: Floats) -> float:
        """The relative loss to jumps from between the strip and the first node. `x` ends in ghost steps.

        Past alpha = 1 this fades too slowly for successive grids to show it.
        """
        step = x[-1] - x[-2] if self.side.sign == UP else x[1] - x[0]
        if self.side.tail.alpha <= 1 or step <= self.width:
            return 0.0
        within, beyond = self.side.variance_below(np.array([self.width, step])).tolist()
        return float(self.loss * (beyond - within) / (self.variance + beyond))


def _width(side: Side, loss: float, variance: float) -> float:
    """Jumps from beyond a distance y bend the value's slope by about 2 · loss · k(y) / variance: at most by 1."""
    sizes = side.table[SIZE]
    bent = sizes[2 * loss * side.table[KERNEL] > variance + side.variance_below(sizes)]
    return float(bent.max(initial=_THINNEST))


def _loss(problem: Problem, level: float) -> float:
    right, barrier = problem.contract.right, problem.contract.barrier
    return (right.pays(level) - barrier.rebate) / (abs(right.cash) or level) if right and barrier else 0.0


def exercise_strips(problems: Sequence[Problem], vol: float) -> tuple[ExerciseStrip, ...]:
    barrier = problems[0].contract.barrier
    if not barrier or barrier.knocks_into >= 0 or problems[0].american_from is None:
        return ()
    strips = []
    for side in measure_of(problems[0].law).sides:
        level = barrier.upper if side.sign == UP else barrier.lower
        if 0 < level < math.inf and (loss := max(_loss(problem, level) for problem in problems)) > 0:
            strips.append(ExerciseStrip(side, loss, _width(side, loss, vol**2), vol**2))
    return tuple(strips)
