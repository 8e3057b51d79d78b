"""The model's dated jumps that fall within a contract's life, each at an instant of its own.

On one date the order is the dividend, the jumps, and then the contract's fixings and payments. So each jump is placed
a moment before its date, and a dividend of that date a moment before the jumps. The time loop then meets them one by
one, and neither a contract nor a dividend needs to know of them.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from jumpgrid._calendar import SAME_DATE
from jumpgrid._events import JumpEvent, NormalMixture
from jumpgrid._problem.dated import Dates

# A date's jumps and its dividend are spread over this many years (60 ms) before it.
MOMENT = 2e-9


class ModelEvent(NamedTuple):
    """The jump that is `model.events[place]`."""

    time: float
    law: NormalMixture
    place: int


def coming_events(
    events: Sequence[JumpEvent], elapsed: float, maturity: float, dates: Iterable[float], dividends: Sequence[float]
) -> tuple[tuple[ModelEvent, ...], tuple[float, ...]]:
    """The events in order of time, and the times of the `dividends` that make room for them.

    `dates` are the contract's. They, the dividends and the `maturity` count from `elapsed` years after the valuation.
    """
    known, on_date = Dates({*dates, *dividends}), defaultdict(list)
    for place, event in enumerate(events):
        if SAME_DATE < event.time - elapsed <= maturity + SAME_DATE and event._law.variance > 0:
            on_date[known.merged(event.time - elapsed)].append(place)
    placed, moved = [], {}
    for date, places in sorted(on_date.items()):
        moment = min(MOMENT, (date - known.known[bisect_left(known.known, date) - 1]) / 2)
        moved[date] = date - moment
        for turn, place in enumerate(places, 1):
            placed.append(ModelEvent(date - moment * (1 - turn / (len(places) + 1)), events[place]._law, place))
    return tuple(placed), tuple([moved.get(time, time) for time in dividends])
