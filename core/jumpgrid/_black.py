"""Black's formula on arrays: prices, vegas and implied vols. Nothing here is discounted.

The `otm_` functions work on the out-of-the-money option, per unit of forward, where no intrinsic value drowns the
digits. There `moneyness` is ln(strike / forward), and `deviation` is the vol times the square root of the maturity.
"""

import math

import numpy as np
from scipy.special import ndtr

from jumpgrid._arrays import Floats
from jumpgrid._kernels.compiler import leaf

Numbers = Floats | float
_ROOT_TWO_PI = math.sqrt(2 * math.pi)
# Values near their upper bound take up to 40 Newton steps; all others take under 10.
_MOST_STEPS = 100


def price(sign: Numbers, forward: Numbers, strike: Numbers, maturity: Numbers, vol: Numbers) -> Floats:
    """`sign` is 1 for a call and -1 for a put."""
    time_value = forward * otm_value(np.log(strike / forward), vol * np.sqrt(maturity))
    return np.asarray(np.maximum(sign * (forward - strike), 0.0) + time_value)


def vega(forward: Numbers, strike: Numbers, maturity: Numbers, vol: Numbers) -> Floats:
    """The price's derivative in the vol, which is the same for a call and a put."""
    root_time = np.sqrt(maturity)
    return np.asarray(forward * root_time * otm_slope(np.log(strike / forward), vol * root_time))


def implied_vol(sign: Numbers, forward: Numbers, strike: Numbers, maturity: Numbers, prices: Numbers) -> Floats:
    """The inverse of `price`; NaN for a price on or beyond its no-arbitrage bounds."""
    time_value = prices - np.maximum(sign * (forward - strike), 0.0)
    return np.asarray(otm_deviation(np.log(strike / forward), time_value / forward) / np.sqrt(maturity))


def otm_value(moneyness: Numbers, deviation: Numbers) -> Floats:
    distance = np.abs(moneyness)
    middle, half = distance / np.maximum(deviation, 1e-100), deviation / 2
    share_of_bound = ndtr(half - middle) - np.exp(distance) * ndtr(-half - middle)
    return np.asarray(np.exp(np.minimum(moneyness, 0)) * np.maximum(share_of_bound, 0))


def otm_slope(moneyness: Numbers, deviation: Numbers) -> Floats:
    """The derivative of `otm_value` in the deviation."""
    d1 = deviation / 2 - moneyness / np.maximum(deviation, 1e-100)
    return np.asarray(np.exp(-(d1**2) / 2) / _ROOT_TWO_PI)


def otm_deviation(moneyness: Numbers, value: Numbers) -> Floats:
    """The inverse of `otm_value`; NaN for a value on or beyond its bounds."""
    shares_of_bound = np.asarray(value * np.exp(-np.minimum(moneyness, 0)))
    distances, deviations = np.empty(shares_of_bound.shape), np.empty(shares_of_bound.shape)
    distances[...] = np.abs(moneyness)
    _invert(distances.ravel(), shares_of_bound.ravel(), deviations.ravel())
    return deviations


@leaf
def _invert(distances: Floats, shares_of_bound: Floats, deviations: Floats) -> None:
    """Newton's method on the logarithm of the value, which is concave, from a start below the root."""
    for index in range(deviations.size):
        distance, share = distances[index], shares_of_bound[index]
        if not 1e-280 < share < 1:
            deviations[index] = np.nan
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
        deviations[index] = deviation
