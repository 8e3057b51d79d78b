"""Where the grid in ln S is dense: at the strikes, the barriers, and exercise boundaries."""

import math
from collections.abc import Sequence
from itertools import pairwise

from jumpgrid._grids.space import Centre
from jumpgrid._planning.regime import Regime
from jumpgrid._planning.scales import outward, spread_of, typical_vol, variance_dispersion
from jumpgrid._problem.problem import Problem

# Levels within this many widths of each other share a centre, and only the centres nearest the spot are kept.
_CLUSTER, _MOST_CENTRES = 3.0, 4
# In widths: from where an American is deep in the money, and beyond where it is simply exercised.
_DEEP, _DEEPEST = 1.0, 3.0
# On surfaces fitted to index chains, nodes closer than this many times gained nothing more.
_FINEST_DETAIL = 10
# The grid resolves a gap between two checks down to this many times shorter than the usual one.
_SHORTEST_GAP = 100


def _middle(problems: Sequence[Problem], spot: float) -> float:
    """The middle of the strikes; or, of one contract's several levels, the nearest to the spot."""
    features = problems[0].features
    if len(features.strikes) == 1:
        strikes = [problem.features.strikes[0] for problem in problems]
        return math.sqrt(min(strikes) * max(strikes)) if min(strikes) < max(strikes) else strikes[0]
    return min(features.strikes or features.barriers or (spot,), key=lambda level: abs(math.log(level / spot)))


def reference_of(problems: Sequence[Problem], spot: float) -> float:
    """The spot at x = 0, which is a node.

    A join's correction changes its window as it crosses a node. So where a dividend's bump would move a level, the
    node stands a little aside.
    """
    is_aside = bool(problems[0].dividends) and not problems[0].has_exercise_step
    return _middle(problems, spot) * (1 + 1e-5 * is_aside)


def _shortest_width(problem: Problem, shortest: float, spot: float) -> float:
    vol = typical_vol(problem.vol, shortest, spot, spot) / (1 + variance_dispersion(problem.vol.variance, shortest))
    return spread_of(problem.law, vol, shortest).core


def chain_reference(problem: Problem, shortest: float, spots: Sequence[float]) -> float:
    """A chain's grid is dense at the spot. `shortest` is its first maturity."""
    width = _shortest_width(problem, shortest, spots[0])
    return math.exp(round(math.log(min(spots) * max(spots)) / width) * width / 2)


def chain_centres(problem: Problem, shortest: float, reference: float, spots: Sequence[float]) -> tuple[Centre]:
    """One centre serves every maturity: its steps grow with the distance, as the later ones spread."""
    furthest = max(abs(math.log(spot / reference)) for spot in spots)
    return (Centre(0.0, outward(furthest, 1.3 * _shortest_width(problem, shortest, spots[0]))),)


def _side_of_close_boundary(problems: Sequence[Problem], width: float) -> float:
    """-1 or 1 where the carry makes early exercise pay soon, below or above the strike; otherwise 0."""
    problem, right = problems[0], problems[0].contract.right
    if right is None or problem.american_from is None or right.is_limited:
        return 0.0
    side = math.copysign(1.0, right.shares)
    return side if -side * problem.carry.integral(problem.maturity) > 0.1 * width else 0.0


def depth_in_the_money(problem: Problem, spot: float, core: float) -> float:
    """How many widths an American's spot lies from its strike towards exercise, if that is deep; otherwise 0."""
    right = problem.contract.right
    if right is None or problem.american_from is None or right.is_limited or problem.features.barriers:
        return 0.0
    depth = right.shares * math.log(spot * right.shares / -right.cash) / core / abs(right.shares)
    return min(depth, _DEEPEST) if depth > _DEEP else 0.0


def _at_deep_spots(problem: Problem, spots: Sequence[float], strike: float, core: float) -> list[Centre]:
    """Such spots lie near the exercise boundary, which limits the accuracy of their Greeks."""
    depths = [round(2 * depth_in_the_money(problem, spot, core)) / 2 for spot in spots]
    if not all(depths) or problem.contract.right is None:
        return []
    middle, half = (max(depths) + min(depths)) / 2, (max(depths) - min(depths)) / 2
    return [Centre(strike + math.copysign(middle * core, problem.contract.right.shares), max(half, 0.5) * core)]


def _clustered(places: Sequence[float], width: float, spot: float) -> list[Centre]:
    """Centres for the sorted `places`, nearest to the `spot` first."""
    clusters: list[list[float]] = []
    for place in places:
        if clusters and place - clusters[-1][0] <= _CLUSTER * width:
            clusters[-1][1] = place
        else:
            clusters.append([place, place])
    centres = [
        Centre(round((low + high) / 2, 12), outward((high - low) / 2, 1.3 * width))
        if high > low
        else Centre(low, width)
        for low, high in clusters
    ]
    return sorted(centres, key=lambda centre: abs(centre.at - spot))[:_MOST_CENTRES]


def _width_on_dates(problem: Problem, vol: float, width: float) -> float:
    """A level that is checked on dates leaves a step, which spreads only until the next."""
    gaps = sorted(
        after - before for before, after in pairwise(sorted({0.0, *problem.features.checks, problem.maturity}))
    )
    gap = max(gaps[0], gaps[len(gaps) // 2] / _SHORTEST_GAP)
    return min(width, 1.5 * spread_of(problem.law, vol, 2.0 ** round(math.log2(gap))).core)


def _for_a_surface(problem: Problem, width: float, here: float, nearest: float) -> list[Centre]:
    """A fitted surface has its finest detail at the spot, in its first rows. The negative centre confines that one."""
    times = problem.vol.rows(problem.maturity)[0]
    first = float(times[times > 0].min(initial=problem.maturity))
    narrow = outward(width * math.sqrt(first / problem.maturity), width / _FINEST_DETAIL)
    centres = [Centre(round(here / width) * width, width)] if abs(nearest - here) > width else []
    at = round(here / narrow) * narrow
    return [*centres, Centre(at, narrow), Centre(at, width, -1.0)] if narrow < width / 2 else centres


def centres_of(
    problems: Sequence[Problem], reference: float, spots: Sequence[float], regime: Regime
) -> tuple[Centre, ...]:
    problem, core, here = problems[0], regime.spread.core, math.log(spots[0] / reference)
    width = core if regime.moving and problem.is_undated else max(core, regime.travel / 2)
    strikes = sorted({math.log(strike / reference) for each in problems for strike in each.features.strikes})
    centres = _clustered(strikes or [0.0], width, here)
    detail = _for_a_surface(problem, centres[0].width, here, centres[0].at) if problem.vol.has_surface else []
    if not problem.features.barriers:
        if deep := _at_deep_spots(problem, spots, centres[0].at, core):
            return *centres, *deep, *detail
        # A boundary that lingers near the strike is what limits the accuracy, so the nodes lean towards it.
        side = _side_of_close_boundary(problems, width) if len(strikes) == 1 else 0.0
        return (Centre(centres[0].at + 0.5 * side * width, 0.7 * width), *detail) if side else (*centres, *detail)
    watched = problem.contract.barrier[:2] if problem.contract.barrier else ()
    centres += [Centre(math.log(level / reference), regime.layer) for level in watched if 0 < level < math.inf]
    checked = [math.log(level / reference) for level in problem.features.barriers if level not in watched]
    on_dates = width if regime.moving or not checked else _width_on_dates(problem, regime.calm_vol, width)
    return (*centres, *_clustered(checked, on_dates, here), *detail)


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
