"""Which targets share a family of grids: as columns of the time loop, or as one forward sweep."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from jumpgrid._jumps.law import JumpLaw
from jumpgrid._operators.volatility import Volatility
from jumpgrid._planning.centres import depth_in_the_money
from jumpgrid._planning.regime import DRIFT_DOMINATES, smoothing_of
from jumpgrid._planning.scales import excursion, rounded_vol, spread_of, typical_vol
from jumpgrid._problem.forwards import Forwards
from jumpgrid._problem.problem import Problem, Target

# A group is the unit of work for a core, and for a streamed reply, so its size is limited.
_MOST_PROBLEMS, _MOST_PROBLEMS_IN_TWO_FACTORS, _MOST_TARGETS = 512, 8, 4_000
# Strikes on one grid lie within this many widths of each other, or each would get a coarser grid than it does alone.
_STRIKE_RANGE = 1.5
# A forward sweep costs about as much as this many backward solves.
_FEWEST_IN_A_CHAIN = 4


class Shared(NamedTuple):
    """The targets of one solve, by their places in the caller's list."""

    places: list[int]
    is_chain: bool = False


@lru_cache(maxsize=1024)
def _dynamics(rate: Forwards, carry: Forwards, vol: Volatility, law: JumpLaw | None, maturity: float) -> Hashable:
    """A key that is equal for markets and models that suit the same grids: their vols and drifts are of one size."""
    vol_size = rounded_vol(vol.level if vol.table is None else vol.scale * float(vol.table.values.mean()) + vol.level)
    drift_size = round(4 * carry.integral(maturity) / (vol_size * maturity**0.5)) if vol_size else carry
    # Negative rates and yields change where early exercise pays.
    signs = min(rate.rates) < 0, min(rate.minus(carry).rates) < 0
    vol_shape = vol._replace(level=0.0, scale=1.0)
    return rate.starts, carry.starts, signs, drift_size, vol_size, vol_shape, law


def _core_width(problem: Problem, spot: float) -> float:
    return spread_of(problem.law, typical_vol(problem.vol, problem.maturity, spot, spot), problem.maturity).core


def _needs_strike_on_node(problem: Problem) -> bool:
    """A surface's knots put kinks in the density. A step in the payoff between two nodes then converges erratically."""
    return problem.features.has_step and problem.vol.has_surface


def _sharing_key(problem: Problem, spot: float, by_depth: bool) -> Hashable:
    """Equal for targets that can be columns of one backward solve; None for those that need no grid."""
    if problem.is_deterministic:
        return None
    may_be_deep = by_depth and problem.american_from is not None
    return (
        _dynamics(problem.rate, problem.carry, problem.vol, problem.law, problem.maturity),
        problem.features.structure,
        problem.dividend_times,
        problem.events,
        problem.escrowed,
        problem.exercised_before_dividends,
        problem.features.strikes if _needs_strike_on_node(problem) else None,
        may_be_deep and depth_in_the_money(problem, spot, _core_width(problem, spot)) > 0,
    )


def _by_strikes(places: list[int], targets: Sequence[Target]) -> Iterator[Shared]:
    """Splits targets that could share a solve into groups of limited size and limited range of strikes."""
    problem, spot, _ = targets[places[0]]
    most_problems = _MOST_PROBLEMS_IN_TWO_FACTORS if problem.vol.variance else _MOST_PROBLEMS
    strikes = {place: (targets[place].problem.features.strikes or (1.0,))[0] for place in places}
    if len(places) <= most_problems and len(set(strikes.values())) == 1:
        yield Shared(places)
        return
    by_problem = defaultdict(list)
    for place in sorted(places, key=strikes.__getitem__):
        by_problem[targets[place].problem].append(place)
    widest = _STRIKE_RANGE * _core_width(problem, spot)
    group, problem_count = list[int](), 0
    for members in by_problem.values():
        if group and (problem_count == most_problems or math.log(strikes[members[0]] / strikes[group[0]]) > widest):
            yield from _in_parts(group)
            group, problem_count = [], 0
        group += members
        problem_count += 1
    yield from _in_parts(group)


def _in_parts(places: list[int]) -> Iterator[Shared]:
    return (Shared(places[start : start + _MOST_TARGETS]) for start in range(0, len(places), _MOST_TARGETS))


