"""The Black volatility that gives a price."""

import math

from scipy.optimize import brentq

_LEAST_SPREAD, _MOST_SPREAD = 1e-9, 40.0


def _excess(spread: float, distance: float, wanted: float) -> float:
    """The out-of-the-money option's value, as a share of its upper bound, less `wanted`."""
    middle, half = distance / spread, spread / 2
    rooted = math.sqrt(0.5)
    return (math.erfc((middle - half) * rooted) - math.exp(distance) * math.erfc((middle + half) * rooted)) / 2 - wanted


def implied_vol(time_value: float, error: float, forward: float, strike: float, maturity: float) -> float | None:
    """`time_value` and its `error` are undiscounted. None unless the price is known to lie inside its bounds."""
    cap = min(forward, strike)
    terms = abs(math.log(forward / strike)), time_value / cap
    if not error < time_value < cap - error or _excess(_LEAST_SPREAD, *terms) * _excess(_MOST_SPREAD, *terms) >= 0:
        return None
    return float(brentq(_excess, _LEAST_SPREAD, _MOST_SPREAD, terms, xtol=1e-13)) / math.sqrt(maturity)
