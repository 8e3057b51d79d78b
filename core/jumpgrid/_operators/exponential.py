"""exp(Δτ·J) - I for a ladder of Δτ, by scaling and squaring.

Unlike `scipy.linalg.expm` this keeps the squares on the way, and uses products only. A product's rounding error is
relative to each entry, which matters when the tiny far entries multiply a call worth e^20 strikes.
"""

import math

import numpy as np

from jumpgrid._arrays import Floats

# With ‖X‖ at most this, nine Taylor terms leave 3e-10 of the stiffest mode and nothing of the smooth ones.
_TAYLOR_NORM = 0.5
# Products of smaller entries would be denormal, and slow.
_NEGLIGIBLE = 1e-100


def _flush(matrix: Floats) -> Floats:
    matrix[np.abs(matrix) < _NEGLIGIBLE] = 0.0
    return matrix


def _taylor(x: Floats) -> Floats:
    """exp(X) - I to the ninth power, in four products."""
    square = _flush(x @ x)
    cube = _flush(square @ x)
    total = np.zeros_like(x)
    for power in (7, 4, 1):
        if power < 7:
            total = cube @ total
        for offset, term in enumerate((x, square, cube)):
            total += term * (1 / math.factorial(power + offset))
    return _flush(total)


def increments(generator: Floats, sizes: tuple[float, ...]) -> Floats:
    """exp(size·generator) - I for each size. The sizes rise by powers of two."""
    norm = float(np.abs(generator).sum(axis=0).max()) * sizes[0]
    halvings = math.ceil(math.log2(norm / _TAYLOR_NORM)) if _TAYLOR_NORM < norm < math.inf else 0
    size = math.ldexp(sizes[0], -halvings)
    increment = _taylor(_flush(generator * size))
    ladder = np.empty((len(sizes), *generator.shape))
    for rung, wanted in enumerate(sizes):
        while size < 0.75 * wanted:
            squared = increment @ increment
            squared += increment
            squared += increment
            increment, size = _flush(squared), 2 * size
        ladder[rung] = increment
    return ladder
