"""exp(Δτ·J) - I for a ladder of Δτ, by scaling and squaring.

Unlike `scipy.linalg.expm` this keeps the squares on the way, and uses products only. A product's rounding error is
relative to each entry, which matters when the tiny far entries multiply a call worth e^20 strikes.
"""

import math

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._kernels.interruption import checkpoint

# With ‖X‖ at most 1/2, nine Taylor terms leave an error of 3e-10 in the stiffest mode, and none in the smooth ones.
_TAYLOR_NORM, _FULL_ACCURACY = 0.5, 5e-11
# A large product is taken this many rows at a time, so that checkpoints are under 0.1 s apart.
_PANEL = 128
# Smaller entries are set to zero, since their products would be denormal, and slow.
_NEGLIGIBLE = 1e-100


def _flush(matrix: Floats) -> Floats:
    matrix[np.abs(matrix) < _NEGLIGIBLE] = 0.0
    return matrix


def _product(left: Floats, right: Floats) -> Floats:
    if len(left) <= 6 * _PANEL:
        return left @ right
    out = np.empty_like(left)
    for start in range(0, len(left), _PANEL):
        checkpoint()
        np.matmul(left[start : start + _PANEL], right, out=out[start : start + _PANEL])
    return out


def _norm(matrix: Floats) -> float:
    return float(np.abs(matrix).sum(axis=1).max())


def _taylor(x: Floats, accuracy: float, shift: int = 0) -> Floats:
    """Σ X^k / (k + shift)! for k from 1 to 3, 6 or 9: the fewest terms whose remainder is under `accuracy` times X.

    It is summed as Paterson and Stockmeyer do, by Horner's rule in X³.
    """
    square = _flush(_product(x, x))
    cube = _flush(_product(square, x))
    total, norm = np.zeros_like(x), _norm(x)
    highest = next((terms - 2 for terms in (3, 6) if norm**terms / math.factorial(terms + 1) < accuracy), 7)
    for power in range(highest, 0, -3):
        if power < highest:
            total = _product(cube, total)
        for offset, term in enumerate((x, square, cube)):
            checkpoint()
            total += term * (1 / math.factorial(power + offset + shift))
    return _flush(total)


def _first_size(generator: Floats, wanted: float) -> float:
    """The step `wanted`, halved until the Taylor series is accurate for it."""
    norm = _norm(generator) * wanted
    return math.ldexp(wanted, -math.ceil(math.log2(norm / _TAYLOR_NORM)) if _TAYLOR_NORM < norm < math.inf else 0)


def increments(generator: Floats, sizes: tuple[float, ...], accuracy: float = _FULL_ACCURACY) -> Floats:
    """exp(size·generator) - I for each size. The sizes rise by powers of two.

    The stiffest mode may be off by the share `accuracy`; a smooth one by far less.
    """
    size = _first_size(generator, sizes[0])
    increment = _taylor(_flush(generator * size), max(accuracy, _FULL_ACCURACY))
    ladder = np.empty((len(sizes), *generator.shape))
    for rung, wanted in enumerate(sizes):
        while size < 0.75 * wanted:
            checkpoint()
            # (I + E)² - I = E² + 2E. Keeping I out keeps the digits of a small E.
            squared = _product(increment, increment)
            squared += increment
            squared += increment
            increment, size = _flush(squared), 2 * size
        ladder[rung] = increment
    return ladder


def mean_exponentials(generator: Floats, sizes: tuple[float, ...]) -> Floats:
    """For the rebalanced step: each size, times the mean of exp(s·generator) over s from 0 to √2 sizes.

    A rung serves steps of one to two sizes, and √2 lies in the middle of those.
    """
    size = _first_size(generator, math.sqrt(2) * sizes[0])
    mean = _taylor(_flush(generator * size), _FULL_ACCURACY, shift=1) + np.eye(len(generator))
    ladder = np.empty((len(sizes), *generator.shape))
    for rung, wanted in enumerate(sizes):
        while size < wanted:
            checkpoint()
            mean, size = _flush(mean + _product(_flush(_product(mean, generator)), mean) * (size / 2)), 2 * size
        ladder[rung] = wanted * mean
    return ladder
