"""Where the grid in x = ln(S / reference) is dense: at the strikes, the barriers and the exercise boundaries.

Positions and widths are rounded coarsely, so that a market tick leaves the grid, and its cached propagators, unchanged.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

from jumpgrid._grids.space import Centre
from jumpgrid._planning.regime import Regime
from jumpgrid._planning.scales import rounded_length, spread_of, typical_vol, variance_dispersion
from jumpgrid._problem.problem import Problem

# Levels within this many widths of each other share a centre.
_CLUSTER_WIDTHS = 3.0
# Of more centres than this, only those nearest to the spot are kept.
_MOST_CENTRES = 4
# An American counts as deep in the money from the first of these many widths. Beyond the second it is simply exercised.
_DEEP, _DEEPEST = 1.0, 3.0
# The nodes at the spot are at most this many times closer for a surface. On fitted index chains, more gained nothing.
_FINEST_DETAIL = 10
# The grid resolves a gap between two barrier checks down to this many times shorter than the median gap.
_SHORTEST_GAP = 100
_MOST_DENSITY = 3.0


def _central_level(problems: Sequence[Problem], spot: float) -> float:
    """The geometric middle of the problems' strikes. For a contract with several levels, the one nearest the spot."""
    features = problems[0].features
    if len(features.strikes) == 1:
        strikes = [problem.features.strikes[0] for problem in problems]
        return math.sqrt(min(strikes) * max(strikes)) if min(strikes) < max(strikes) else strikes[0]
    return min(features.strikes or features.barriers or (spot,), key=lambda level: abs(math.log(level / spot)))


def reference_of(problems: Sequence[Problem], spot: float) -> float:
    """The spot level at x = 0, which is a node.

    The correction for a kink changes its four nodes when the kink crosses a node, which would spoil a bumped Greek.
    Bumping a dividend moves the kink, so with dividends the node stands slightly off the level.
    """
    level = _central_level(problems, spot)
    if problems[0].dividends and not problems[0].has_exercise_step:
        return level * (1 + 1e-5)
    return level


def _first_maturity_width(problem: Problem, first_maturity: float, spot: float) -> float:
    vol = typical_vol(problem.vol, first_maturity, spot, spot)
    calm_vol = vol / (1 + variance_dispersion(problem.vol.variance, first_maturity))
    return spread_of(problem.law, calm_vol, first_maturity).core


def chain_reference(problem: Problem, first_maturity: float, spots: Sequence[float]) -> float:
    """The spot level at x = 0 for a forward sweep. The density starts at the spot, so the grid is dense there."""
    width = _first_maturity_width(problem, first_maturity, spots[0])
    return math.exp(round(math.log(min(spots) * max(spots)) / width) * width / 2)


def chain_centres(problem: Problem, first_maturity: float, reference: float, spots: Sequence[float]) -> tuple[Centre]:
    """One centre serves every maturity: the steps grow away from the spot, where only later densities reach."""
    furthest = max(abs(math.log(spot / reference)) for spot in spots)
    width = _first_maturity_width(problem, first_maturity, spots[0])
    return (Centre(at=0.0, width=rounded_length(furthest, 1.3 * width)),)


def _side_of_close_boundary(problem: Problem, width: float) -> float:
    """-1 or 1 if the carry keeps the exercise boundary close below or above the strike; otherwise 0."""
    right = problem.contract.right
    if right is None or problem.american_from is None or right.is_limited:
        return 0.0
    side = math.copysign(1.0, right.shares)
    return side if -side * problem.carry.integral(problem.maturity) > 0.1 * width else 0.0


def depth_in_the_money(problem: Problem, spot: float, core: float) -> float:
    """How far an American is in the money, in widths of `core`; 0 unless it is deep in the money."""
    right = problem.contract.right
    if right is None or problem.american_from is None or right.is_limited or problem.features.barriers:
        return 0.0
    if not right.cash:  # Without a strike the value has no kink to be far from.
        return 0.0
    depth = right.shares * math.log(spot * right.shares / -right.cash) / core / abs(right.shares)
    return min(depth, _DEEPEST) if depth > _DEEP else 0.0


def _at_deep_spots(problem: Problem, spots: Sequence[float], strike_x: float, core: float) -> list[Centre]:
    """A centre at the spots, if all are deep in the money. They lie near the exercise boundary, where Greeks suffer."""
    depths = [round(2 * depth_in_the_money(problem, spot, core)) / 2 for spot in spots]
    if not all(depths) or problem.contract.right is None:
        return []
    middle, half_range = (max(depths) + min(depths)) / 2, (max(depths) - min(depths)) / 2
    at = strike_x + math.copysign(middle * core, problem.contract.right.shares)
    return [Centre(at, width=max(half_range, 0.5) * core)]


def _clustered(levels: Sequence[float], width: float, spot_x: float) -> list[Centre]:
    """A centre for each cluster of the sorted `levels` in x, nearest to the spot first."""
    clusters: list[list[float]] = []
    for level in levels:
        if clusters and level - clusters[-1][0] <= _CLUSTER_WIDTHS * width:
            clusters[-1].append(level)
        else:
            clusters.append([level])
    centres = []
    for cluster in clusters:
        low, high = cluster[0], cluster[-1]
        if high > low:
            centres.append(Centre(at=round((low + high) / 2, 12), width=rounded_length((high - low) / 2, 1.3 * width)))
        else:
            centres.append(Centre(at=low, width=width))
    return sorted(centres, key=lambda centre: abs(centre.at - spot_x))[:_MOST_CENTRES]


