"""What a grid must know of a contract, read from its layers and events."""

import math
from collections.abc import Hashable
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from jumpgrid._contracts.layers import Contract, Event, Piece, Right


class Features(NamedTuple):
    # The spots at which the payoff at the maturity has a kink or a step.
    strikes: tuple[float, ...]
    # The levels that matter before the maturity: barriers, and the levels of coupons and calls.
    barriers: tuple[float, ...]
    # The dates on which the spot is compared with those levels.
    checks: tuple[float, ...]
    # Every date before the maturity on which something happens to the contract.
    dates: tuple[float, ...]
    # The rights of early exercise, Bermudan or American.
    rights: tuple[Right, ...]
    # Whether the payoff at the maturity is discontinuous, as a digital's is.
    has_step: bool
    # Whether cash is paid before the maturity, other than by exercise.
    pays_early: bool
    # Equal for contracts that can share one solve, as its columns.
    structure: Hashable
    has_memory: bool = False


def _is_step(before: Piece, after: Piece) -> bool:
    """Whether the value jumps where two pieces meet. At a kink, the changes in cash and in shares cancel."""
    cash, stock = after.cash - before.cash, (after.shares - before.shares) * after.start
    return abs(cash + stock) > 1e-9 * (abs(cash) + abs(stock)) or before.layers != after.layers


def _levels(events: list[Event]) -> set[float]:
    return {piece.start for event in events for piece in event.pieces[1:]}


@lru_cache(maxsize=1024)
def features_of(contract: Contract) -> Features:
    maturity, barrier, right = contract.maturity, contract.barrier, contract.right
    last = [event for event in contract.events if event.times == (maturity,)]
    earlier = [event for event in contract.events if event.times != (maturity,)]
    watched = {level for level in barrier[:2] if 0 < level < math.inf} if barrier else set()
    strikes, barriers = tuple(sorted(_levels(last))), tuple(sorted(_levels(earlier) | watched))
    if contract.memory:
        dates = tuple([time for event in contract.events for time in event.times if time < maturity])
        return Features(
            # A base, or an extreme so far, acts as a strike does.
            strikes=(contract.memory.state.level,) if contract.memory.state.level else (),
            barriers=tuple(sorted({*contract.memory.strikes, *watched})),
            checks=dates,
            dates=dates,
            rights=(),
            has_step=True,
            pays_early=not contract.memory.pays_at_maturity,
            structure=contract,
            has_memory=True,
        )
    rights = tuple([event.right for event in earlier if event.right] + ([right] if right else []))
    has_step = any(_is_step(*pair) for event in last for pair in pairwise(event.pieces))
    structure = (
        maturity,
        len(contract.position),
        tuple([(event.times, event.layer, bool(event.right)) for event in earlier]),
        barriers,
        barrier and (barrier.lower, barrier.upper, barrier.knocks_into),
        right and (contract.right_from, right.shares > 0, right.lower, right.upper),
        has_step,
        strikes if len(strikes) > 1 else len(strikes),
    )
    return Features(
        strikes,
        barriers,
        checks=tuple(sorted({time for event in earlier if len(event.pieces) > 1 for time in event.times})),
        dates=tuple(sorted({time for event in earlier for time in event.times if time < maturity})),
        rights=rights,
        has_step=has_step,
        pays_early=bool(barrier and barrier.rebate) or any(piece.cash for event in earlier for piece in event.pieces),
        structure=structure,
    )
