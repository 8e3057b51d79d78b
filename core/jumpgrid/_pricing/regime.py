"""How drift, diffusion and jumps compare, and what the numerical method must do about it."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from jumpgrid._jumps.law import JumpLaw
from jumpgrid._operators.measure import measure_of
from jumpgrid._pricing.brink import Brink, brinks_of
from jumpgrid._pricing.caution import caution_for
from jumpgrid._pricing.comb import Comb, comb_of
from jumpgrid._pricing.estimate import Caution
from jumpgrid._pricing.problem import Claim, Problem
from jumpgrid._pricing.scales import Spread, excursion, outward, spread_of

# A kink that the drift carries further than this many of its own widths is followed by the grid.
_DRIFT_DOMINATES = 4.0
# Beside a brink the nodes are this many times closer. Closer still, and the time steps could not follow.
_BRINK_FOCUS = 25


class Texture(NamedTuple):
    """What the model does to a kink, whatever the contract."""

    # Jumps, not the diffusion, do nearly all the smoothing.
    jumpy: bool
    # Some of the kink survives, where it was or a jump away.
    grainy: bool
    finite_activity: bool
    # The variance a year of moves smaller than the finest grid step, over that step: the drift they can withstand.
    holds_drift: float


class Regime(NamedTuple):
    spread: Spread
    # The part of the jumps' compensator that goes to the diffusion step, or to the frame.
    handed_drift: float
    # How far the drift goes, rounded.
    travel: float
    moving: bool
    upwind: bool
    rebalanced: bool
    caution: Caution
    comb: Comb | None
    brinks: tuple[Brink, ...]
    # The thickness of the layer beside a continuous barrier.
    layer: float


@lru_cache(maxsize=1024)
def _texture(law: JumpLaw | None, vol: float, maturity: float, spread: Spread) -> Texture:
    measure, diffused = measure_of(law), vol * math.sqrt(maturity)
    fine, finest = spread.core / 8, spread.whole / 2_000
    at_fine, at_finest = (vol**2 + measure.variance_below(np.array([fine, finest]))).tolist()
    peaks = [side.tail.peak for side in measure.sides if side.tail.peak]
    echoes = any(math.hypot(stdev, diffused) < size / 10 for size, stdev in peaks)
    finite_activity = all(side.tail.alpha < 0 for side in measure.sides)
    grainy = echoes or at_fine * maturity < 25 * fine**2
    return Texture(diffused < 0.3 * spread.core, grainy, finite_activity, at_finest / finest)


@lru_cache(maxsize=1024)
def _compensator(law: JumpLaw | None, size: float) -> float:
    return measure_of(law).compensator_above(size)


def regime_of(problem: Problem, claims: set[Claim], vol: float, calm_vol: float, may_focus: bool) -> Regime:
    """`vol` is typical and `calm_vol` is that of the calmer paths. `may_focus`: the grid's steps may differ."""
    law, maturity = problem.law, problem.maturity
    cliff, brinks = problem.has_cliff(claims), brinks_of(problem, claims, vol)
    spread = spread_of(law, calm_vol, maturity)
    texture = _texture(law, vol, maturity, spread_of(law, vol, maturity))
    walled = problem.has_walls or cliff

    # Drift left in J would reach through a wall or an exercise boundary.
    smallest_handed = spread.core / 30 if problem.is_constrained else spread.core
    if texture.jumpy and walled:
        smallest_handed /= 10
    if texture.finite_activity and (texture.grainy or (texture.jumpy and walled)):
        smallest_handed = 1e-9
    handed = _compensator(law, smallest_handed)
    travel = outward(excursion(problem.carry.shifted(-handed), maturity), 2 * spread.core)
    anchored = walled or problem.vol.depends_on_spot
    undated = problem.is_european and problem.knock is None
    moving = not anchored and (undated or travel > _DRIFT_DOMINATES * spread.core)
    if not (moving or problem.is_constrained or texture.grainy):
        handed = 0.0

    swept = anchored and problem.vol.variance is None and texture.holds_drift * maturity < travel
    upwind = swept and (cliff or texture.grainy or texture.finite_activity)
    # The rebalanced step is stable only while diffusion outweighs the jumps' own drift.
    rebalanced = walled and not texture.jumpy and abs(handed) * maturity < 3 * vol * math.sqrt(maturity)
    rough = texture.grainy or upwind or (texture.jumpy and problem.is_constrained)
    layer = min(max(3 * vol**2 * maturity / travel, spread.whole / 300, spread.core / 30 * texture.jumpy), spread.core)
    layer /= _BRINK_FOCUS if brinks and may_focus and not texture.jumpy else 1
    comb = comb_of(problem, 0.8 * calm_vol, spread.whole)  # The volatility was rounded by up to a fifth.
    caution = caution_for(problem, claims, spread, rough, comb, brinks)
    return Regime(spread, handed, travel, moving, upwind, rebalanced, caution, comb, brinks, layer)
