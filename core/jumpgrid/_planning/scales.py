"""A problem's lengths in ln S, rounded coarsely so that the grid and its propagators survive a market tick."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from jumpgrid._jumps.law import JumpLaw
from jumpgrid._market import Forwards
from jumpgrid._operators.measure import measure_of
from jumpgrid._operators.volatility import SquareRoot, memory
from jumpgrid._planning.tails import TailModel
from jumpgrid._problem.problem import Problem, Target

# Volatilities round up to 0.113, 0.175, 0.271, 0.420, …: the edges keep clear of round figures.
_VOL_EDGE, _VOL_RATIO = 0.175, 1.55
# Jumps smooth a kink over a length once this many of that size are expected.
_SMOOTHING_JUMPS = 5.0
_WIDTHS = np.geomspace(1e-6, 1.0, 121)


class Spread(NamedTuple):
    """Over some time: the width to which a kink is smoothed, and the standard deviation, large jumps included."""

    core: float
    whole: float


def _rounded_vol(vol: float) -> float:
    return _VOL_EDGE * _VOL_RATIO ** math.ceil(math.log(vol / _VOL_EDGE, _VOL_RATIO)) if vol > 1e-9 else 0.0


def outward(length: float, unit: float) -> float:
    """At least `length`, from a geometric ladder that starts a little under `unit`."""
    first = 0.77 * unit
    return first * 1.6 ** math.ceil(math.log(length / first, 1.6)) if length > first else first


@lru_cache(maxsize=1024)
def spread_of(law: JumpLaw | None, vol: float, time: float) -> Spread:
    small_jumps = measure_of(law).variance_below(_WIDTHS)
    whole = min(max(math.sqrt((vol**2 + small_jumps[-1]) * time), _WIDTHS[0]), 2.0)
    smoothed = _WIDTHS[(vol**2 + small_jumps / _SMOOTHING_JUMPS) * time >= _WIDTHS**2]
    return Spread(max(float(smoothed[-1]) if smoothed.size else 0.0, whole / 100), whole)


def wildness(variance: SquareRoot | None, maturity: float) -> float:
    """Above 1/2 the variance spends much of its time near zero, where the payoff's kink stays sharp."""
    if variance is None:
        return 0.0
    return min(variance.xi**2 * memory(variance.kappa, maturity) / (4 * variance.mean_until(maturity) + 1e-12), 30.0)


def vol_and_tail_model(problem: Problem, reference: float, targets: Sequence[Target]) -> tuple[float, TailModel]:
    """The typical volatility near the strike, and the envelope for the tails."""
    vol, maturity = problem.vol, problem.maturity
    typical, largest = vol.factor_sizes(reference, maturity)
    if vol.elasticity:
        spots = [target.spot for target in targets]
        largest = max(largest, *(vol.factor_sizes(spot, maturity)[1] for spot in (min(spots), max(spots))))
    variance = vol.variance
    if variance:
        variance = variance._replace(v0=_rounded_vol(math.sqrt(variance.v0)) ** 2)
        middle = variance._replace(v0=variance.v0 / _VOL_RATIO)
        factor = 1.0 if vol.table is None else _rounded_vol(typical) / _VOL_RATIO**0.5
        largest = 1.0 if vol.table is None else _rounded_vol(largest)
        return factor * math.sqrt(middle.mean_until(maturity)), TailModel(maturity, problem.law, largest, 0.0, variance)
    tail_model = TailModel(maturity, problem.law, _rounded_vol(largest), vol.elasticity, None)
    return _rounded_vol(typical) / _VOL_RATIO**0.5, tail_model


def excursion(rate: Forwards, maturity: float) -> float:
    """The furthest that the rate's integral strays from zero."""
    if len(rate.rates) == 1:
        return abs(rate.rates[0]) * maturity
    return float(np.abs(rate.integrals(np.minimum([*rate.starts, maturity], maturity))).max())
