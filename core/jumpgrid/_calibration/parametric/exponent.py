"""The characteristic exponent of any jump law, from its Lévy density, on the contour of `fourier`."""

import math
from functools import lru_cache

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._calibration.parametric.filon import ORDER, Complexes, gauss_rule, wave_weights
from jumpgrid._jumps.law import DOWN, UP, JumpLaw, Tail

# The last frequency resolves an hour at a vol of 1 %.
FREQUENCY_EDGES = np.concatenate(([0.0], 2.0 ** np.arange(-1, 17)))
FREQUENCIES = gauss_rule(FREQUENCY_EDGES)[0]
CONTOUR: Complexes = 0.5 + 1j * FREQUENCIES

_SMALLEST = 1e-7
_RATIO = 1.5
_SIZE_EDGES = tuple(np.concatenate((np.geomspace(_SMALLEST, 0.01, 13)[:-1], 0.01 * _RATIO ** np.arange(23))).tolist())
# Ten points integrate a normal peak to 1e-9 on panels up to this many standard deviations wide.
_PANEL_STDEVS = 4


def _edges(tail: Tail) -> tuple[float, ...]:
    """Panels of the jump's size. Those around a narrow peak lie on a lattice, so that nearby laws share a rule."""
    if tail.peak is None or _PANEL_STDEVS * tail.peak[1] > (_RATIO - 1) * tail.peak[0]:
        return _SIZE_EDGES
    width = 2.0 ** math.floor(math.log2(_PANEL_STDEVS * tail.peak[1]))
    near = width * (round(tail.peak[0] / width) + np.arange(-4, 5))
    return tuple(sorted({*_SIZE_EDGES, *near[near > _SMALLEST].tolist()}))


@lru_cache(maxsize=8)
def _gauss_rule_on(edges: tuple[float, ...]) -> tuple[Floats, Floats]:
    return gauss_rule(np.array(edges))


@lru_cache(maxsize=8)
def _rule(edges: tuple[float, ...], side: int) -> tuple[Floats, Complexes]:
    """Sizes y, and the matrix that integrates exp(zy) - 1 - z(exp(y) - 1) against a density given there."""
    sizes, weights = _gauss_rule_on(edges)
    jumps, powers = side * sizes, CONTOUR[:, None]
    drift = powers * np.expm1(jumps)
    # Filon's weights would lose the small difference of these terms where the wave is slow.
    is_slow = FREQUENCIES[:, None] * np.repeat(edges[1:], ORDER) < 2
    fast = wave_weights(np.array(edges), side * FREQUENCIES) * np.exp(jumps / 2) - weights * (1 + drift)
    return sizes, np.where(is_slow, weights * (np.expm1(powers * jumps) - drift), fast)


def _sides(law: JumpLaw) -> list[tuple[int, Tail]]:
    return [(side, tail) for side in (UP, DOWN) if (tail := law._tail(side))]


def _smallest_jumps_variance(law: JumpLaw, side: int, tail: Tail) -> float:
    """Below the first panel the density is a pure power, and its jumps act as a diffusion."""
    return math.exp(law._log_density(side, np.array([_SMALLEST]))[0]) * _SMALLEST**3 / (2 - tail.alpha)


def jump_exponent(law: JumpLaw | None) -> Complexes:
    """ln E exp(z·X) a year at each z of `CONTOUR`, for the compensated jumps X."""
    total = np.zeros_like(CONTOUR)
    if law is not None:
        for side, tail in _sides(law):
            sizes, matrix = _rule(_edges(tail), side)
            # Denormal densities would slow the product a hundredfold.
            total += matrix @ np.exp(np.maximum(law._log_density(side, sizes), -500))
            total += CONTOUR * (CONTOUR - 1) / 2 * _smallest_jumps_variance(law, side, tail)
    return total


def jump_moment(law: JumpLaw | None, power: int) -> float:
    """The integral of |y| ** power over the Lévy measure, for a power of 2 or more. At 2 it is the variance a year."""
    total = 0.0
    if law is not None:
        for side, tail in _sides(law):
            sizes, weights = _gauss_rule_on(_edges(tail))
            total += float(weights @ (sizes**power * np.exp(np.maximum(law._log_density(side, sizes), -500))))
            total += _smallest_jumps_variance(law, side, tail) if power == 2 else 0.0
    return total
