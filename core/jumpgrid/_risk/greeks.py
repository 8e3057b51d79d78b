"""Market Greeks: from the grid or an exact identity where there is one, and by a bump on the same grids elsewhere."""

import math
from dataclasses import replace

import numpy as np

from jumpgrid._accuracy.valuation import Certain, Valuation
from jumpgrid._arrays import Floats
from jumpgrid._stepping.readout import BY_VARIANCE, DELTA, GAMMA, HELD, TENDENCY, VALUE

# Grid errors cancel in a bump, so it can be tiny and one-sided.
_BUMP = 1e-6


def _vega(valuation: Valuation, spots: Floats) -> Floats:
    problem, readings, vol = valuation.problem, valuation.readings, valuation.problem.vol
    if isinstance(valuation, Certain):
        return np.zeros_like(spots)
    if vol.variance:
        return 2 * math.sqrt(vol.variance.v0) * readings[:, BY_VARIANCE]
    if vol.is_constant and problem.is_plain:
        return vol.level * problem.maturity * spots**2 * readings[:, GAMMA]
    return valuation.change(replace(problem, vol=vol.shifted(_BUMP))) / _BUMP


def market_greek(name: str, valuation: Valuation, spots: Floats) -> Floats:
    problem, readings = valuation.problem, valuation.readings
    if name in ("delta", "gamma"):
        return readings[:, DELTA if name == "delta" else GAMMA]
    if name == "vega":
        return _vega(valuation, spots)
    values, stock = readings[:, VALUE], spots * readings[:, DELTA]
    if name == "theta":
        return readings[:, HELD] * (problem.rate.at(0) * values - problem.carry.at(0) * stock - readings[:, TENDENCY])
    # Such an option sees the rates only through its discount factor and its forward.
    if problem.is_plain and problem.is_scale_free:
        return problem.maturity * (stock - values if name == "rho" else -stock)
    if name == "rho":
        return (
            valuation.change(replace(problem, rate=problem.rate.shifted(_BUMP), carry=problem.carry.shifted(_BUMP)))
            / _BUMP
        )
    return valuation.change(replace(problem, carry=problem.carry.shifted(-_BUMP))) / _BUMP
