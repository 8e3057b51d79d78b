"""Keeps an expiry with wide spreads from spoiling its neighbours.

Rows are fitted in turn, and a row can only add variance. So if one expiry is fitted to mids that lie above the next
expiry's quotes, no later row can undo that. Here the aim for a wide quote moves, within its own spread, until it leaves
room for the tighter expiries on either side.
"""

import numpy as np

from jumpgrid._arrays import Floats, Ints
from jumpgrid._calibration.targets import Targets

# Between two expiries, total variance should grow by at least this share of the variance at the money.
_LEAST_GROWTH = 0.5
# A quote gives way only to spreads that are this many times tighter, and by at most these many half spreads.
_TIGHTER, _FURTHEST = 1.5, 0.7
_NEIGHBOURS = 3


def with_calendar_room(targets: Targets, wanted: Floats) -> Floats:
    """The `wanted` vols, with those of wide quotes moved."""
    chain, moved = targets.chain, wanted.copy()
    expiries = [places[~targets.is_ceiling[places]] for places in targets.expiries()]
    times, vols = targets.at_the_money()
    lowest, highest = wanted - _FURTHEST * targets.half_spread, wanted + _FURTHEST * targets.half_spread

    def give_way(own: Ints, other: Ints, growth: float) -> None:
        """`growth` is the least rise in total variance from `own` to `other`; negative if that is earlier."""
        time, other_time = chain.maturity[own[0]], chain.maturity[other[0]]
        other_vols, other_spreads = (
            np.interp(chain.moneyness[own], chain.moneyness[other], values[other], left=np.nan, right=np.nan)
            for values in (moved, targets.half_spread)
        )
        limit = np.sqrt(np.maximum(other_vols**2 * other_time - growth, 0) / time)
        is_beyond = np.sign(growth) * (moved[own] - limit) > 0
        share = 1 - (_TIGHTER * other_spreads / np.maximum(targets.half_spread[own], 1e-12)) ** 2
        move = np.where(is_beyond & (share > 0), share * (limit - moved[own]), 0.0)
        moved[own] = np.clip(moved[own] + move, lowest[own], highest[own])

    # Room for later expiries matters most, so it is made last, from the far end backwards.
    count = len(expiries)
    with_earlier = [(own, other) for own in range(count) for other in range(max(own - _NEIGHBOURS, 0), own)]
    for own, other in with_earlier + [(earlier, later) for later, earlier in reversed(with_earlier)]:
        growth = _LEAST_GROWTH * min(vols[own], vols[other]) ** 2 * (times[other] - times[own])
        give_way(expiries[own], expiries[other], growth)
    return moved
