"""Black's formula on arrays. A value is the out-of-the-money option's, undiscounted and per unit of forward.

`moneyness` is ln(strike / forward), and a `deviation` is the vol times the root of the maturity.
"""

import math

import numpy as np
from scipy.special import ndtr

from jumpgrid._arrays import Floats
from jumpgrid._kernels.compiler import leaf

_ROOT_TWO_PI = math.sqrt(2 * math.pi)
# Values near their upper bound take up to 40 steps; all others take under 10.
_MOST_STEPS = 100


def values(moneyness: Floats, deviation: Floats) -> Floats:
    distance = np.abs(moneyness)
    middle, half = distance / np.maximum(deviation, 1e-100), deviation / 2
    share = ndtr(half - middle) - np.exp(distance) * ndtr(-half - middle)
    return np.asarray(np.exp(np.minimum(moneyness, 0)) * np.maximum(share, 0))


def slopes(moneyness: Floats, deviation: Floats) -> Floats:
    """The value's derivative in the deviation."""
    return np.asarray(np.exp(-((deviation / 2 - moneyness / np.maximum(deviation, 1e-100)) ** 2) / 2) / _ROOT_TWO_PI)


@leaf
def _invert(distances: Floats, shares: Floats, found: Floats) -> None:
    """Newton's method on the logarithm of the value, which is concave, from a start below the root."""
    for index in range(found.size):
        distance, share = distances[index], shares[index]
        if not 1e-280 < share < 1:
            found[index] = np.nan
            continue
        wanted = math.log(share)
        below = math.sqrt(2 * (distance - wanted)) - math.sqrt(-2 * wanted)
        deviation = max(below, share * _ROOT_TWO_PI)
        for _ in range(_MOST_STEPS):
            near, far = distance / deviation - deviation / 2, distance / deviation + deviation / 2
            value = (math.erfc(near / math.sqrt(2)) - math.exp(distance) * math.erfc(far / math.sqrt(2))) / 2
            if value <= 0:
                break
            step = (wanted - math.log(value)) * value * _ROOT_TWO_PI * math.exp(near * near / 2)
            deviation += step
            if step < 1e-9 * deviation:
                break
        found[index] = deviation


def deviations(moneyness: Floats, value: Floats) -> Floats:
    """The inverse of `values`; NaN for a value on or beyond its bounds."""
    found = np.empty(value.size)
    _invert(np.abs(moneyness), value * np.exp(-np.minimum(moneyness, 0)), found)
    return found
