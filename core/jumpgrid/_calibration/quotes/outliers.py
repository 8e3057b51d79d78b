"""Quotes that their neighbours contradict, found without a model."""

import numpy as np

from jumpgrid._arrays import Flags, Floats

# A quote must stand out by a vol point beyond the spreads, and by this many times its expiry's usual roughness.
# Without spreads it takes three points: the published DAX table, in which every quote counts, has bumps above one.
_LEAST_GAP, _LEAST_GAP_WITHOUT_SPREADS = 0.01, 0.03
_ROUGHNESSES = 8
# The pairs of neighbours, by offset, whose straight lines predict a quote's vol. A smooth bend puts the lines
# that span the quote on one side of it and the others on the other, so only a true outlier is beyond them all.
_LINES = ((-1, 1), (-2, -1), (1, 2))
_FEWEST = 5
_NONE = np.full(2, np.nan)


def _gaps(moneyness: Floats, vols: Floats) -> Floats:
    """[line, quote]: how far each vol is above each line; NaN where a neighbour is missing."""
    x, y = (np.concatenate((_NONE, values, _NONE)) for values in (moneyness, vols))
    here = np.arange(vols.size) + 2
    slopes = [(y[here + b] - y[here + a]) / (x[here + b] - x[here + a]) for a, b in _LINES]
    return np.array(
        [vols - y[here + a] - s * (moneyness - x[here + a]) for (a, _), s in zip(_LINES, slopes, strict=True)]
    )


def _excesses(moneyness: Floats, vols: Floats, leeway: Floats, values: Floats) -> Floats:
    """By how much each quote stands out more than is allowed."""
    gaps = _gaps(moneyness, vols)
    beyond = np.maximum(np.fmin.reduce(gaps), -np.fmax.reduce(gaps))
    usual = np.median(np.maximum(beyond[1:-1], 0))
    around = np.convolve(np.pad(leeway, 1, mode="edge"), (0.5, 1, 0.5), "valid")
    least = _LEAST_GAP if leeway.any() else _LEAST_GAP_WITHOUT_SPREADS
    excess = beyond - np.maximum(least, _ROUGHNESSES * usual) - around
    # An end has one line only, which a steep wing leaves. There it takes a price that rises away from the money.
    for end, inner, side in ((0, 1, -1), (-1, -2, 1)):
        if side * moneyness[inner] <= 0 or values[end] <= values[inner]:
            excess[end] = -1
    return np.asarray(excess)


def stands_out(moneyness: Floats, vols: Floats, leeway: Floats, values: Floats) -> Flags:
    """For one expiry's quotes at increasing strikes, with their half spreads in vol and their time values."""
    kept = np.arange(vols.size)
    while kept.size >= _FEWEST:
        excess = _excesses(moneyness[kept], vols[kept], leeway[kept], values[kept])
        if excess.max() <= 0:
            break
        # An outlier makes its neighbours stand out too, so only the worst of each neighbourhood goes at a time.
        around = np.lib.stride_tricks.sliding_window_view(np.pad(excess, 2), 5).max(axis=1)
        kept = kept[(excess <= 0) | (excess < around)]
    return ~np.isin(np.arange(vols.size), kept)
