"""Where each expiry's row may bend."""

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._calibration.targets import Targets

# Neighbouring spots of the surface are this share of their distance from the spot apart, or more.
_LATTICE_STEP = 0.06
# On the roughest chain tried, 60 knots and almost no penalty brought only 2 % more of the quotes within their spread.
_MOST_KNOTS = 24
# In units of `reach`: a wider gap between strikes gets knots of its own.
_WIDEST_GAP = 0.6


def reach(moneyness: Floats, deviation: float) -> Floats:
    """A distance from the forward that grows with the standard deviations near it, and with their logarithm far out."""
    return np.arcsinh(moneyness / deviation)


class Lattice:
    """The spots that all rows choose from, so that the surface's shared axis stays short."""

    def __init__(self, spot: float, least_deviation: float) -> None:
        self._spot, self._width = spot, least_deviation

    def nearest(self, spots: Floats) -> Floats:
        steps = np.round(np.arcsinh(np.log(spots / self._spot) / self._width) / _LATTICE_STEP)
        return np.asarray(self._spot * np.exp(self._width * np.sinh(_LATTICE_STEP * np.unique(steps))))


def knots_for(expiry: Targets, deviation: float, lattice: Lattice) -> Floats:
    """The quoted strikes, thinned evenly if they are many. Beyond them the row is flat, so no wing runs wild."""
    places = np.unique(reach(expiry.chain.moneyness, deviation))
    if places.size > _MOST_KNOTS:
        places = np.linspace(places[0], places[-1], _MOST_KNOTS)
    parts = np.ceil(np.diff(places) / _WIDEST_GAP).astype(np.int64)
    filled = np.interp(np.arange(parts.sum() + 1), np.cumsum([0, *parts]), places)
    return lattice.nearest(expiry.chain.forward[0] * np.exp(deviation * np.sinh(filled)))
