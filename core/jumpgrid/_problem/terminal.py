"""Each layer's value just before the maturity, as exact straight pieces in the spot.

The maturity may hold a dividend, a barrier check, the payoff and an exercise. They are composed here, exactly, because
the grid's correction for a kink needs smooth values on both sides of it, and so cannot take them one after another.
"""

import math
from functools import lru_cache
from itertools import pairwise

from jumpgrid._contracts.layers import Contract, Event, Line, Piece, Right, holding
from jumpgrid._problem.holding import Holding


def _between(start: float, end: float) -> float:
    """Any spot inside the interval."""
    return (start + end) / 2 if end < math.inf else 2 * start or 1.0


def _held(contract: Contract, events: list[Event], layer: int, spot: float, amount: float, kept: float) -> Line:
    """What a layer pays near `spot`. The dividend then takes the spot S to `kept` · S - `amount`."""
    after = max(kept * spot - amount, 0.0)
    path = Holding(holding(layer) + (0.0,) * (len(contract.position) - 1 - layer))
    # The barrier's nodes hold the barrier itself; only a dividend can carry the spot across it.
    barrier = contract.barrier._replace(upper=math.inf) if contract.barrier and after < spot else None
    payments = [path.watch(barrier, after), *(path.take(event, after) for event in events)]
    cash, shares = sum(line.cash for line in payments), sum(line.shares for line in payments)
    return Line(cash - shares * amount, shares * kept) if after else Line(cash)


def _exercised(line: Line, right: Right | None, start: float, end: float) -> list[Piece]:
    """The greater of `line` and `right`, from `start` to `end`."""
    if right is None or not right.lower < _between(start, end) < right.upper:
        return [Piece(start, *line)]
    crossing = (right.cash - line.cash) / (line.shares - right.shares) if line.shares != right.shares else start
    edges = (start, crossing, end) if start * (1 + 1e-12) < crossing < end * (1 - 1e-12) else (start, end)
    gains = [right.cash - line.cash + (right.shares - line.shares) * spot for spot in map(_between, edges, edges[1:])]
    return [Piece(low, *(right[:2] if gain > 0 else line)) for low, gain in zip(edges, gains, strict=False)]


@lru_cache(maxsize=1024)
def terminal_pieces(contract: Contract, amount: float, fraction: float) -> tuple[tuple[Piece, ...], ...]:
    """`amount` and `fraction` are those of a dividend on the maturity date."""
    events = [event for event in contract.events if event.times[-1] == contract.maturity and event.pieces]
    if len(contract.position) == len(events) == 1 and not (amount or fraction):
        return (events[0].pieces,)
    kept, right = 1 - fraction, contract.right
    levels = {0.0, *(piece.start for event in events for piece in event.pieces[1:])}
    levels |= {contract.barrier.lower} if contract.barrier else set()
    starts = {0.0, *((level + amount) / kept for level in levels), *(right[2:] if right else ())} - {math.inf}
    # Levels that differ by rounding alone are one.
    edges = [level for level, after in pairwise([*sorted(starts), math.inf]) if after > level * (1 + 1e-12)]
    layers = []
    for layer in range(len(contract.position)):
        pieces: list[Piece] = []
        for start, end in pairwise([*edges, math.inf]):
            line = _held(contract, events, layer, _between(start, end), amount, kept)
            for piece in _exercised(line, right if layer == 0 else None, start, end):
                if not pieces or piece[1:] != pieces[-1][1:]:
                    pieces.append(piece if pieces else piece._replace(start=-math.inf))
        layers.append(tuple(pieces))
    return tuple(layers)
