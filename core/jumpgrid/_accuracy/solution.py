"""What a series of grids concludes for each target: its outputs, and how wrong each may be."""

from typing import NamedTuple

import numpy as np

from jumpgrid._accuracy.budget import BOUNDARY_TERMS, FLOOR_TERMS, TERMS
from jumpgrid._arrays import Floats, Ints
from jumpgrid._kernels.compiler import leaf
from jumpgrid._planning.plan import Size
from jumpgrid._solving.greeks import DELTA, GAMMA, OUTPUTS, PRICE, THETA, VEGA
from jumpgrid._stepping.layout import BUMP

BOUNDARY_TERM_COUNT, TERM_COUNT, FIRST_FLOOR_TERM = len(BOUNDARY_TERMS), len(TERMS), len(TERMS) - len(FLOOR_TERMS)
OUTPUT_COUNT = len(OUTPUTS)
# A one-sided bump is off by half the bump times the next derivative, which is at most this many times the Greek.
_BUMP_BIAS = 100 * BUMP


class Verdicts(NamedTuple):
    values: Floats  # [target, output]
    errors: Floats  # [target, output]
    budgets: Floats  # [target, term]: the discretisation error, then the budget's terms
    levels: Ints  # [target]: the finest grid behind the price

    @staticmethod
    def empty(count: int) -> "Verdicts":
        values, errors = np.zeros((2, count, OUTPUT_COUNT))
        return Verdicts(values, errors, np.zeros((count, 1 + TERM_COUNT)), np.zeros(count, np.int64))


class Solved(NamedTuple):
    """One grid. `scale` is proportional to its step counts, and `table` is [target, field]."""

    scale: float
    size: Size
    table: Floats


@leaf
def amplification(output: int, spot: float, width: float, maturity: float) -> float:
    """How much an output moves for an error of 1 in prices that varies over this `width` in ln S."""
    if output in (DELTA, GAMMA):
        return float((spot * width) ** -float(output))
    if output == THETA:
        return 1 / maturity
    return float(np.sqrt(maturity) / width) if output == VEGA else maturity * (1 + 1 / width)


@leaf
def record(
    verdicts: Verdicts,
    target: int,
    output: int,
    value: float,
    error: float,
    shares: Floats,
    market: Floats,
    width: float,
) -> None:
    """Add the budget's `shares` [term] to an output's discretisation `error`. `market` is as in `tabulate`."""
    verdicts.values[target, output] = value
    if output == PRICE:
        verdicts.budgets[target, 0] = error
        for term in range(TERM_COUNT):
            verdicts.budgets[target, 1 + term] = shares[term]
            error += shares[term]
    else:
        for term in range(TERM_COUNT):
            error += shares[term] * amplification(output, market[0], width, market[4])
        error += (output >= VEGA) * _BUMP_BIAS * abs(value) + (output >= VEGA) * shares[-1] / (100 * BUMP)
    verdicts.errors[target, output] = min(np.inf, error)
