"""A contract with a memory, followed along one path of the spot."""

import math
from collections.abc import Iterable
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from jumpgrid._contracts.layers import ContinuousBarrier, Contract, Line, Piece
from jumpgrid._contracts.memory import Fixing, Memory, State
from jumpgrid._problem.holding import remaining
from jumpgrid._problem.model_events import MOMENT


def fixings_of(contract: Contract) -> list[tuple[float, Fixing]]:
    """Each fixing's time and rule, in order."""
    return [(time, event.fixing) for event in contract.events if event.fixing for time in event.times]


def ahead_of_fixings(dividend_times: tuple[float, ...], contract: Contract) -> tuple[float, ...]:
    """With each dividend on a fixing date moved a moment earlier, so that a fixing has its date to itself."""
    fixings = {time for time, _ in fixings_of(contract)}
    gaps = {later: later - earlier for earlier, later in pairwise(sorted({0.0, *fixings, *dividend_times}))}
    return tuple([time - min(MOMENT, gaps[time] / 2) if time in fixings else time for time in dividend_times])


class Progress(NamedTuple):
    """What some fixings have left of a contract, and what they have paid that does not wait for the maturity."""

    memory: Memory
    paid: float = 0.0
    has_ended: bool = False

    def after(self, rule: Fixing, spot: float) -> "Progress":
        if self.has_ended:
            return self
        memory, spot = self.memory, max(spot, self.memory.least_spot)
        effect = rule.effect(spot, memory.state)
        state = State(level=spot if effect.resets else memory.state.level, total=float(effect.total))
        later, now = (float(effect.paid), 0.0) if memory.pays_at_maturity else (0.0, float(effect.paid))
        return Progress(memory._replace(state=state, owed=memory.owed + later), self.paid + now, bool(effect.ends))

    def watching(self, spot: float) -> "Progress":
        """After a moment at this `spot`, which matters to an extreme that is watched continuously."""
        level, state = self.memory.level, self.memory.state
        if level and level.is_continuous and level.side * (spot - state.level) > 0:
            return self._replace(memory=self.memory._replace(state=state._replace(level=spot)))
        return self


@lru_cache(maxsize=256)
def _today(memory: Memory, spot: float) -> Progress:
    """With its history taken, and what it owes to today's `spot` filled in."""
    progress = Progress(memory._replace(history=(), least_spot=memory.least_share * spot))
    for rule, fixed in memory.history:
        progress = progress.after(rule, spot if fixed is None else fixed)
    return progress.watching(spot)


def after_fixings(
    contract: Contract, due: Iterable[tuple[Fixing, float]], spot_today: float, spot: float
) -> tuple[Contract, float]:
    """What is left of the contract after the fixings that are `due`, each at its own spot; and what they pay now.

    `spot` is that of the scenario, if there is one.
    """
    assert contract.memory is not None
    progress = _today(contract.memory, spot_today).watching(spot)
    for rule, fixed in due:
        progress = progress.after(rule, fixed)
    memory, paid, has_ended = progress
    if has_ended and memory.pays_at_maturity and contract.maturity:
        owed = Line(memory.owed)
        return Contract.paying(contract.maturity, (Piece(-math.inf, *owed),), least=(owed,), most=owed), paid
    if has_ended or not contract.maturity:
        return remaining(contract, position=[0.0]), paid + memory.owed
    barrier = None
    if memory.level and memory.level.is_continuous:
        # Passing the extreme so far changes the state, so the grid treats it as a barrier that it must reach beyond.
        lower, upper = (0.0, memory.state.level) if memory.level.side > 0 else (memory.state.level, math.inf)
        barrier = ContinuousBarrier(lower, upper, knocks_into=0)
    return contract._replace(memory=memory, barrier=barrier), paid
