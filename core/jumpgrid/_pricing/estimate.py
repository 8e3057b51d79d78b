"""A price and a bound on its error, from the prices on successive grids."""

import math
from collections.abc import Sequence

FEWEST_LEVELS = 4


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


def extrapolation_error(scales: Sequence[float], prices: Sequence[float], order: int) -> float:
    limits = [prices[k] + weight(scales[k - 1], scales[k], order) * (prices[k] - prices[k - 1]) for k in range(-3, 0)]
    return 2 * max(abs(limits[2] - limits[1]), abs(limits[1] - limits[0]) / 2)


def unextrapolated_error(prices: Sequence[float], order: int) -> float:
    """For the last of four prices on grids that double."""
    first, second, third = (abs(prices[k] - prices[k - 1]) for k in range(-3, 0))
    gain = min(max(min(first / (second or 1e-300), second / (third or 1e-300)), 1.4), 2.0**order)
    return 1.5 * max(third, second / 2**order, first / 4**order) / (gain - 1)
