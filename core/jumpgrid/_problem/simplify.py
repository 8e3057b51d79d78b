"""Exact changes that make a problem cheaper: rights not worth using, and units that let options share a solve."""

import math
from functools import lru_cache

from jumpgrid._contracts.layers import ContinuousBarrier, Contract, Event, Line, Piece, Right
from jumpgrid._problem.features import Features
from jumpgrid._problem.forwards import Forwards


def as_one_touch(contract: Contract, rate: Forwards) -> Contract:
    """An American cash digital as a one-touch, which it is while no rate is negative: waiting then gains nothing."""
    right = contract.right
    is_alone = contract.barrier is None and len(contract.events) == 1
    if not (right and is_alone) or right.shares or contract.right_from or min(rate.rates) < 0:
        return contract
    touch = ContinuousBarrier(right.upper if right.upper < math.inf else 0.0, right.lower or math.inf, right.cash)
    return contract._replace(right=None, barrier=touch)


def _can_be_positive(amount: float, rate: Forwards) -> bool:
    return amount * (max(rate.rates) if amount > 0 else min(rate.rates)) > 0


def is_free_to_wait(contract: Contract, rate: Forwards, carry: Forwards) -> bool:
    """Whether putting off exercise never costs anything between dividends, as for a call without a yield."""
    right, last = contract.right, len(contract.position) - 1
    if right is None or right.is_limited or (contract.barrier and last == 0):
        return False
    # Waiting forgoes the interest on the cash that exercise pays, and the yield on the shares.
    if _can_be_positive(right.cash, rate) or _can_be_positive(right.shares, rate.minus(carry)):
        return False
    dates = [event.times for event in contract.events if event.layer == 0]
    return dates in ([], [(contract.maturity,)])


def may_catch_a_dividend(contract: Contract, dividend_times: tuple[float, ...]) -> bool:
    """Whether exercise can ever gain from a dividend: only a call's can, and only once its right has begun."""
    is_put = contract.right is not None and contract.right.shares < 0
    return bool(dividend_times) and dividend_times[-1] > contract.right_from and not is_put


def has_one_level(features: Features) -> bool:
    """Whether a single strike is all that the contract knows of the spot's level."""
    return len(features.strikes) == 1 and not (features.barriers or features.has_memory)


@lru_cache(maxsize=1024)
def in_units_of_strike(contract: Contract, length: float) -> tuple[Contract, float]:
    """The contract with spots in units of `length`, and the unit of its value."""
    pieces = [piece for event in contract.events for piece in event.pieces]
    unit = max([max(abs(piece.cash), abs(piece.shares) * length) for piece in pieces]) or 1.0
    return _scaled(contract, length, unit), unit


def scaled_right(right: Right | None, length: float, unit: float) -> Right | None:
    return right and Right(right.cash / unit, right.shares * length / unit, right.lower / length, right.upper / length)


def _scaled(contract: Contract, length: float, unit: float) -> Contract:
    """Only for a contract without a barrier or a memory."""
    per_share, events = length / unit, []
    for times, layer, pieces, right, binding, _ in contract.events:
        scaled = [Piece(start / length, cash / unit, shares * per_share, kept) for start, cash, shares, kept in pieces]
        events.append(Event(times, layer, tuple(scaled), right=scaled_right(right, length, unit), binding=binding))
    most, *least = [Line(cash / unit, shares * per_share) for cash, shares in (contract.most, *contract.least)]
    right = scaled_right(contract.right, length, unit)
    return Contract(
        contract.maturity,
        tuple(events),
        contract.position,
        tuple(least),
        most,
        right=right,
        right_from=contract.right_from,
    )
