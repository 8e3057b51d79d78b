"""Grid weights that are rebuilt for every request."""

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._kernels.compiler import kernel
from jumpgrid._kernels.interpolation import cell_of, lagrange


@kernel
def _linear(knots: Floats, values: Floats, at: float) -> float:
    k = cell_of(knots, at)
    share = min(max((at - knots[k]) / (knots[k + 1] - knots[k]), 0.0), 1.0)
    return float(values[k] + share * (values[k + 1] - values[k]))


@kernel
def hat_averages(knots: Floats, rows: Floats, x: Floats) -> Floats:
    """Each row, linear between `knots` and flat outside, averaged under each node's hat function.

    Sampling it at the nodes instead would leave an error that changes erratically as they pass the knots.
    """
    out = np.zeros((rows.shape[0], x.size))
    for row in range(rows.shape[0]):
        k, start, before = 0, x[0], _linear(knots, rows[row], x[0])
        for i in range(x.size - 1):
            while start < x[i + 1]:
                while k < knots.size and knots[k] <= start:
                    k += 1
                end = min(knots[k], x[i + 1]) if k < knots.size else x[i + 1]
                after = _linear(knots, rows[row], end)
                near, far = (start - x[i]) / (x[i + 1] - x[i]), (end - x[i]) / (x[i + 1] - x[i])
                upper = (end - start) * (before * (2 * near + far) + after * (near + 2 * far)) / 6
                out[row, i] += (end - start) * (before + after) / 2 - upper
                out[row, i + 1] += upper
                start, before = end, after
        for i in range(x.size):
            out[row, i] *= 2 / (x[min(i + 1, x.size - 1)] - x[max(i - 1, 0)])
    return out


@kernel
def square_root_weights(v: Floats, pull: float, level: float, spread: float, link: float) -> tuple[Floats, Floats]:
    """Three-point ½ spread² v ∂² + pull (level - v) ∂, and link · v ∂.

    The drift carries values out of the grid at both ends, so the end rows keep that term alone, one-sided.
    """
    along, mixed, weights = np.empty((v.size, 3)), np.empty((v.size, 3)), np.empty((3, 3))
    for j in range(v.size):
        lagrange(v, max(min(j - 1, v.size - 3), 0), 3, v[j], weights)
        inner = v[j] if 0 < j < v.size - 1 else 0.0
        for k in range(3):
            along[j, k] = 0.5 * spread * spread * inner * weights[2, k] + pull * (level - v[j]) * weights[1, k]
            mixed[j, k] = link * inner * weights[1, k]
    return along, mixed
