"""Gamma, vanna and volga under a sticky smile, on one grid. The hedge moves with the market, so these take refits."""

import math
from collections.abc import Sequence

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._problem.problem import Problem
from jumpgrid._request import Scenario
from jumpgrid._risk.scenarios import Moved
from jumpgrid._risk.smile.contracts import Contracts
from jumpgrid._risk.smile.revaluation import Revaluation

# Each derivative as a sum of prices: their moves of the spot and of the vols, in bumps, and their weights.
DIFFERENCES: dict[str, dict[tuple[int, int], float]] = {
    "gamma": {(-1, 0): 1, (0, 0): -2, (1, 0): 1},
    "volga": {(0, -1): 1, (0, 0): -2, (0, 1): 1},
    "vanna": {(1, 1): 0.25, (1, -1): -0.25, (-1, 1): -0.25, (-1, -1): 0.25},
}
# On the fine grid the spot moves by at most these shares of a standard deviation, of the way to a barrier, of itself.
_OF_DEVIATION, _OF_DISTANCE, _OF_SPOT = 0.08, 0.2, 0.05
# And the vols move by at most this share of the vol at the money.
_OF_VOL = 0.03


def _differences(problem: Problem) -> dict[str, dict[tuple[int, int], float]]:
    """Gamma jumps where the spot passes a continuous extreme, so there the spot moves only away from it."""
    memory = problem.contract.memory
    if not (memory and problem.contract.barrier):
        return DIFFERENCES
    away = -memory.side
    slope = [(away * spot, away * weight) for spot, weight in enumerate((-1.5, 2, -0.5))]
    return DIFFERENCES | {
        "gamma": {(away * spot, 0): weight for spot, weight in enumerate((2, -5, 4, -1))},
        "vanna": {(spot, vol): weight * vol / 2 for spot, weight in slope for vol in (-1, 1)},
    }


def _rounded_down(bump: float) -> float:
    """To a power of two, so that contracts share their refits."""
    return float(2.0 ** math.floor(math.log2(max(bump, 1e-13))))


def _spot_bump(contracts: Contracts) -> float:
    """As a share of the spot. It stays well within the distance over which the price is smooth."""
    (problem, spot, _), vol = contracts.targets[0], contracts.vol
    features, contract = problem.features, problem.contract
    # A date leaves a kink, which has spread only so far by today. Where it is known to lie, it may be further off.
    bump = _OF_DEVIATION * vol * math.sqrt(min((*features.dates, problem.maturity)))
    if features.barriers and not (contract.memory or features.rights):
        bump = max(bump, _OF_DISTANCE / 2 * min(abs(level / spot - 1) for level in features.barriers))
    watched = contract.barrier[:2] if contract.barrier and not contract.memory else ()
    limits = [_OF_SPOT, _OF_DEVIATION * vol * math.sqrt(problem.maturity)]
    return _rounded_down(min(bump, *limits, *[_OF_DISTANCE * abs(level / spot - 1) for level in watched]))


def second_order(contracts: Contracts, level: int, names: Sequence[str]) -> dict[str, Floats]:
    """For each job. The bumps halve with the grid's steps, so one extrapolation removes the errors of both."""
    assert contracts.plan is not None
    by_spot, by_vol = (2 - level) * _spot_bump(contracts), (2 - level) * _rounded_down(_OF_VOL * contracts.vol)
    differences = _differences(contracts.targets[0].problem)
    moves, places = sorted({move for name in names for move in differences[name]}), range(len(contracts.jobs))
    scenarios = [Scenario("", spot_factor=1 + spot * by_spot, vol_shift=vol * by_vol) for spot, vol in moves]
    members = [Moved(each, place, contracts.moved(place, each)) for each in scenarios for place in places]
    revalued, hedges = (
        Revaluation(contracts, members, contracts.plan, contracts.sizes[level]),
        contracts.portfolios(level),
    )
    corrections = [revalued.corrections(member, hedges[each.place]).sum() for member, each in enumerate(members)]
    prices = dict(zip(moves, (revalued.prices + corrections).reshape(len(moves), -1), strict=True))
    spot_step = by_spot * contracts.targets[0].spot
    areas = {"gamma": spot_step**2, "volga": by_vol**2, "vanna": spot_step * by_vol}
    return {
        name: np.sum([weight * prices[move] for move, weight in differences[name].items()], axis=0) / areas[name]
        for name in names
    }
