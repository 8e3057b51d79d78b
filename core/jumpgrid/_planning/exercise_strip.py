"""The strip of early exercise along a knock-out that jumps can pass.

If exercise at the barrier pays more than the rebate, a jump past it forfeits the difference. The holder avoids that by
exercising within a thin strip along the barrier. Grids too coarse to show the strip converge smoothly to a wrong price.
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
    """A jump on `side` past the barrier forfeits `loss` strikes. The strip is at least `width` wide in ln S."""

    side: Side
    loss: float
    width: float
    # The diffusion's variance a year.
    variance: float

    def unresolved_loss(self, x: Floats) -> float:
        """The relative loss to jumps that start between the strip and the first of the nodes `x` inside the barrier.

        For alpha up to 1 it fades fast enough for the grids' convergence to show it, so it counts only above that.
        """
        # The ghost nodes at the ends of `x` repeat the step beside the barrier.
        step = x[-1] - x[-2] if self.side.sign == UP else x[1] - x[0]
        if self.side.tail.alpha <= 1 or step <= self.width:
            return 0.0
        within, beyond = self.side.variance_below(np.array([self.width, step])).tolist()
        return float(self.loss * (beyond - within) / (self.variance + beyond))


def _width(side: Side, loss: float, variance: float) -> float:
    """The widest y at which the risk of a jump past the barrier outweighs the diffusion, so that the holder exercises.

    That risk turns the value's slope by about 2 · loss · k(y) / variance, and the slope cannot turn by more than 1.
    """
    sizes = side.table[SIZE]
    too_risky = sizes[2 * loss * side.table[KERNEL] > variance + side.variance_below(sizes)]
    return float(too_risky.max(initial=_THINNEST))


def _loss(problem: Problem, level: float) -> float:
    """What exercise at the barrier `level` pays over the rebate, as a share of the strike."""
    right, barrier = problem.contract.right, problem.contract.barrier
    if not (right and barrier):
        return 0.0
    return (right.pays(level) - barrier.rebate) / (abs(right.cash) or level)


def exercise_strips(problems: Sequence[Problem], vol: float) -> tuple[ExerciseStrip, ...]:
    barrier = problems[0].contract.barrier
    if not barrier or barrier.knocks_into >= 0 or problems[0].american_from is None:
        return ()
    strips = []
    for side in measure_of(problems[0].law).sides:
        level = barrier.upper if side.sign == UP else barrier.lower
        if 0 < level < math.inf and (loss := max(_loss(problem, level) for problem in problems)) > 0:
            strips.append(ExerciseStrip(side, loss, width=_width(side, loss, vol**2), variance=vol**2))
    return tuple(strips)
