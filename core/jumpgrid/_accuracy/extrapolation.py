"""An output and an estimate of its error, from its values on successive grids."""

import math
from collections.abc import Sequence

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._kernels.compiler import leaf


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


@leaf
def _correction(scales: Floats, values: Floats, level: int, order: int) -> float:
    return float((values[level] - values[level - 1]) / ((scales[level] / scales[level - 1]) ** order - 1))


@leaf
def extrapolate(
    scales: Floats, values: Floats, order: int, low_order_share: float, stalls: bool
) -> tuple[float, float]:
    """The limit from the last two of at least four values, and its error. The last arguments are `SafetyFactors`.

    Successive limits can agree by accident, so three of their differences count.
    """
    top = values.size - 1
    first, second = _correction(scales, values, top, order), _correction(scales, values, top - 1, order)
    limit, previous = values[top] + first, values[top - 1] + second
    older = values[top - 2] + _correction(scales, values, top - 2, order)
    last, before = abs(limit - previous), abs(previous - older)
    earlier = abs(older - values[top - 3] - _correction(scales, values, top - 3, order)) if top > 3 else 0.0
    # If the differences go on shrinking at their last rate, this many of them are still to come.
    to_come = min(max(1.5 * last / (before - last), 2.5), 6.0) if before > last else 6.0
    correction, unsettled = max(abs(first), abs(second) / 2), max(to_come * last, before, earlier / 4)
    error = unsettled + (low_order_share + 0.2 / scales[top] ** 2) * correction
    for level in range(top if stalls and unsettled > correction / 2 else 0):
        error = max(error, 30 * abs(values[level] - values[top]) * (scales[level] / scales[top]) ** 2)
    return limit, error if math.isfinite(limit + before + earlier) else math.inf


def unextrapolated_error(values: Floats, order: int) -> Floats:
    """For the last of four values, along the first axis, on grids that double."""
    first, second, third = np.abs(np.diff(values[-4:], axis=0))
    gain = np.clip(np.minimum(first / (second + 1e-300), second / (third + 1e-300)), 1.4, 2.0**order)
    return np.asarray(1.5 * np.maximum.reduce([third, second / 2**order, first / 4**order]) / (gain - 1))
