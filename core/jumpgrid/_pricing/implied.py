"""The Black volatility that gives a price."""

import math

from jumpgrid._kernels.compiler import brief, leaf

_LEAST_SPREAD, _MOST_SPREAD = 1e-9, 40.0


@leaf
def _excess(spread: float, distance: float, wanted: float) -> float:
    """The out-of-the-money option's value, as a share of its upper bound, less `wanted`."""
    middle, half = distance / spread, spread / 2
    rooted = math.sqrt(0.5)
    return (math.erfc((middle - half) * rooted) - math.exp(distance) * math.erfc((middle + half) * rooted)) / 2 - wanted


@brief
def _spread(distance: float, wanted: float) -> float:
    """By bisection, which compiled takes a tenth of the time of a call to SciPy's root finders. 0 if out of range."""
    low, high = _LEAST_SPREAD, _MOST_SPREAD
    if _excess(low, distance, wanted) >= 0 or _excess(high, distance, wanted) <= 0:
        return 0.0
    while high > low * (1 + 1e-13):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if _excess(middle, distance, wanted) > 0 else (middle, high)
    return low


def implied_vol(time_value: float, error: float, forward: float, strike: float, maturity: float) -> float | None:
    """`time_value` and its `error` are undiscounted. None unless the price is known to lie inside its bounds."""
    cap = min(forward, strike)
    if not error < time_value < cap - error:
        return None
    return _spread(abs(math.log(forward / strike)), time_value / cap) / math.sqrt(maturity) or None
