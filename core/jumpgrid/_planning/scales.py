"""A problem's typical sizes, rounded coarsely so that a market tick leaves the grid and its propagators unchanged."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from jumpgrid._jumps.law import JumpLaw
from jumpgrid._operators.measure import measure_of
from jumpgrid._operators.volatility import FactorSizes, SquareRoot, Volatility, memory
from jumpgrid._planning.tails import TailModel
from jumpgrid._problem.forwards import Forwards

# Volatilities round up to 0.113, 0.175, 0.271, 0.420, …, so that no popular round vol sits on an edge.
_VOL_EDGE, _VOL_RATIO = 0.175, 1.55
# Jumps smooth a kink over a given length once this many jumps of that size are expected.
_SMOOTHING_JUMPS = 5.0
_WIDTHS = np.geomspace(1e-6, 1.0, 121)


class Spread(NamedTuple):
    """How far ln S spreads over some time."""

    # The width over which a kink is smoothed. Rare large jumps do not add to it.
    core: float
    # The standard deviation, with all jumps.
    whole: float


def rounded_vol(vol: float) -> float:
    return _VOL_EDGE * _VOL_RATIO ** math.ceil(math.log(vol / _VOL_EDGE, _VOL_RATIO)) if vol > 1e-9 else 0.0


def rounded_length(length: float, unit: float) -> float:
    """`length`, rounded up to one of 0.77, 1.23, 1.97, … times `unit`."""
    first = 0.77 * unit
    return first * 1.6 ** math.ceil(math.log(length / first, 1.6)) if length > first else first


@lru_cache(maxsize=1024)
def spread_of(law: JumpLaw | None, vol: float, time: float) -> Spread:
    jump_variances = measure_of(law).variance_below(_WIDTHS)
    whole = min(max(math.sqrt((vol**2 + jump_variances[-1]) * time), _WIDTHS[0]), 2.0)
    smoothed = _WIDTHS[(vol**2 + jump_variances / _SMOOTHING_JUMPS) * time >= _WIDTHS**2]
    widest = float(smoothed[-1]) if smoothed.size else 0.0
    return Spread(core=max(widest, whole / 100), whole=whole)


def variance_dispersion(variance: SquareRoot | None, maturity: float) -> float:
    """About ξ² / (4κθ), with the option's life in place of 1/κ where that is shorter.

    Above 1/2 Feller's condition fails: the variance spends long near zero, where the payoff's kink stays sharp.
    """
    if variance is None:
        return 0.0
    return min(variance.xi**2 * memory(variance.kappa, maturity) / (4 * variance.mean_until(maturity) + 1e-12), 30.0)


@lru_cache(maxsize=1024)
def _factor_sizes(vol: Volatility, spot: float, maturity: float) -> FactorSizes:
    return vol.factor_sizes(spot, maturity)


def typical_vol(vol: Volatility, maturity: float, strike: float, spot: float) -> float:
    """The volatility that sets the grid's width. On a surface that is the lower of the strike's and the spot's."""
    typical = vol.level if not (vol.table or vol.elasticity) else _factor_sizes(vol, strike, maturity).typical
    if vol.has_surface:
        typical = min(typical, _factor_sizes(vol, spot, maturity).typical)
    # Rounding goes up, so this is the middle of the range that rounds to the same value.
    factor = rounded_vol(typical) / math.sqrt(_VOL_RATIO)
    if vol.variance is None:
        return factor
    middle = vol.variance._replace(v0=rounded_vol(math.sqrt(vol.variance.v0)) ** 2 / _VOL_RATIO)
    return (factor if vol.table else 1.0) * math.sqrt(middle.mean_until(maturity))


def tail_model_of(
    vols: Sequence[Volatility], law: JumpLaw | None, maturity: float, spots: Sequence[float]
) -> TailModel:
    """A model with tails at least as fat as under any of the `vols`, which differ only in size, from any of `spots`."""
    vol = vols[0]._replace(level=max([each.level for each in vols]), scale=max([each.scale for each in vols]))
    largest = max([_factor_sizes(vol, spot, maturity).largest for spot in (spots if vol.elasticity else (1.0,))])
    if vol.variance is None:
        return TailModel(maturity, law, factor=rounded_vol(largest), elasticity=vol.elasticity, variance=None)
    variance = vol.variance._replace(v0=rounded_vol(math.sqrt(vol.variance.v0)) ** 2)
    return TailModel(
        maturity, law, factor=rounded_vol(largest) if vol.table else 1.0, elasticity=0.0, variance=variance
    )


def with_sharper_factors(tail_model: TailModel, vols: Sequence[Volatility], lowest_spot: float) -> TailModel:
    """For a surface, each time's largest vol in place of the largest of all; and above the spot, only the vols there.

    A fit's largest vols are in the lower wing of its first days. Where no return from the grid's ends is needed for
    them to matter, as under a memory, those would put the ends beyond what floating point can carry.
    """
    if not vols[0].has_surface:
        return tail_model
    factors = np.array([_envelopes(vol, lowest_spot, tail_model.maturity) for vol in dict.fromkeys(vols)]).max(axis=0)
    return tail_model._replace(factor=rounded_vol(factors[0]), factor_above=rounded_vol(factors[1]))


def _envelopes(vol: Volatility, spot: float, maturity: float) -> tuple[float, float]:
    """The root mean square over time of the surface's largest value: anywhere, and from `spot` up."""
    assert vol.table is not None
    times, rows = vol.rows(maturity)
    first_knot = max(int(vol.table.log_spots.searchsorted(math.log(spot))) - 1, 0)
    largest = np.stack((rows.max(axis=1), rows[:, first_knot:].max(axis=1)))
    if not vol.table.stepped:
        largest[:, 1:] = np.maximum(largest[:, 1:], largest[:, :-1])
    spans = np.diff(np.clip(times[:-1], 0, maturity), prepend=0.0, append=maturity)
    anywhere, above = np.sqrt(largest**2 @ spans / maturity).tolist()
    return anywhere, above


def excursion(rate: Forwards, maturity: float) -> float:
    """The furthest that the rate's integral strays from zero."""
    if len(rate.rates) == 1:
        return abs(rate.rates[0]) * maturity
    return float(np.abs(rate.integrals(np.minimum([*rate.starts, maturity], maturity))).max())
