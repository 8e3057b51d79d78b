"""Real powers and the logarithm of a one-sided difference matrix, as sums of banded solves.

`scipy.linalg.fractional_matrix_power` and `logm` take O(N³), need the dense matrix, and draw random numbers to choose
their degree, so their last bits may not repeat.
"""

import math

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._kernels.compiler import kernel

# The trapezoid rule in ln t. With the spectrum in the right half plane its error is under exp(-π² / spacing).
_SPACING = 0.5
_MARGIN = 15.0
# Smaller values would become denormal, and slow.
NEGLIGIBLE = 1e-150


@kernel
def _add_solves(sign: int, bands: Floats, shifts: Floats, weights: Floats, values: Floats, out: Floats) -> None:
    """out += Σ weight · (M + shift)⁻¹ values. Row i of M has `bands` on nodes i, i + sign and i + 2·sign."""
    size, columns = values.shape
    nearer, further = np.zeros((shifts.size, columns)), np.zeros((shifts.size, columns))
    for count in range(size):
        i = size - 1 - count if sign > 0 else count
        for term in range(shifts.size):
            pivot = 1 / (bands[0, i] + shifts[term])
            near, far, weight = pivot * bands[1, i], pivot * bands[2, i], weights[term]
            for j in range(columns):
                solved = pivot * values[i, j] - far * further[term, j] - near * nearer[term, j]
                if abs(solved) < NEGLIGIBLE:
                    solved = 0.0
                further[term, j], nearer[term, j] = nearer[term, j], solved
                out[i, j] += weight * solved


class Resolvents:
    """Σ weight · (M + shift)⁻¹ for a triangular banded M, in O(N) a term."""

    def __init__(self, sign: int, bands: Floats, shifts: Floats, weights: Floats) -> None:
        self._sign, self._bands, self._shifts, self._weights = sign, bands, shifts, weights
        self.nbytes = bands.nbytes + shifts.nbytes + weights.nbytes

    def __call__(self, values: Floats) -> Floats:
        out = np.zeros(values.shape)
        _add_solves(self._sign, self._bands, self._shifts, self._weights, np.ascontiguousarray(values), out)
        return out


def inverse(sign: int, bands: Floats) -> Resolvents:
    return Resolvents(sign, bands, np.zeros(1), np.ones(1))


def power_slope(sign: int, bands: Floats, power: float) -> Resolvents:
    """(M^power - 1) / (power · (M - 1)), for a power of at most about 1/2 in size. At 0 it is ln M / (M - 1).

    It is sinc(power) · ∫ t^power / ((1 + t)(M + t)) dt over t > 0. Every weight is positive, so an M-matrix keeps
    the signs that the exact function has.
    """
    shifts = np.exp(np.arange(-_MARGIN, math.log(bands[0].max()) + _MARGIN, _SPACING))
    weights = np.sinc(power) * _SPACING * shifts ** (1 + power) / (1 + shifts)
    # Past each end the terms are a geometric series.
    weights[0] /= -math.expm1(-_SPACING * (1 + power))
    weights[-1] /= -math.expm1(-_SPACING * (1 - power))
    return Resolvents(sign, bands, shifts, weights)
