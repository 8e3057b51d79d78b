"""Whether each price and Greek is accurate enough for its refinement to stop."""

from typing import NamedTuple

import numpy as np

from jumpgrid._accuracy.budget import Budget, Grids
from jumpgrid._accuracy.extrapolation import extrapolate
from jumpgrid._accuracy.safety import SafetyFactors
from jumpgrid._accuracy.solution import FIRST_FLOOR_TERM, OUTPUT_COUNT, Verdicts, amplification, record
from jumpgrid._arrays import Floats, Ints
from jumpgrid._kernels.compiler import brief, leaf
from jumpgrid._problem.bounds import bounds_of
from jumpgrid._solving.greeks import DELTA, GAMMA, HELD, MISPLACED, PRICE, STRADDLED

# A set of outputs is an integer with a bit for each. One more bit, TIME_VALUE, asks for a price that is accurate
# relative to its time value too, so that its implied vol is sound.
PRICE_ONLY, TIME_VALUE = 1 << PRICE, 1 << OUTPUT_COUNT
# Such a price is refined to the first share of its time value, but never beyond the second share of its tolerance.
_TIME_VALUE_ACCURACY, _LEAST_TOLERANCE = 2e-3, 0.02
_GREEK_ACCURACY = 1e-3
# At twice the default tolerance or more, a Greek need only predict, to that tolerance, the price a quarter of a spread
# away. That allows it 2 / (1/4)² times the price's error, amplified.
_LOOSEST = 32.0


class Criteria(NamedTuple):
    """What decides when a target is done. The arrays have an entry for each target."""

    tolerances: Floats
    # About the default tolerance. The Greeks' own tolerances were set for it, and loosen beyond it.
    usual_tolerances: Floats
    # The price less its time value; -∞ where the time value does not matter.
    intrinsics: Floats
    fewest_levels: Ints
    spots: Floats
    maturities: Floats
    # The width in ln S over which the value is curved.
    width: float
    # The order of convergence.
    order: int


def criteria_of(budget: Budget, outputs: int, fewest_levels: Ints | None) -> Criteria:
    targets = budget.solver.targets
    return Criteria(
        tolerances=np.array([target.tolerance for target in targets]),
        usual_tolerances=budget.exposures * (1e-4 if budget.has_step else 1e-5),
        intrinsics=np.array([bounds_of(target)[0] if outputs & TIME_VALUE else -np.inf for target in targets]),
        fewest_levels=np.array([budget.safety.levels] * len(targets)) if fewest_levels is None else fewest_levels,
        spots=budget.solver.probes.spots,
        maturities=np.array([target.problem.maturity for target in targets]),
        width=budget.plan.regime.spread.core,
        order=budget.plan.order,
    )


@leaf
def _greek_tolerance(output: int, value: float, tolerance: float, usual: float, spot: float, amplified: float) -> float:
    """A thousandth of the Greek, plus by default 1e-4 for delta, 2e-3 / spot for gamma and 1e-4 · spot for the rest."""
    in_tolerances = 10.0
    if output == DELTA:
        in_tolerances = 10 / spot
    elif output == GAMMA:
        in_tolerances = 200 / spot**2
    looseness = _LOOSEST * min(max(tolerance / usual - 1, 0.0), 1.0)
    return _GREEK_ACCURACY * abs(value) + tolerance * max(in_tolerances, looseness * amplified)


@leaf
def _estimate(grids: Grids, safety: SafetyFactors, criteria: Criteria, target: int, output: int) -> tuple[float, float]:
    """The output's best value and its discretisation error."""
    scales, table = grids.scales, grids.tables[:, target]
    finest = table[-1, output]
    value, error = extrapolate(scales, table[:, output], criteria.order, safety.low_order_share, safety.may_stall)
    if output != PRICE:
        if safety.greek_scatter and table[-3, HELD]:
            # Extrapolating from grids that are further apart amplifies the scatter less.
            value = finest + (finest - table[-3, output]) / ((scales[-1] / scales[-3]) ** 2 - 1)
        error += safety.greek_scatter * abs(value) / scales[-1] ** 2
        if table[-1, STRADDLED]:
            # The spot may lie on either side of the exercise boundary, where the second difference jumps by this much.
            jump = 8 * table[-1, MISPLACED]
            spot, maturity = criteria.spots[target], criteria.maturities[target]
            error += jump * amplification(output, spot, maturity, table[-1, STRADDLED])
    # What exercise pays is exact, and must not be extrapolated.
    is_held = table[-1, HELD] and table[-2, HELD]
    return value if is_held else finest, error


@brief
def judge(
    grids: Grids, terms: Floats, safety: SafetyFactors, criteria: Criteria, wanted: Ints, verdicts: Verdicts
) -> bool:
    """Records a verdict on each output still `wanted`, and clears the bits of those that are done. True if all are.

    `terms` are the budget's `term_errors`.
    """
    is_done = True
    for target in range(wanted.size):
        spot, tolerance, floor = criteria.spots[target], criteria.tolerances[target], 0.0
        for term in range(FIRST_FLOOR_TERM, len(terms)):
            floor += terms[term, target]
        if not floor < 0.9 * tolerance:
            # No grid can meet the tolerance, so refinement stops once the rest of the error is as small as the floor.
            tolerance = 2 * floor
        for output in range(OUTPUT_COUNT):
            if not wanted[target] >> output & 1:
                continue
            value, error = _estimate(grids, safety, criteria, target, output)
            amplified = amplification(output, spot, criteria.maturities[target], criteria.width)
            record(verdicts, target, output, value, error, terms, amplified)
            if output == PRICE:
                verdicts.levels[target] = grids.scales.size - 1
                for_time_value = _TIME_VALUE_ACCURACY * (value - criteria.intrinsics[target])
                allowed = min(tolerance, max(for_time_value, _LEAST_TOLERANCE * tolerance, 2 * floor))
            else:
                usual = criteria.usual_tolerances[target]
                allowed = safety.greek_margin * _greek_tolerance(output, value, tolerance, usual, spot, amplified)
            if verdicts.errors[target, output] <= allowed and grids.scales.size >= criteria.fewest_levels[target]:
                wanted[target] -= 1 << output
        is_done &= wanted[target] == 0
    return is_done
