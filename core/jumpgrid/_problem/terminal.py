"""The value just before the maturity date's events, as exact straight pieces in the spot."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._problem.problem import ExerciseValue, Problem

Line = tuple[float, float]


def _paid(claim: ExerciseValue, spot: float, drop: float) -> Line:
    """The intercept and slope of the payoff near `spot`, read after a dividend of `drop`."""
    value = claim.pays(max(spot - drop, 0.0))
    if claim.cash or not value or spot <= drop:
        return value, 0.0
    return -claim.sign * (claim.strike + drop), claim.sign


def _line(problem: Problem, claim: ExerciseValue, layer: int, spot: float, drop: float) -> Line:
    line, knock = _paid(claim, spot, drop), problem.knock
    if knock and (layer == 1 or not knock.starts_option):
        if knock.dates is None:
            # The walls themselves hold the barrier; only a dividend can carry the spot across it.
            is_hit = drop > 0 and knock.lower > 0 and spot - drop <= knock.lower
        else:
            is_hit = problem.maturity in knock.dates[-1:] and knock.is_hit(spot - drop)
        if is_hit != knock.starts_option:
            line = knock.rebate, 0.0
    if layer == 0 and problem.american_from is not None:
        return max(line, _paid(claim, spot, 0.0), key=lambda piece: piece[0] + piece[1] * spot)
    return line


def _pieces(problem: Problem, claim: ExerciseValue, layer: int) -> list[tuple[float, float, float]]:
    drop = sum(amount for time, amount in problem.dividends[-1:] if time == problem.maturity)
    breaks = {claim.strike, claim.strike + drop, drop}
    if knock := problem.knock:
        breaks |= {knock.lower + drop, knock.upper + drop, claim.strike + claim.sign * knock.rebate}
    starts = sorted(level for level in breaks if 0 < level < math.inf)
    pieces: list[tuple[float, float, float]] = []
    for start, end in pairwise((0.0, *starts, 2 * starts[-1])):
        line = _line(problem, claim, layer, (start + end) / 2, drop)
        if not pieces or line != pieces[-1][1:]:
            pieces.append((start or -math.inf, *line))
    return pieces


def endings(problem: Problem, claims: Sequence[ExerciseValue]) -> Floats:
    """`Terms.endings`."""
    layers = 2 if problem.knock and problem.knock.starts_option else 1
    table = [[_pieces(problem, claim, layer) for claim in claims] for layer in range(layers)]
    most = max(len(pieces) for layer in table for pieces in layer)
    padded = [[pieces + [(math.inf, 0.0, 0.0)] * (most - len(pieces)) for pieces in layer] for layer in table]
    return np.array(padded).swapaxes(2, 3).copy()
