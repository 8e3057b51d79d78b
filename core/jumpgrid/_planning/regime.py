"""How drift, diffusion and jumps compare in a problem, and what the numerical method must do about it."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from jumpgrid._jumps.law import JumpLaw
from jumpgrid._operators.measure import measure_of
from jumpgrid._planning.exercise_strip import ExerciseStrip, exercise_strips
from jumpgrid._planning.scales import Spread, excursion, rounded_length, spread_of
from jumpgrid._problem.problem import Problem

# If the drift carries the payoff's kink further than this many of the kink's own widths, the grid moves with it.
DRIFT_DOMINATES = 4.0
# Beside an exercise strip the nodes are this many times closer. Any closer, and the time steps would be too long.
_STRIP_FOCUS = 25


class Smoothing(NamedTuple):
    """What the model does to a kink in the payoff, whatever the contract."""

    # Jumps, not the diffusion, do nearly all the smoothing.
    jump_dominated: bool
    # Part of the kink is never smoothed. It stays where it was, or is copied one jump size away.
    kink_survives: bool
    finite_activity: bool
    # Central differences on the finest grid oscillate under a larger drift than this: the cell Péclet limit.
    largest_central_drift: float


class Regime(NamedTuple):
    """The choices of method that hold for every grid of a family."""

    spread: Spread
    # The part of the jumps' compensator that the diffusion step, or the grid's motion, takes over from the jump step.
    handed_drift: float
    # How far the drift carries ln S by the maturity, rounded up.
    travel: float
    # The grid moves with the drift.
    moving: bool
    # The drift takes one-sided differences, which are of first order.
    upwind: bool
    # The jump step's source relaxes from step to step, to get the layer beside a barrier right.
    rebalanced: bool
    # The value keeps singular points, so convergence is slow or erratic.
    rough: bool
    # Under a random variance, the volatility of the calmer paths. They keep the kink sharpest.
    calm_vol: float
    strips: tuple[ExerciseStrip, ...]
    # The distance in ln S over which the value falls to that at a continuous barrier.
    boundary_layer: float
    smoothing: Smoothing


@lru_cache(maxsize=1024)
def smoothing_of(law: JumpLaw | None, vol: float, maturity: float) -> Smoothing:
    measure, spread = measure_of(law), spread_of(law, vol, maturity)
    diffused = vol * math.sqrt(maturity)
    # A typical grid step and the finest one, and the variance a year of all moves smaller than each.
    fine, finest = spread.core / 8, spread.whole / 2_000
    within_fine, within_finest = (vol**2 + measure.variance_below(np.array([fine, finest]))).tolist()
    peaks = [side.tail.peak for side in measure.sides if side.tail.peak]
    jumps_copy_kink = any(math.hypot(stdev, diffused) < size / 10 for size, stdev in peaks)
    return Smoothing(
        jump_dominated=diffused < 0.3 * spread.core,
        kink_survives=jumps_copy_kink or within_fine * maturity < 25 * fine**2,
        finite_activity=all(side.tail.alpha < 0 for side in measure.sides),
        largest_central_drift=within_finest / finest,
    )


@lru_cache(maxsize=1024)
def _compensator(law: JumpLaw | None, size: float) -> float:
    return measure_of(law).compensator_above(size)


def _drift_to_hand_over(problem: Problem, spread: Spread, smoothing: Smoothing, has_boundary: bool) -> float:
    """The compensator of the jumps above some size.

    Drift that stays in the jump step carries values through a barrier or an exercise boundary, so there little stays.
    """
    size = spread.core / 30 if problem.is_constrained else spread.core
    only_jumps_cross = smoothing.jump_dominated and has_boundary
    if only_jumps_cross:
        size /= 10
    if smoothing.finite_activity and (smoothing.kink_survives or only_jumps_cross):
        size = 1e-9
    return _compensator(problem.law, size)


def drift_left_in_jumps(problem: Problem, regime: Regime) -> float:
    """The part of the compensator that the jump step carries, from jumps larger than about a grid step."""
    return _compensator(problem.law, regime.spread.core / 30) - regime.handed_drift


def _boundary_layer(vol: float, maturity: float, travel: float, spread: Spread, smoothing: Smoothing) -> float:
    """The layer is about variance / drift thick, within the limits that a grid can use."""
    thinnest = max(spread.whole / 300, spread.core / 30 if smoothing.jump_dominated else 0.0)
    return min(max(3 * vol**2 * maturity / travel, thinnest), spread.core)


def _with_events(spread: Spread, problem: Problem) -> Spread:
    """Dated jumps widen the whole spread. They smooth no kink until their date, so the core stays narrow."""
    stdev = math.sqrt(sum(event.law.variance for event in problem.events))
    return Spread(core=max(spread.core, stdev / 8), whole=min(math.hypot(spread.whole, stdev), 2.0))


def regime_of(
    problems: Sequence[Problem], vol: float, calm_vol: float, *, may_crowd_nodes: bool, is_chain: bool
) -> Regime:
    """`vol` is the typical volatility. `may_crowd_nodes` is False for jump schemes that need even steps."""
    problem = problems[0]
    law, maturity = problem.law, problem.maturity
    spread, smoothing = spread_of(law, calm_vol, maturity), smoothing_of(law, vol, maturity)
    if problem.events:
        spread = _with_events(spread, problem)
    strips = exercise_strips(problems, vol)
    has_boundary = problem.contract.barrier is not None or problem.has_exercise_step

    handed = _drift_to_hand_over(problem, spread, smoothing, has_boundary)
    travel = rounded_length(excursion(problem.carry.shifted(-handed), maturity), 2 * spread.core)
    must_stay_still = has_boundary or problem.vol.depends_on_spot or is_chain
    moving = not must_stay_still and (problem.is_undated or travel > DRIFT_DOMINATES * spread.core)
    if not (moving or problem.is_constrained or smoothing.kink_survives):
        handed = 0.0

    drift_wins = must_stay_still and not problem.vol.variance and smoothing.largest_central_drift * maturity < travel
    upwind = drift_wins and (problem.has_exercise_step or smoothing.kink_survives or smoothing.finite_activity)
    # The rebalanced step is stable only while diffusion outweighs the jumps' own drift.
    diffusion_wins = abs(handed) * maturity < 3 * vol * math.sqrt(maturity)
    layer = _boundary_layer(vol, maturity, travel, spread, smoothing)
    if strips and may_crowd_nodes and not smoothing.jump_dominated:
        layer /= _STRIP_FOCUS
    return Regime(
        spread=spread,
        handed_drift=handed,
        travel=travel,
        moving=moving,
        upwind=upwind,
        rebalanced=has_boundary and not smoothing.jump_dominated and diffusion_wins,
        rough=smoothing.kink_survives or upwind or (smoothing.jump_dominated and problem.is_constrained),
        calm_vol=calm_vol,
        strips=strips,
        boundary_layer=layer,
        smoothing=smoothing,
    )
