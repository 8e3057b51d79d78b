"""Richardson extrapolation: a limit and an estimate of its error, from values on successively finer grids."""

import math

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._kernels.compiler import leaf


def richardson_weight(coarse_scale: float, fine_scale: float, order: float) -> float:
    """The limit is the fine grid's value plus this share of its change from the coarse grid's."""
    return float(1 / ((fine_scale / coarse_scale) ** order - 1))


@leaf
def observed_order(scales: Floats, prices: Floats, last: int) -> float:
    """The p for which three prices up to `last` fit limit + C · scale^-p. NaN unless they converge from one side."""
    if last < 2:
        return math.nan
    # Scales run 2, 3, 4, 6, 8, …, so every second grid doubles. Those of a fixed grid's halvings double each time.
    stride = 2 if last >= 4 and scales[last] == 2 * scales[last - 2] == 4 * scales[last - 4] else 1
    a, b, c = scales[last - 2 * stride], scales[last - stride], scales[last]
    earlier_change = prices[last - stride] - prices[last - 2 * stride]
    later_change = prices[last] - prices[last - stride]
    if earlier_change * later_change <= 0 or abs(later_change) < 1e-13 * abs(prices[last]):
        return math.nan
    ratio, order = earlier_change / later_change, 2.0
    for _ in range(4):
        # The misfit's logarithm is nearly linear in the order, with the slope ln(c / a) / 2.
        order += math.log(ratio * (b**-order - c**-order) / (a**-order - b**-order)) / math.log(c / a) * 2
        if not 0.05 < order < 20:
            return math.nan
    return order


@leaf
def _correction(scales: Floats, values: Floats, level: int, order: int) -> float:
    """What extrapolation from the grid before adds to the value on the grid `level`."""
    return float((values[level] - values[level - 1]) / ((scales[level] / scales[level - 1]) ** order - 1))


@leaf
def extrapolate(
    scales: Floats, values: Floats, order: int, low_order_share: float, may_stall: bool
) -> tuple[float, float]:
    """The limit from the last two of at least four values, and its error. For the last arguments see `SafetyFactors`.

    Each pair of grids gives a limit. Two limits can agree by accident, so their last three differences all count.
    """
    top = values.size - 1
    correction, previous_correction = (
        _correction(scales, values, top, order),
        _correction(scales, values, top - 1, order),
    )
    limit, previous = values[top] + correction, values[top - 1] + previous_correction
    older = values[top - 2] + _correction(scales, values, top - 2, order)
    last_change, change_before, earliest_change = abs(limit - previous), abs(previous - older), 0.0
    if top > 3:
        earliest_change = abs(older - values[top - 3] - _correction(scales, values, top - 3, order))

    # If the changes go on shrinking geometrically, those still to come add up to this many times the last.
    to_come = 6.0
    if change_before > last_change:
        to_come = min(max(1.5 * last_change / (change_before - last_change), 2.5), 6.0)
    unsettled = max(to_come * last_change, change_before, earliest_change / 4)
    correction_size = max(abs(correction), abs(previous_correction) / 2)
    error = unsettled + (low_order_share + 0.2 / scales[top] ** 2) * correction_size

    if may_stall and unsettled > correction_size / 2:
        # The values do not show their order yet, so every earlier one counts too.
        for level in range(top):
            error = max(error, 30 * abs(values[level] - values[top]) * (scales[level] / scales[top]) ** 2)
    return limit, error if math.isfinite(limit + change_before + earliest_change) else math.inf


def unextrapolated_error(values: Floats, order: int) -> Floats:
    """The error of the last of four values on grids that double, along the first axis: the changes still to come."""
    first, second, third = np.abs(np.diff(values[-4:], axis=0))
    shrinking = np.clip(np.minimum(first / (second + 1e-300), second / (third + 1e-300)), 1.4, 2.0**order)
    # The last change may be small by accident, so the earlier ones count too, shrunk at the full order.
    last_change = np.maximum.reduce([third, second / 2**order, first / 4**order])
    return np.asarray(1.5 * last_change / (shrinking - 1))
