"""A price and a bound on its error, from the prices on successive grids."""

import math
from collections.abc import Sequence
from itertools import pairwise

from jumpgrid._accuracy.safety import SafetyFactors


def weight(coarse: float, fine: float, order: float) -> float:
    """Richardson's: the limit is the fine price plus this share of its change from the coarse one."""
    return float(1 / ((fine / coarse) ** order - 1))


def observed_order(scales: Sequence[float], prices: Sequence[float]) -> float | None:
    """From the last three prices at equal ratios of scale, or else the last three; None if they do not close in."""
    stride = 2 if len(prices) >= 5 and scales[-1] / scales[-3] == scales[-3] / scales[-5] != 4 else 1
    if len(prices) < 3:
        return None
    (a, b, c), (first, second, third) = scales[-1 - 2 * stride :: stride], prices[-1 - 2 * stride :: stride]
    if (second - first) * (third - second) <= 0 or abs(third - second) < 1e-13 * abs(third):
        return None
    ratio, order = (second - first) / (third - second), 2.0
    for _ in range(4):
        order += math.log(ratio * (b**-order - c**-order) / (a**-order - b**-order)) / math.log(c / a) * 2
        if not 0.05 < order < 20:
            return None
    return order


def extrapolation_error(scales: Sequence[float], prices: Sequence[float], order: int, safety: SafetyFactors) -> float:
    """A bound for the limit extrapolated from the last two of at least four prices.

    Successive limits can agree by accident, so three of their differences count.
    """
    recent = range(-1, -min(len(prices), 5), -1)
    corrections = [weight(scales[k - 1], scales[k], order) * (prices[k] - prices[k - 1]) for k in recent]
    limits = [prices[k] + correction for k, correction in zip(recent, corrections, strict=True)]
    last, before, *earlier = (abs(finer - coarser) for finer, coarser in pairwise(limits))
    # If the differences go on shrinking at their last rate, this many of them are still to come.
    to_come = min(max(1.5 * last / (before - last), 2.5), 6.0) if before > last else 6.0
    correction = max(abs(corrections[0]), abs(corrections[1]) / 2)
    unsettled = max(to_come * last, before, sum(earlier) / 4)
    error = unsettled + (safety.low_order_share + 0.2 / scales[-1] ** 2) * correction
    if safety.stalls and unsettled > correction / 2:
        moves = (
            abs(price - prices[-1]) * (scale / scales[-1]) ** 2 for scale, price in zip(scales, prices, strict=True)
        )
        error = max(error, 30 * max(moves))
    return error


def unextrapolated_error(prices: Sequence[float], order: int) -> float:
    """For the last of four prices on grids that double."""
    first, second, third = (abs(prices[k] - prices[k - 1]) for k in range(-3, 0))
    gain = min(max(min(first / (second or 1e-300), second / (third or 1e-300)), 1.4), 2.0**order)
    return 1.5 * max(third, second / 2**order, first / 4**order) / (gain - 1)
