"""Where the grid in ln S is dense: at the strikes, the barriers, and exercise boundaries."""

import math
from collections.abc import Sequence
from itertools import pairwise

from jumpgrid._grids.space import Centre
from jumpgrid._planning.regime import Regime
from jumpgrid._planning.scales import outward, spread_of
from jumpgrid._problem.problem import ExerciseValue, Problem


def _side_of_close_boundary(problem: Problem, claims: set[ExerciseValue], width: float) -> float:
    """-1 or 1 where the carry makes early exercise pay soon, below or above the strike; otherwise 0."""
    if problem.american_from is None or len(claims) > 1:
        return 0.0
    ((sign, _, cash),) = claims
    return sign if not cash and -sign * problem.carry.integral(problem.maturity) > 0.1 * width else 0.0


def centres_of(
    problem: Problem, claims: set[ExerciseValue], reference: float, vol: float, regime: Regime
) -> tuple[Centre, ...]:
    strikes = [claim.strike for claim in claims]
    strike_range = math.log(max(strikes) / min(strikes))
    core, knock = regime.spread.core, problem.knock
    width = core if regime.moving and problem.is_undated else max(core, regime.travel / 2)
    if strike_range:
        width = outward(strike_range / 2, 1.3 * width)
    if knock is None:
        # A boundary that lingers near the strike is what limits the accuracy, so the nodes lean towards it.
        side = _side_of_close_boundary(problem, claims, width)
        return (Centre(0.5 * side * width, 0.7 * width) if side else Centre(0.0, width),)
    near_barrier = regime.layer
    if knock.dates is not None:
        gaps = sorted(after - before for before, after in pairwise((0.0, *knock.dates))) or [problem.maturity]
        typical_gap = 2.0 ** round(math.log2(gaps[len(gaps) // 2]))
        near_barrier = width if regime.moving else min(width, 1.5 * spread_of(problem.law, vol, typical_gap).core)
    levels = (level for level in knock[:2] if 0 < level < math.inf)
    return Centre(0.0, width), *(Centre(math.log(level / reference), near_barrier) for level in levels)


def focus_on(boundaries: Sequence[float], core: float) -> tuple[Centre, ...]:
    """More nodes at exercise boundaries that lie close together, rounded so that they survive a market tick.

    The second centre takes back what the first would add in the tails.
    """
    low, high = min(boundaries), max(boundaries)
    if high - low > core / 2:
        return ()
    width = outward((high - low) / 2, 0.15 * core)
    at = round((low + high) / width) * width / 2
    return Centre(at, width), Centre(at, core, -1.0)
