"""What a series of grids concludes for each target: its outputs, and how wrong each may be."""

import math
from typing import NamedTuple

import numpy as np

from jumpgrid._accuracy.budget import BOUNDARY_TERMS, FLOOR_TERMS, NAMES, TERMS
from jumpgrid._arrays import Floats, Ints
from jumpgrid._kernels.compiler import leaf
from jumpgrid._solving.greeks import DELTA, GAMMA, OUTPUTS, PRICE, THETA, VEGA
from jumpgrid._stepping.layout import BUMP

OUTPUT_COUNT, TERM_COUNT = len(OUTPUTS), len(TERMS)
BOUNDARY_TERM_COUNT, FIRST_FLOOR_TERM = len(BOUNDARY_TERMS), len(TERMS) - len(FLOOR_TERMS)
_ROUNDING = NAMES.index("rounding")
# A one-sided bump is off by half the bump times the next derivative, which is taken as at most 200 times the Greek.
_BUMP_BIAS = 100 * BUMP


class Verdicts(NamedTuple):
    """The outputs are the price and the scalar Greeks, in the order of `OUTPUTS`."""

    values: Floats  # [target, output]
    errors: Floats  # [target, output]
    budgets: Floats  # [target, term]: the discretisation error, then the budget's terms
    levels: Ints  # [target]: the place in the series of the finest grid behind the price

    @staticmethod
    def empty(count: int) -> "Verdicts":
        values, errors = np.zeros((2, count, OUTPUT_COUNT))
        return Verdicts(values, errors, budgets=np.zeros((count, 1 + TERM_COUNT)), levels=np.zeros(count, np.int64))


@leaf
def amplification(output: int, spot: float, maturity: float, width: float) -> float:
    """A Greek's error, if the price has an error of 1 that varies over this `width` in ln S."""
    if output == DELTA:
        return 1 / (spot * width)
    if output == GAMMA:
        return 1 / (spot * width) ** 2
    if output == THETA:
        return 1 / maturity
    if output == VEGA:
        return math.sqrt(maturity) / width
    return maturity * (1 + 1 / width)


@leaf
def record(
    verdicts: Verdicts, target: int, output: int, value: float, error: float, terms: Floats, amplified: float
) -> None:
    """Stores an output with its whole error: the discretisation's `error`, plus the budget's `terms` [term, target].

    The terms are errors of the price. In a Greek they are `amplified` this many times.
    """
    if output == PRICE:
        verdicts.budgets[target, 0] = error
        for term in range(TERM_COUNT):
            verdicts.budgets[target, 1 + term] = terms[term, target]
            error += terms[term, target]
    else:
        for term in range(TERM_COUNT):
            error += terms[term, target] * amplified
    if output >= VEGA:
        # These may come from a bump. Only about a hundredth of the rounding differs between its two prices.
        error += _BUMP_BIAS * abs(value) + terms[_ROUNDING, target] / (100 * BUMP)
    verdicts.values[target, output] = value
    verdicts.errors[target, output] = math.inf if math.isnan(error) else error
