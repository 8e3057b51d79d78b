"""A dated jump with narrow outcomes copies each kink of the value to other places, where the nodes may be far apart.

No correction is made for a copy, so its error changes erratically from grid to grid until the nodes resolve it.
"""

import math
from bisect import bisect_right

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._planning.plan import Plan, delta_variation
from jumpgrid._problem.problem import Problem

# Sampling a feature of width w at steps of h is off by exp(-2π² w²/h²). This smaller factor allows for the cubics.
_DECAY = 6.0


def _widest_step(x: Floats, low: float, high: float) -> float:
    first, last = np.searchsorted(x, (low, high)).tolist()
    return float(np.diff(x[max(first - 1, 0) : last + 1]).max(initial=0.0))


def unresolved_copies(problem: Problem, plan: Plan, x: Floats) -> float:
    """The error on the nodes `x`, as a share of the exposure."""
    features, vol = problem.features, 0.8 * plan.regime.calm_vol
    levels = [math.log(level / plan.reference) for level in (*features.strikes, *features.barriers)] or [0.0]
    dates = (*features.dates, problem.maturity)
    has_step = features.has_step or bool(features.checks)
    error, lowest, highest = 0.0, min(levels), max(levels)
    for event in reversed(problem.events):
        lowest, highest = lowest - max(event.law.means), highest - min(event.law.means)
        step = _widest_step(x, lowest, highest)
        # The kink at a continuous barrier is always sharp. Any other has diffused since the contract's next date.
        gap = 0.0 if problem.contract.barrier else dates[bisect_right(dates, event.time)] - event.time
        outcomes = zip(event.law.probabilities, event.law.stdevs, strict=True)
        sharp = sum(p * math.exp(-_DECAY * (stdev**2 + vol**2 * gap) / (step**2 or 1e-300)) for p, stdev in outcomes)
        is_step = has_step or (bool(features.barriers) and problem.maturity - event.time < (step / (vol or 1e-9)) ** 2)
        height = 0.5 if is_step else step * delta_variation(problem, plan.regime) / 8
        chance_in_cell = min(step / (2.5 * vol * math.sqrt(event.time) or 1e-300), 1.0)
        error += sharp * height * chance_in_cell
    return error