def _width_between_checks(problem: Problem, vol: float, width: float) -> float:
    """Each barrier check leaves a step in the value, which has only the time to the next check to be smoothed."""
    dates = sorted({0.0, *problem.features.checks, problem.maturity})
    gaps = sorted(later - earlier for earlier, later in pairwise(dates))
    gap = max(gaps[0], gaps[len(gaps) // 2] / _SHORTEST_GAP)
    return min(width, 1.5 * spread_of(problem.law, vol, 2.0 ** round(math.log2(gap))).core)


def _for_a_surface(problem: Problem, nearest: Centre, spot_x: float) -> list[Centre]:
    """Centres at the spot, where a fitted surface has its finest detail, in the rows of its first expiries."""
    width, centres = nearest.width, []
    if abs(nearest.at - spot_x) > width:
        centres.append(Centre(at=round(spot_x / width) * width, width=width))
    row_times, _ = problem.vol.rows(problem.maturity)
    first_time = float(row_times[row_times > 0].min(initial=problem.maturity))
    narrow = rounded_length(width * math.sqrt(first_time / problem.maturity), width / _FINEST_DETAIL)
    if narrow < width / 2:
        centres += _local_centre(round(spot_x / narrow) * narrow, narrow, reach=width)
    return centres


def _local_centre(at: float, width: float, reach: float) -> tuple[Centre, Centre]:
    """More nodes within `reach` only: beyond that, a second centre of negative weight cancels the first."""
    return Centre(at, width), Centre(at, reach, weight=-1.0)


def _at_barriers(problem: Problem, reference: float, spot_x: float, regime: Regime, width: float) -> list[Centre]:
    barrier = problem.contract.barrier
    continuous = (barrier.lower, barrier.upper) if barrier else ()
    centres = [
        Centre(math.log(level / reference), regime.boundary_layer) for level in continuous if 0 < level < math.inf
    ]
    discrete = [math.log(level / reference) for level in problem.features.barriers if level not in continuous]
    if discrete and not regime.moving:
        width = _width_between_checks(problem, regime.calm_vol, width)
    return centres + _clustered(discrete, width, spot_x)


def _has_levels(problem: Problem) -> bool:
    """Whether the contract's fixings compare the spot with an earlier one."""
    memory = problem.contract.memory
    return bool(memory and memory.level and problem.features.checks)


def _at_a_level(problem: Problem, regime: Regime, width: float, spot_x: float) -> tuple[Centre, ...]:
    """Each level has a copy of the grid with itself at x = 0, where the nodes must follow one period's return.

    The spot is never more than a period from its base. From an extreme it may stray for the whole life.
    """
    memory, period = problem.contract.memory, Centre(0.0, _width_between_checks(problem, regime.calm_vol, width))
    if memory and memory.has_bases and abs(spot_x) < _CLUSTER_WIDTHS * period.width:
        return (period,)
    return Centre(round(spot_x / width) * width / 2, width), period


def density_for_levels(problem: Problem, regime: Regime) -> float:
    """A factor on the nodes of a moving grid. A level drifts across it, so all of it must follow a period's return."""
    if not (_has_levels(problem) and regime.moving):
        return 1.0
    width = max(regime.spread.core, regime.travel / 2)
    return min(math.sqrt(width / _width_between_checks(problem, regime.calm_vol, width)), _MOST_DENSITY)


def centres_of(
    problems: Sequence[Problem], reference: float, spots: Sequence[float], regime: Regime
) -> tuple[Centre, ...]:
    """The centres of a grid for the backward time loop. The first is at the strike nearest to the spot."""
    problem, core, spot_x = problems[0], regime.spread.core, math.log(spots[0] / reference)
    # Unless the grid moves with the payoff's kink, it must be dense all along the kink's path.
    width = core if regime.moving and problem.is_undated else max(core, regime.travel / 2)
    if _has_levels(problem) and not regime.moving:
        return _at_a_level(problem, regime, width, spot_x)
    strikes = sorted({math.log(strike / reference) for each in problems for strike in each.features.strikes})
    centres = _clustered(strikes or [0.0], width, spot_x)
    nearest = centres[0]
    if problem.features.barriers:
        centres += _at_barriers(problem, reference, spot_x, regime, width)
    elif at_spots := _at_deep_spots(problem, spots, nearest.at, core):
        centres += at_spots
    elif len(strikes) == 1 and (side := _side_of_close_boundary(problem, width)):
        # An exercise boundary that stays near the strike limits the accuracy, so the centre shifts towards it.
        centres = [Centre(at=nearest.at + 0.5 * side * width, width=0.7 * width)]
    if problem.vol.has_surface:
        centres += _for_a_surface(problem, nearest, spot_x)
    return tuple(centres)


def focus_on(boundaries: Sequence[float], core: float) -> tuple[Centre, ...]:
    """Extra centres at the exercise `boundaries` in x; none if those lie too far apart to share one."""
    low, high = min(boundaries), max(boundaries)
    if high - low > core / 2:
        return ()
    width = rounded_length((high - low) / 2, 0.15 * core)
    return _local_centre(round((low + high) / width) * width / 2, width, reach=core)
