"""A knock-out at which exercise pays more than the rebate, and which jumps can leap.

The holder exercises in a strip along it. Grids too coarse to show the strip converge smoothly to another price.
"""

import math
from typing import NamedTuple

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._jumps.law import UP
from jumpgrid._kernels.jump_kernel import KERNEL, SIZE
from jumpgrid._operators.measure import Side, measure_of
from jumpgrid._problem.problem import ExerciseValue, Problem

_THINNEST = 1e-6


class ExerciseStrip(NamedTuple):
    """A leap by the jumps of `side` costs `loss` strikes. The strip is at least `strip` wide in ln S."""

    side: Side
    loss: float
    strip: float
    variance: float

    def unseen(self, x: Floats) -> float:
        """The relative loss to leaps from between the strip and the first node. `x` ends in ghost steps.

        Past alpha = 1 this fades too slowly for successive grids to show it.
        """
        step = x[-1] - x[-2] if self.side.sign == UP else x[1] - x[0]
        if self.side.tail.alpha <= 1 or step <= self.strip:
            return 0.0
        within, beyond = self.side.variance_below(np.array([self.strip, step])).tolist()
        return float(self.loss * (beyond - within) / (self.variance + beyond))


def _strip(side: Side, loss: float, variance: float) -> float:
    """Leaps from beyond a distance y bend the value's slope by about 2 · loss · k(y) / variance: at most by 1."""
    sizes = side.table[SIZE]
    bent = sizes[2 * loss * side.table[KERNEL] > variance + side.variance_below(sizes)]
    return float(bent.max(initial=_THINNEST))


def exercise_strips(problem: Problem, claims: set[ExerciseValue], vol: float) -> tuple[ExerciseStrip, ...]:
    knock = problem.knock
    if not knock or knock.starts_option or not problem.has_continuous_barrier or problem.american_from is None:
        return ()
    strips = []
    for side in measure_of(problem.law).sides:
        level = knock.upper if side.sign == UP else knock.lower
        if 0 < level < math.inf:
            loss = max((claim.pays(level) - knock.rebate) / (claim.cash or claim.strike) for claim in claims)
            if loss > 0:
                strips.append(ExerciseStrip(side, loss, _strip(side, loss, vol**2), vol**2))
    return tuple(strips)
