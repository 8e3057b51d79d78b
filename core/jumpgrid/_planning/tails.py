"""How far the spot can go: Chernoff bounds that size the domain and bound what is cut off.

An end of the grid costs accuracy only on paths that reach it and then come back to where the value is curved.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._events import NormalMixture
from jumpgrid._jumps.law import UP, JumpLaw
from jumpgrid._operators.measure import TILTS, measure_of
from jumpgrid._operators.volatility import SquareRoot, memory

# [up or down, tilt]: the powers of the spot whose means bound each tail.
_POWERS = np.stack((1 + TILTS, -TILTS))
_DISTANCES = np.geomspace(1e-7, 120, 300)


class TailModel(NamedTuple):
    """A model whose tails are at least as fat as the true one's. Its vol is `factor` · S^`elasticity` · √v."""

    maturity: float
    law: JumpLaw | None
    factor: float
    elasticity: float
    variance: SquareRoot | None
    events: tuple[NormalMixture, ...] = ()
    # A factor that holds above the spot only, if that is known. A path that goes far up must pass through there.
    factor_above: float | None = None


def _heston_cumulants(variance: SquareRoot, factor: float, maturity: float) -> Floats:
    """ln E exp(power · X) from the Riccati equation; infinite where the moment has exploded."""
    v0, kappa, theta, xi, rho = variance
    xi = max(xi, 1e-3)
    source = factor**2 * _POWERS * (_POWERS - 1)
    reversion = kappa - rho * xi * factor * _POWERS
    root = np.sqrt(reversion**2 - xi**2 * source + 0j) + 1e-9
    with np.errstate(all="ignore"):
        fade = -np.expm1(-root * maturity) / root
        ratio = 1 + (reversion - root) * fade / 2
        value = v0 * source * fade / (2 * ratio) + kappa * theta / xi**2 * (
            (reversion - root) * maturity - 2 * np.log(ratio)
        )
        # The moment lasts as long as cosh(root t / 2) + reversion sinh(root t / 2) / root stays positive.
        alive = ((ratio * np.exp(0.5j * root.imag * maturity)).real > 0) & (np.abs(root.imag) * maturity < 2 * np.pi)
    return np.where(np.logical_and.accumulate(alive, axis=1), np.maximum(value.real, 0), np.inf)


@lru_cache(maxsize=256)
def _tail_exponents(tail_model: TailModel, side: int) -> tuple[Floats, Floats]:
    """For each of `_DISTANCES` towards `side`: -ln of a bound on the chance of going so far, and of coming back."""
    maturity, law, factor, elasticity, variance, events, factor_above = tail_model
    if side == UP and factor_above is not None:
        factor = factor_above
    cumulants = (measure_of(law).cumulants * maturity)[:, None, :]
    for event in events:
        cumulants = cumulants + np.logaddexp.reduce(event.exponents(_POWERS))[:, None, :]
    if variance:
        cumulants = cumulants + _heston_cumulants(variance, factor, maturity)[:, None, :]
    else:
        vols = factor * np.exp(np.minimum(max(side * elasticity, 0) * _DISTANCES, 20))
        cumulants = cumulants + (vols**2 * maturity / 2)[:, None] * (_POWERS * (_POWERS - 1))[:, None, :]
    exponents = np.maximum((_DISTANCES[:, None] * TILTS - cumulants).max(axis=2), 0)
    # A volatility that grows with the distance weakens the bound far out, but a path must pass the nearer points first.
    exponents = np.maximum.accumulate(exponents, axis=1)
    # A path that got far is likely to have a high volatility, so the way back is given the fatter tail.
    return exponents[0 if side == UP else 1], exponents.min(axis=0)


def _log_truncation_error(tail_model: TailModel, side: int, spot: float, feature: float, ends: Floats) -> Floats:
    out, back = _tail_exponents(tail_model, side)
    # Beyond the outermost feature, what is at stake falls exponentially with the distance.
    smaller_by = np.maximum(ends - (max(spot, feature) if side == UP else feature), 0)
    going = np.interp(ends - spot, _DISTANCES, out, left=0)
    return -smaller_by - going - np.interp(ends - feature, _DISTANCES, back, left=0)


def truncation_error(tail_model: TailModel, side: int, spot: float, feature: float, end: float) -> float:
    """The relative error from ending the grid at `end`. Positions are log distances, counted towards `side`.

    `feature` is the outermost strike, barrier or exercise boundary.
    """
    return math.exp(_log_truncation_error(tail_model, side, spot, feature, np.array([end]))[0])


def reach(tail_model: TailModel, side: int, spot: float, feature: float, allowed: float) -> float:
    """The nearest end whose `truncation_error` is within `allowed`."""
    ends = spot + _DISTANCES
    too_near = int(np.count_nonzero(_log_truncation_error(tail_model, side, spot, feature, ends) > math.log(allowed)))
    return float(ends[min(too_near, ends.size - 1)])


def variance_range(variance: SquareRoot, factor: float, maturity: float, allowed: float) -> tuple[float, float]:
    """A range that the variance leaves with a chance under `allowed`. √v has Gaussian tails around its mean path."""
    v0, kappa, theta, xi, rho = variance
    # Calls weigh paths by the spot, which with a positive correlation weakens the mean reversion.
    reversion = kappa - max(rho, 0.0) * xi * factor
    span = memory(reversion, maturity)
    # Even a frozen variance gets room, for the derivative in xi.
    vol_of_vol = max(xi, 0.1 * math.sqrt(max(v0, theta) / maturity))
    margin = vol_of_vol * math.sqrt(span / 2 * math.log((1 + kappa * maturity) / allowed))
    highest = max(v0, theta, v0 * (1 - reversion * span) + kappa * theta * span)
    low, high = max(0.9 * math.sqrt(min(v0, theta)) - margin, 0.0) ** 2, (1.1 * math.sqrt(highest) + margin) ** 2
    return low if low > 0.05 * high else 0.0, min(max(high, 1e-10), 1e4)
