"""What a row pays for being rough, and for leaving its prior: the row before, or the same row of an earlier fit."""

from typing import NamedTuple

import numpy as np

from jumpgrid import _black
from jumpgrid._arrays import Floats
from jumpgrid._calibration.targets import Targets

# Each is the cost of a mean square of 1, where a quote on the edge of its spread costs 0.8. On four SPX chains, a
# fifth of these brought under 0.1 % more of the quotes within their spread, and made the rows a quarter rougher.
_CURVATURE, _SHAPE_CHANGE, _LEVEL_CHANGE = 0.03, 0.1, 0.03
# Leaving an earlier fit costs this many times as much as leaving the row before.
_ANCHORING = 30
# Without spreads, the share of butterflies with a negative price shows how noisy the quotes are. These weights of the
# penalty fit the SX5E table (1 in 131) to 1 bp, and keep spikes out of the DAX table's surface (7 in 88).
_ARBITRAGE_SHARES, _WEIGHTS = (0.01, 0.1), (0.002, 0.06)


class Penalty(NamedTuple):
    """Costs |matrix @ logs - offset|²."""

    matrix: Floats
    offset: Floats


def weight_for(targets: Targets) -> float:
    """The penalty's weight at the default smoothness."""
    if targets.has_spreads:
        return 1.0
    targets = targets.without_ceilings()
    moneyness, bends = targets.chain.moneyness, list[float]()
    calls = _black.otm_value(moneyness, targets.vol * targets.chain.root_time) + np.maximum(-np.expm1(moneyness), 0)
    for expiry in targets.expiries():
        strikes, first = np.unique(np.exp(moneyness[expiry]), return_index=True)
        bends.extend(np.diff(np.diff(calls[expiry[first]]) / np.diff(strikes)))
    return float(np.interp(np.mean(np.less(bends or [0], -1e-12)), _ARBITRAGE_SHARES, _WEIGHTS))


def penalty_for(places: Floats, prior: Floats, weight: float, *, is_anchored: bool) -> Penalty:
    """For knots at `places`, in the units of `reach`."""
    gaps, identity = np.diff(places)[:, None], np.eye(places.size)
    slopes = np.diff(identity, axis=0) / gaps
    curvature = np.diff(slopes, axis=0) * np.sqrt(2 * _CURVATURE / (gaps[1:] + gaps[:-1]))
    change = np.vstack((slopes * np.sqrt(_SHAPE_CHANGE * gaps), identity * np.sqrt(_LEVEL_CHANGE / places.size)))
    change *= np.sqrt(_ANCHORING if is_anchored else 1)
    matrix, offset = np.vstack((curvature, change)), np.append(np.zeros(len(curvature)), change @ prior)
    return Penalty(np.sqrt(weight) * matrix, np.sqrt(weight) * offset)
