"""What a surface pays for its errors on the quotes. They count in half spreads, or without spreads in a set vol."""

from typing import NamedTuple

import numpy as np

from jumpgrid._arrays import Flags, Floats

# From this many half spreads on, an error costs extra, as if it were this many times larger.
_EDGE, _EDGE_STEEPNESS = 0.8, 10.0
# A spread that is narrower than this many units makes that no steeper.
_NARROWEST = 0.3


class Loss(NamedTuple):
    """The sum of two terms, neither of which lets a quote that no surface can reach drag its neighbours along.

    A soft-L1 term draws each price to the middle of its spread. A Cauchy term on the part of an error beyond the edges
    keeps the price inside the spread. Under a ceiling, only an error above zero counts.
    """

    low_edge: Floats
    high_edge: Floats
    steepness: Floats
    is_ceiling: Flags

    @staticmethod
    def of(middles: Floats, half_spreads: Floats, is_ceiling: Flags) -> "Loss":
        """The spreads are given as errors: in the quotes' units, and from the vols that the fit aims at."""
        reach = np.where(half_spreads > 0, _EDGE * half_spreads, np.inf)
        steepness = _EDGE_STEEPNESS / np.where(half_spreads > 0, half_spreads.clip(_NARROWEST, 1), 1)
        return Loss(middles - reach, np.where(is_ceiling, 0.0, middles + reach), steepness, is_ceiling)

    def _parts(self, errors: Floats) -> tuple[Floats, Floats]:
        """The errors that count, and their parts beyond the edges."""
        counted = np.where(self.is_ceiling, np.maximum(errors, 0), errors)
        return counted, errors - np.minimum(np.maximum(errors, self.low_edge), self.high_edge)

    def total(self, errors: Floats) -> float:
        counted, beyond = self._parts(errors)
        return float(np.sum(2 * np.sqrt(1 + counted**2) - 2 + np.log1p((self.steepness * beyond) ** 2)))

    def slopes_and_weights(self, errors: Floats) -> tuple[Floats, Floats]:
        """Half of each error's derivative, and its weight in a step of reweighted least squares."""
        counted, beyond = self._parts(errors)
        middle_weights = (~self.is_ceiling | (errors > 0)) / np.sqrt(1 + counted**2)
        edge_weights = (beyond != 0) * self.steepness**2 / (1 + (self.steepness * beyond) ** 2)
        return middle_weights * counted + edge_weights * beyond, middle_weights + edge_weights
