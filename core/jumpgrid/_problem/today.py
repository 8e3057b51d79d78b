"""What is due now: fixings, checks and payments that are dated today, or that a scenario's roll has passed."""

from typing import NamedTuple

from jumpgrid._contracts.layers import Contract, Line, Right
from jumpgrid._problem.dated import DatedContract, dated_contract
from jumpgrid._problem.fixings import after_fixings
from jumpgrid._problem.holding import Holding, remaining
from jumpgrid._request import Item
from jumpgrid._results import Notice

_NOTHING = Line()
_ENDED = Notice("ended", "today's fixing ends the contract: the price is what it pays now")


class Settled(NamedTuple):
    """The `contract` that is left, what has been `paid` on the way, and a Bermudan right that may be used now."""

    contract: Contract
    paid: Line = _NOTHING
    exercise_now: Right | None = None
    warning: Notice | None = None


def settle_today(item: Item, dated: DatedContract, contract: Contract, spot: float) -> Settled:
    """Takes the events that are due at this `spot`. `contract` is that of `dated`, or an equivalent of it."""
    if contract.memory:
        return _after_fixings(item, dated, spot)
    if dated.due or (contract.barrier and contract.barrier.is_hit(spot)):
        return _after_events(dated, contract, spot)
    return Settled(contract)


def _after_events(dated: DatedContract, contract: Contract, spot: float) -> Settled:
    holding, barrier, right = Holding(contract.position), contract.barrier, None
    payments = [holding.watch(barrier, spot)]
    is_hit = barrier is not None and barrier.is_hit(spot)
    for event in dated.due:
        if event.right:
            right = event.right if holding.position[event.layer] else None
        else:
            payments.append(holding.take(event, spot))
            # A barrier's check is the only event that is not binding.
            is_hit |= not event.binding and not holding.position[event.layer]
    contract, warning = remaining(contract, holding.position), None
    if is_hit and (dated.contract.barrier or dated.due):
        outcome = "that of what it knocks in" if contract.maturity else "what the contract pays now"
        warning = Notice("barrier_breached", f"the spot is at or past the barrier: the price is {outcome}")
    paid = Line(sum(line.cash for line in payments), sum(line.shares for line in payments))
    return Settled(contract, paid, right if contract.maturity else None, warning)


def _after_fixings(item: Item, dated: DatedContract, spot: float) -> Settled:
    """For a contract with a memory. A fixing dated today stays at the unmoved spot; later ones take the scenario's."""
    dated_today, spot_today = len(dated_contract(item.payoff, 0.0).due), item.market.spot
    rules = [event.fixing for event in dated.due if event.fixing]
    due = [(rule, spot_today if place < dated_today else spot) for place, rule in enumerate(rules)]
    contract, paid = after_fixings(dated.contract, due, spot_today, spot)
    has_ended = dated.contract.maturity and not contract.maturity
    return Settled(contract, Line(paid), warning=_ENDED if has_ended else None)
