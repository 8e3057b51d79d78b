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
from jumpgrid._problem.deterministic import is_deterministic
from jumpgrid._problem.forwards import Forwards
from jumpgrid._problem.problem import Problem, Target

# Groups are what cores share out, and what a stream waits for.
_MOST_PROBLEMS, _MOST_PROBLEMS_IN_TWO_FACTORS, _MOST_TARGETS = 512, 8, 4_000
# Strikes on one grid lie within this many widths, or each would get a coarser grid than it does alone.
_STRIKE_RANGE = 1.5
# A forward sweep costs about as much as this many solves of one contract.
_FEWEST_IN_A_CHAIN = 4


class Shared(NamedTuple):
    """Targets, by their places."""

    places: list[int]
    is_chain: bool = False


@lru_cache(maxsize=1024)
def _dynamics(rate: Forwards, carry: Forwards, vol: Volatility, law: JumpLaw | None, maturity: float) -> Hashable:
    """Equal for markets and models that suit the same grids. They may differ in the size of their vols and rates."""
    size = rounded_vol(vol.level if vol.table is None else vol.scale * float(vol.table.values.mean()) + vol.level)
    drift = round(4 * carry.integral(maturity) / (size * maturity**0.5)) if size else carry
    signs = min(rate.rates) < 0, min(rate.minus(carry).rates) < 0
    return rate.starts, carry.starts, signs, drift, size, vol[2:], law


def _core(problem: Problem, spot: float) -> float:
    return spread_of(problem.law, typical_vol(problem.vol, problem.maturity, spot, spot), problem.maturity).core


def _needs_strike_on_node(problem: Problem) -> bool:
    """A surface's knots put kinks in the density. A step in the payoff between two nodes then converges erratically."""
    return problem.features.has_step and problem.vol.has_surface


def _likeness(problem: Problem, spot: float, by_depth: bool) -> Hashable:
    if is_deterministic(problem.contract, problem.vol, problem.law):
        return None
    dynamics = _dynamics(problem.rate, problem.carry, problem.vol, problem.law, problem.maturity)
    dates = problem.dividend_times, problem.escrowed, problem.exercised_before_dividends
    dynamics = dynamics, _needs_strike_on_node(problem) and problem.features.strikes
    is_american = by_depth and problem.american_from is not None
    return (
        dynamics,
        dates,
        problem.features.structure,
        is_american and depth_in_the_money(problem, spot, _core(problem, spot)) > 0,
    )


def _by_strikes(places: list[int], targets: Sequence[Target]) -> Iterator[Shared]:
    problem, spot, _ = targets[places[0]]
    most = _MOST_PROBLEMS_IN_TWO_FACTORS if problem.vol.variance else _MOST_PROBLEMS
    strikes = {place: (targets[place].problem.features.strikes or (1.0,))[0] for place in places}
    if len(places) <= most and len(set(strikes.values())) == 1:
        yield Shared(places)
        return
    width = _core(problem, spot)
    by_problem = defaultdict(list)
    for place in sorted(places, key=strikes.__getitem__):
        by_problem[targets[place].problem].append(place)
    part, count = list[int](), 0
    for members in by_problem.values():
        if part and (count == most or math.log(strikes[members[0]] / strikes[part[0]]) > _STRIKE_RANGE * width):
            yield from _in_parts(part)
            part, count = [], 0
        part, count = part + members, count + 1
    yield from _in_parts(part)


def _in_parts(places: list[int]) -> Iterator[Shared]:
    return (Shared(places[start : start + _MOST_TARGETS]) for start in range(0, len(places), _MOST_TARGETS))


@lru_cache(maxsize=1024)
def _suits_a_still_grid(carry: Forwards, vol: Volatility, law: JumpLaw | None, maturity: float, spot: float) -> bool:
    """Whether the diffusion smooths a kink anywhere, and the drift does not carry it far."""
    typical = typical_vol(vol, maturity, spot, spot)
    smoothing, travel = smoothing_of(law, typical, maturity), excursion(carry, maturity)
    is_smooth = typical > 0 and not (smoothing.kink_survives or smoothing.jump_dominated)
    return is_smooth and travel <= DRIFT_DOMINATES * spread_of(law, typical, maturity).core


def path_of(target: Target) -> Hashable:
    """Equal for targets whose spots may follow one process until the earlier maturity."""
    problem = target.problem
    return problem.rate, problem.carry, problem.vol, problem.law, target.spot, problem.escrowed and problem.dividends


def _may_join_a_chain(target: Target) -> bool:
    """Where the price scales with the strike, one solve already serves a whole maturity."""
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
    by_path, chains = defaultdict(list), defaultdict[Hashable, list[int]](list)
    for place, target in enumerate(targets):
        if _may_join_a_chain(target):
            by_path[path_of(target)].append(place)
    for places in by_path.values():
        longest = max((targets[place].problem for place in places), key=lambda problem: problem.maturity)
        dates = sorted({*(targets[place].problem.maturity for place in places), *longest.dividend_times})
        crowded = {earlier for earlier, later in pairwise(dates) if later - earlier < 1e-9}
        places = [place for place in places if _is_start_of(targets[place].problem, longest, crowded)]
        # In one factor the readings share the lanes; in two, each is a sweep.
        if len(places) >= (2 * readings + 1 if longest.vol.variance else _FEWEST_IN_A_CHAIN):
            dynamics = _dynamics(longest.rate, longest.carry, longest.vol, longest.law, longest.maturity)
            chains[dynamics, longest.dividend_times, longest.escrowed, tuple(dates)] += places
    return list(chains.values())


def _is_start_of(problem: Problem, longest: Problem, crowded: set[float]) -> bool:
    count = len(problem.dividends)
    return (
        problem.maturity not in crowded
        and (problem.dividends, problem.dividend_times) == (longest.dividends[:count], longest.dividend_times[:count])
        and (count == len(longest.dividends) or longest.dividend_times[count] > problem.maturity)
    )


def shared_solves(targets: Sequence[Target], chain_readings: int, by_depth: bool = True) -> list[Shared]:
    """`chain_readings` is how many outputs a forward sweep would have to give for each target, or 0 to allow none.

    `by_depth` gives Americans that are deep in the money grids of their own.
    """
    chains = _chains(targets, chain_readings) if chain_readings and len(targets) > 2 else []
    chained, alike = {place for chain in chains for place in chain}, defaultdict(list)
    for place, target in enumerate(targets):
        if place not in chained:
            alike[_likeness(target.problem, target.spot, by_depth)].append(place)
    shared = [Shared(chain, True) for chain in chains]
    for likeness, places in alike.items():
        shared += _in_parts(places) if likeness is None else _by_strikes(places, targets)
    return shared
