"""Filon's quadrature on Gauss-Legendre panels: exact for a polynomial times a wave of any frequency."""

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray
from scipy.special import spherical_jn

from jumpgrid._arrays import Floats

Complexes = NDArray[np.complex128]

ORDER = 10
_POINTS, _WEIGHTS = legendre.leggauss(ORDER)
_DEGREES = np.arange(ORDER)
# The integral of the Legendre polynomial P_n(t) · exp(iωt) over [-1, 1] is 2 iⁿ j_n(ω).
_FROM_BESSEL = (legendre.legvander(_POINTS, ORDER - 1) * _WEIGHTS[:, None] * (2 * _DEGREES + 1) * 1j**_DEGREES).T


def gauss_rule(edges: Floats) -> tuple[Floats, Floats]:
    """The points and plain weights of the panels between `edges`."""
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + _POINTS)).ravel(), (half * _WEIGHTS).ravel()


def wave_weights(edges: Floats, frequencies: Floats) -> Complexes:
    """[frequency, point]: the weights that integrate f(t) · exp(i · frequency · t), given f at the rule's points."""
    half = np.diff(edges) / 2
    turns = np.abs(frequencies)[:, None] * half
    weights = spherical_jn(_DEGREES, turns[..., None]) @ _FROM_BESSEL
    weights[frequencies < 0] = weights[frequencies < 0].conj()
    weights *= (half * np.exp(1j * frequencies[:, None] * (edges[:-1] + half)))[..., None]
    return np.asarray(weights.reshape(frequencies.size, -1))
