"""Interpolating across the strikes of an expiry, for a smooth quantity that takes a solve at each."""

import numpy as np
from scipy.interpolate import make_interp_spline

from jumpgrid._arrays import Floats, Ints

# Halving the gaps between strikes lowers an interpolation's error at least this many times.
_GAIN_OF_HALVING = 2


def spline(strikes: Floats, known: Ints, values: Floats) -> Floats:
    """At all the rising `strikes`, from the `values` at the `known` ones, which include the first and the last."""
    return np.asarray(make_interp_spline(strikes[known], values, min(known.size - 1, 3), check_finite=False)(strikes))


def spline_with_errors(strikes: Floats, known: Ints, values: Floats) -> tuple[Floats, Floats]:
    """The errors are judged by what leaving out either half of the known strikes changes."""
    halves = (np.union1d(np.arange(first, known.size, 2), (0, known.size - 1)) for first in (0, 1))
    fine, coarse = spline(strikes, known, values), [spline(strikes, known[half], values[half]) for half in halves]
    return fine, np.abs(fine - coarse).max(axis=0) / _GAIN_OF_HALVING
