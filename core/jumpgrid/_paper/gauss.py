"""A fast Gauss transform on unequal steps, in O(N) whatever the Gaussian's width.

The Gaussian is a short sum of two-sided exponentials with complex rates, and each of those is one tridiagonal solve.
"""

import numpy as np
from scipy import sparse

from jumpgrid._arrays import Floats
from jumpgrid._kernels.compiler import kernel
from jumpgrid._paper.differences import bytes_of, central
from jumpgrid._paper.linear import Complexes

_PAIRS = 8
_CUBIC = np.arange(4)


def _contour() -> tuple[Complexes, Complexes]:
    """exp(b) - 1 ≈ Re Σ weight · b / (pole - b) for b <= 0: Cauchy's integral on a cotangent contour, good to 1e-9."""
    angles = (np.arange(_PAIRS) + 0.5) * np.pi / _PAIRS
    turn = 0.6407 * angles
    poles = 2 * _PAIRS * (0.5017 * angles / np.tan(turn) - 0.6122 + 0.2645j * angles)
    tangents = 0.5017 * (1 / np.tan(turn) - turn / np.sin(turn) ** 2) + 0.2645j
    return poles, -2j * np.exp(poles) * tangents / poles


_POLES, _WEIGHTS = _contour()


@kernel
def _factorise(below: Floats, above: Floats, poles: Complexes, pivots: Complexes) -> None:
    """The inverse pivots of pole - B for each pole, eliminating upwards.

    On a fine grid `above` dwarfs the pole, so the recurrence carries each pivot less `above`, to keep its digits.
    """
    carried = np.zeros(_PAIRS, dtype=np.complex128)
    for i in range(below.size):
        for k in range(_PAIRS):
            excess = poles[k] + below[i] * carried[k]
            pivots[i, k] = 1 / (excess + above[i])
            carried[k] = excess * pivots[i, k]


@kernel
def _sum_solves(below: Floats, above: Floats, pivots: Complexes, weights: Complexes, values: Floats) -> None:
    """values ← Re Σ weight · (pole - B)⁻¹ values"""
    size, columns = values.shape
    swept = np.empty_like(pivots)
    for j in range(columns):
        last = np.zeros(_PAIRS, dtype=np.complex128)
        for i in range(size):
            for k in range(_PAIRS):
                last[k] = swept[i, k] = pivots[i, k] * complex(
                    values[i, j] + below[i] * last[k].real, below[i] * last[k].imag
                )
        for i in range(size - 1, -1, -1):
            total = 0.0
            for k in range(_PAIRS):
                last[k] = swept[i, k] + pivots[i, k] * complex(above[i] * last[k].real, above[i] * last[k].imag)
                total += (weights[k] * last[k]).real
            values[i, j] = total


def _translation(x: Floats, distance: float) -> sparse.csr_array:
    """Values at x + distance, by cubic interpolation."""
    targets = np.clip(x + distance, x[0], x[-1])
    nodes = np.clip(np.searchsorted(x, targets) - 2, 0, x.size - 4)[:, None] + _CUBIC
    places, weights = x[nodes], np.ones(nodes.shape)
    for turn in _CUBIC[1:]:
        others = np.roll(places, turn, axis=1)
        weights *= (targets[:, None] - others) / (places - others)
    return sparse.csr_array((weights.ravel(), nodes.ravel(), 4 * np.arange(x.size + 1)), shape=(x.size, x.size))


class GaussTransform:
    """intensity · (E u(x + Y) - u(x)) for a normal Y."""

    def __init__(self, x: Floats, intensity: float, mean: float, stdev: float) -> None:
        self._intensity, self._heat, self._translation = intensity, central(x, 0.0, stdev**2 / 2), _translation(x, mean)
        self._below, self._above = np.append(0.0, self._heat.diagonal(-1)), np.append(self._heat.diagonal(1), 0.0)
        self._pivots = np.empty((x.size, _PAIRS), dtype=complex)
        _factorise(self._below, self._above, _POLES, self._pivots)
        self.nbytes = self._pivots.nbytes + 2 * x.nbytes + bytes_of(self._heat) + bytes_of(self._translation)

    def __call__(self, values: Floats) -> Floats:
        spread = np.ascontiguousarray(self._heat @ values)
        _sum_solves(self._below, self._above, self._pivots, _WEIGHTS, spread)
        return np.asarray(self._intensity * (self._translation @ (values + spread) - values))
