"""When an output is accurate enough to leave the refinement."""

from typing import NamedTuple

import numpy as np

from jumpgrid._accuracy.budget import Budget, Grids
from jumpgrid._accuracy.extrapolation import extrapolate
from jumpgrid._accuracy.safety import SafetyFactors
from jumpgrid._accuracy.solution import FIRST_FLOOR_TERM, OUTPUT_COUNT, Verdicts, amplification, record
from jumpgrid._arrays import Floats, Ints
from jumpgrid._kernels.compiler import brief, inlined, leaf
from jumpgrid._problem.bounds import bounds_of
from jumpgrid._solving.greeks import DELTA, GAMMA, HELD, MISPLACED, PRICE, STRADDLED

# What is wanted of a target is a bit for each output. The last bit asks the price to resolve its time value too, so
# that its implied vol is sound: to this share of it, but no further than to this share of the tolerance.
PRICE_ONLY, TIME_VALUE = 1 << PRICE, 1 << OUTPUT_COUNT
_TIME_VALUE_ACCURACY, _LEAST_TOLERANCE = 2e-3, 0.02
_GREEK_ACCURACY = 1e-3
# At twice the usual tolerance or more, a Greek need only predict prices a quarter of a spread away: 2 / (1/4)².
_LOOSEST = 32.0


class Criteria(NamedTuple):
    """For each target."""

    tolerances: Floats
    # The tolerance that the Greeks' own tolerances were set for.
    usual_tolerances: Floats
    # What the price is worth without its time value, or -∞ if that does not matter.
    intrinsics: Floats
    fewest_levels: Ints


def criteria_of(budget: Budget, outputs: int, fewest_levels: Ints | None) -> Criteria:
    targets = budget.solver.targets
    return Criteria(
        np.array([target.tolerance for target in targets]),
        budget.exposures * (1e-4 if budget.has_step else 1e-5),
        np.array([bounds_of(target)[0] if outputs & TIME_VALUE else -np.inf for target in targets]),
        np.array([budget.safety.levels] * len(targets)) if fewest_levels is None else fewest_levels,
    )


@leaf
def _greek_tolerance(output: int, value: float, tolerance: float, usual: float, market: Floats, width: float) -> float:
    """A thousandth of the Greek, plus by default 1e-4 for delta, 2e-3 / spot for gamma and 1e-4 · spot for the rest."""
    spot, looseness = market[0], _LOOSEST * min(max(tolerance / usual - 1, 0.0), 1.0)
    least = 10 / spot if output == DELTA else 200 / spot**2 if output == GAMMA else 10.0
    return float(
        _GREEK_ACCURACY * abs(value) + tolerance * max(least, looseness * amplification(output, spot, width, market[4]))
    )


@inlined
def _with_boundary_noise(
    grids: Grids, target: int, output: int, value: float, error: float, scatter: float, market: Floats
) -> tuple[float, float]:
    """A Greek and its error under early exercise."""
    scales, table = grids.scales, grids.tables[:, target]
    if scatter and table[-3, HELD]:
        # Grids further apart amplify the scatter less.
        value = table[-1, output] + (table[-1, output] - table[-3, output]) / ((scales[-1] / scales[-3]) ** 2 - 1)
    error += scatter * abs(value) / scales[-1] ** 2
    if table[-1, STRADDLED]:
        # Across the boundary the premium's second difference jumps by eight times MISPLACED.
        error += 8 * table[-1, MISPLACED] * amplification(output, market[0], table[-1, STRADDLED], market[4])
    return value, error


@brief
def judge(
    grids: Grids,
    order: int,
    safety: SafetyFactors,
    shares: Floats,
    markets: Floats,
    width: float,
    criteria: Criteria,
    wanted: Ints,
    verdicts: Verdicts,
) -> bool:
    """Give a verdict on each output that is still `wanted`, and take out those that are done. True if all are."""
    scales, tables, is_done = grids.scales, grids.tables, True
    for target in range(wanted.size):
        tolerance, floor, market = criteria.tolerances[target], 0.0, markets[target]
        for term in range(FIRST_FLOOR_TERM, len(shares)):
            floor += shares[term, target]
        # Finer grids cannot lower the floor.
        tolerance = tolerance if floor < 0.9 * tolerance else 2 * floor
        for output in range(OUTPUT_COUNT):
            if not wanted[target] >> output & 1:
                continue
            value, error = extrapolate(scales, tables[:, target, output], order, safety.low_order_share, safety.stalls)
            if output != PRICE:
                value, error = _with_boundary_noise(grids, target, output, value, error, safety.greek_scatter, market)
            if not (tables[-1, target, HELD] and tables[-2, target, HELD]):
                value = tables[-1, target, output]
            record(verdicts, target, output, value, error, shares[:, target], market, width)
            if output == PRICE:
                verdicts.levels[target] = scales.size - 1
                time_value = value - criteria.intrinsics[target]
                allowed_error = min(
                    tolerance, max(_TIME_VALUE_ACCURACY * time_value, _LEAST_TOLERANCE * tolerance, 2 * floor)
                )
            else:
                allowed_error = safety.greek_margin * _greek_tolerance(
                    output, value, tolerance, criteria.usual_tolerances[target], market, width
                )
            if verdicts.errors[target, output] <= allowed_error and scales.size >= criteria.fewest_levels[target]:
                wanted[target] -= 1 << output
        is_done &= wanted[target] == 0
    return is_done
