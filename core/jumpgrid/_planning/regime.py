"""How drift, diffusion and jumps compare, and what the numerical method must do about it."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from jumpgrid._jumps.law import JumpLaw
from jumpgrid._operators.measure import measure_of
from jumpgrid._planning.exercise_strip import ExerciseStrip, exercise_strips
from jumpgrid._planning.scales import Spread, excursion, outward, spread_of
from jumpgrid._problem.problem import Problem

# A kink that the drift carries further than this many of its own widths is followed by the grid.
DRIFT_DOMINATES = 4.0
# Beside a strip the nodes are this many times closer. Closer still, and the time steps could not follow.
_STRIP_FOCUS = 25


class Smoothing(NamedTuple):
    """What the model does to a kink, whatever the contract."""

    # Jumps, not the diffusion, do nearly all the smoothing.
    jump_dominated: bool
    # Some of the kink survives, where it was or a jump away.
    kink_survives: bool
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
    # The value has singular points.
    rough: bool
    # The volatility of the calmer paths.
    calm_vol: float
    strips: tuple[ExerciseStrip, ...]
    # The thickness of the layer beside a continuous barrier.
    layer: float
    smoothing: Smoothing


@lru_cache(maxsize=1024)
def _smoothing(law: JumpLaw | None, vol: float, maturity: float, spread: Spread) -> Smoothing:
    measure, diffused = measure_of(law), vol * math.sqrt(maturity)
    fine, finest = spread.core / 8, spread.whole / 2_000
    at_fine, at_finest = (vol**2 + measure.variance_below(np.array([fine, finest]))).tolist()
    peaks = [side.tail.peak for side in measure.sides if side.tail.peak]
    echoes = any(math.hypot(stdev, diffused) < size / 10 for size, stdev in peaks)
    finite_activity = all(side.tail.alpha < 0 for side in measure.sides)
    kink_survives = echoes or at_fine * maturity < 25 * fine**2
    return Smoothing(diffused < 0.3 * spread.core, kink_survives, finite_activity, at_finest / finest)


@lru_cache(maxsize=1024)
def _compensator(law: JumpLaw | None, size: float) -> float:
    return measure_of(law).compensator_above(size)


def smoothing_of(law: JumpLaw | None, vol: float, maturity: float) -> Smoothing:
    return _smoothing(law, vol, maturity, spread_of(law, vol, maturity))


def regime_of(problems: Sequence[Problem], vol: float, calm_vol: float, may_focus: bool, is_chain: bool) -> Regime:
    """`vol` is typical and `calm_vol` is that of the calmer paths. `may_focus`: the grid's steps may differ."""
    problem = problems[0]
    law, maturity, payoff_step = problem.law, problem.maturity, problem.has_exercise_step
    spread, smoothing = spread_of(law, calm_vol, maturity), smoothing_of(law, vol, maturity)
    strips, has_boundary = exercise_strips(problems, vol), problem.contract.barrier is not None or payoff_step

    # Drift left in J would reach through a barrier or an exercise boundary.
    smallest_handed = spread.core / 30 if problem.is_constrained else spread.core
    if smoothing.jump_dominated and has_boundary:
        smallest_handed /= 10
    if smoothing.finite_activity and (smoothing.kink_survives or (smoothing.jump_dominated and has_boundary)):
        smallest_handed = 1e-9
    handed = _compensator(law, smallest_handed)
    travel = outward(excursion(problem.carry.shifted(-handed), maturity), 2 * spread.core)
    anchored = has_boundary or problem.vol.depends_on_spot or is_chain
    moving = not anchored and (problem.is_undated or travel > DRIFT_DOMINATES * spread.core)
    if not (moving or problem.is_constrained or smoothing.kink_survives):
        handed = 0.0

    swept = anchored and problem.vol.variance is None and smoothing.holds_drift * maturity < travel
    upwind = swept and (payoff_step or smoothing.kink_survives or smoothing.finite_activity)
    # The rebalanced step is stable only while diffusion outweighs the jumps' own drift.
    rebalanced = (
        has_boundary and not smoothing.jump_dominated and abs(handed) * maturity < 3 * vol * math.sqrt(maturity)
    )
    rough = smoothing.kink_survives or upwind or (smoothing.jump_dominated and problem.is_constrained)
    layer = min(
        max(3 * vol**2 * maturity / travel, spread.whole / 300, spread.core / 30 * smoothing.jump_dominated),
        spread.core,
    )
    layer /= _STRIP_FOCUS if strips and may_focus and not smoothing.jump_dominated else 1
    return Regime(spread, handed, travel, moving, upwind, rebalanced, rough, calm_vol, strips, layer, smoothing)