@lru_cache(maxsize=1024)
def _suits_a_still_grid(carry: Forwards, vol: Volatility, law: JumpLaw | None, maturity: float, spot: float) -> bool:
    """A forward sweep's grid is still, and not dense at each strike. So it needs smoothed kinks and little drift."""
    typical = typical_vol(vol, maturity, spot, spot)
    smoothing, travel = smoothing_of(law, typical, maturity), excursion(carry, maturity)
    is_smooth = typical > 0 and not (smoothing.kink_survives or smoothing.jump_dominated)
    return is_smooth and travel <= DRIFT_DOMINATES * spread_of(law, typical, maturity).core


def path_of(target: Target) -> Hashable:
    """A key that is equal for targets whose spots can follow one process, up to the earlier maturity."""
    problem = target.problem
    return problem.rate, problem.carry, problem.vol, problem.law, target.spot, problem.escrowed and problem.dividends


def _may_join_a_chain(target: Target) -> bool:
    """Europeans may, unless their price scales with the strike: then one backward solve serves a whole maturity."""
    problem = target.problem
    return (
        (problem.vol.depends_on_spot or problem.cash_dividends > 0)
        and problem.is_undated
        and not _needs_strike_on_node(problem)
        and len(problem.contract.position) == 1
        and problem.maturity > 0
        and not (problem.escrowed and problem.dividend_times[-1] == problem.maturity)
        and _suits_a_still_grid(problem.carry, problem.vol, problem.law, problem.maturity, target.spot)
    )


def _chains(targets: Sequence[Target], readings: int) -> list[list[int]]:
    """The places of the targets of each forward sweep."""
    by_path = defaultdict(list)
    for place, target in enumerate(targets):
        if _may_join_a_chain(target):
            by_path[path_of(target)].append(place)
    chains = defaultdict[Hashable, list[int]](list)
    for places in by_path.values():
        longest = max((targets[place].problem for place in places), key=lambda problem: problem.maturity)
        dates = sorted({*(targets[place].problem.maturity for place in places), *longest.dividend_times})
        # No time step fits between two such dates.
        crowded = {earlier for earlier, later in pairwise(dates) if later - earlier < 1e-9}
        places = [
            place
            for place in places
            if targets[place].problem.maturity not in crowded and _has_dates_of(targets[place].problem, longest)
        ]
        # In one factor the readings share a sweep, as its lanes. In two, each takes a sweep of its own.
        if len(places) >= (2 * readings + 1 if longest.vol.variance else _FEWEST_IN_A_CHAIN):
            dynamics = _dynamics(longest.rate, longest.carry, longest.vol, longest.law, longest.maturity)
            chains[dynamics, longest.dividend_times, longest.escrowed, longest.events, tuple(dates)] += places
    return list(chains.values())


def _has_dates_of(problem: Problem, longest: Problem) -> bool:
    """Whether the problem's dividends and dated jumps are exactly those of `longest` up to its own maturity."""
    count = len(problem.dividends)
    return (
        problem.dividends == longest.dividends[:count]
        and problem.dividend_times == longest.dividend_times[:count]
        and (count == len(longest.dividends) or longest.dividend_times[count] > problem.maturity)
        and problem.events == tuple([event for event in longest.events if event.time < problem.maturity])
    )


def shared_solves(targets: Sequence[Target], chain_readings: int, by_depth: bool = True) -> list[Shared]:
    """Divides the targets into groups that each take one solve.

    `chain_readings` is how many outputs a forward sweep would have to give for each target; 0 allows no sweep.
    With `by_depth`, Americans that are deep in the money get grids of their own.
    """
    chains = _chains(targets, chain_readings) if chain_readings and len(targets) > 2 else []
    chained = {place for chain in chains for place in chain}
    by_key = defaultdict(list)
    for place, target in enumerate(targets):
        if place not in chained:
            by_key[_sharing_key(target.problem, target.spot, by_depth)].append(place)
    shared = [Shared(chain, is_chain=True) for chain in chains]
    for key, places in by_key.items():
        shared += _in_parts(places) if key is None else _by_strikes(places, targets)
    return shared
