"""Jumps of nearly one size put ripples on the density, like a lattice.

Grids too coarse to see the ripples converge smoothly to the price without them, so that error is a term of its own.
"""

import math
from typing import NamedTuple

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._operators.measure import measure_of
from jumpgrid._problem.problem import Problem


class LatticeJumps(NamedTuple):
    """Ripples of this `period` in ln S and relative `height`, on a density whose standard deviation is `width`."""

    period: float
    height: float
    width: float
    # The longest grid step that shows them.
    step: float

    def unresolved_error(self, x: Floats, has_step: bool) -> float:
        """The relative error that the nodes `x` may miss. A payoff's step feels the ripples more than its kink."""
        first, last = np.searchsorted(x, (-self.width, self.width)).tolist()
        if np.diff(x[max(first - 1, 0) : last + 1]).max(initial=0.0) < self.step:
            return 0.0
        # Integrating the ripples against a step, and again against a kink, each gives a factor of this length.
        radian = self.period / (2 * math.pi)
        return 2 * self.height * min(radian / self.width, 0.5) * (1.0 if has_step else radian)


def _fading(problem: Problem, vol: float, frequency: float) -> float:
    """A lower bound on -ln of the diffusion's characteristic function. Heston's is linear at high frequencies."""
    gaussian = (frequency * vol) ** 2 * problem.maturity / 2
    if problem.vol.variance is None or problem.vol.variance.xi == 0:
        return gaussian
    v0, kappa, theta, xi, rho = problem.vol.variance
    return min(gaussian, 0.8 * frequency * (v0 + kappa * theta * problem.maturity) * math.sqrt(1 - rho**2) / xi)


def lattice_jumps_of(problem: Problem, vol: float, width: float) -> LatticeJumps | None:
    """The ripples, if there are any.

    Their height is the modulus of the characteristic function at their frequency, less the part from jump-free paths.
    """
    for side in measure_of(problem.law).sides:
        size, stdev = side.tail.peak or (0.0, 0.0)
        if size <= 2 * stdev:
            continue
        frequency, jumps = 2 * math.pi / size, side.intensity * problem.maturity
        coherence = math.exp(-((frequency * stdev) ** 2) / 2)
        height = math.exp(-_fading(problem, vol, frequency)) * (math.exp(jumps * (coherence - 1)) - math.exp(-jumps))
        # Each jump blurs the ripples by about a grid step.
        return LatticeJumps(period=size, height=height, width=width, step=size / max(8, 4 * math.sqrt(jumps)))
    return None
