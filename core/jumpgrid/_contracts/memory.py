"""How a contract with a memory describes itself: a state, and the fixings that change it.

The state is constant between fixings. It has up to two parts: a `level`, which is an earlier spot such as an extreme
or the base of a return, and a running `total`. The solver keeps a column of values for each node of the state.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

from jumpgrid._arrays import Floats

# One number or flag, or an array of them. A fixing's rules are written for both.
Values = Any


class State(NamedTuple):
    """What a contract remembers. The level is 0 until a fixing sets it."""

    level: Values = 0.0
    total: Values = 0.0


class Effect(NamedTuple):
    """What a fixing does: its payment and the new total, whether the spot becomes the level, and whether it is over."""

    paid: Values = 0.0
    total: Values = 0.0
    resets: Values = False
    ends: Values = False


class Axis(NamedTuple):
    """Where the total needs nodes. It lies from `low` to `high`, and matters most within `width` of `centre`."""

    low: float
    high: float
    centre: float = 0.0
    width: float = 1.0
    # The value has this many times more detail within that width than a European option has in its strike.
    detail: float = 1.0
    # The value bends sharply at these totals. Each becomes a node, and no interpolation crosses it.
    kinks: tuple[float, ...] = ()
    # Beyond these totals the value is a straight line, which takes one cell.
    straight_below: float = -math.inf
    straight_above: float = math.inf
    # If the value is a polynomial of this degree everywhere, that many cells are exact, and are never refined.
    degree: int | None = None


class Outlook(NamedTuple):
    """A rough view of the spot, from which a fixing chooses its axis. It affects only how soon prices converge."""

    # Today's state, and how many of the fixings to come precede this one.
    state: State
    earlier: int
    # For every fixing to come: the forward, and the standard deviation of ln S from now until then.
    forwards: Floats
    deviations: Floats
    # The ends of the grid.
    lowest: float
    highest: float


class Fixing(ABC):
    """The rule of a fixing date. Each is a frozen dataclass, so that equal rules share their work."""

    @abstractmethod
    def effect(self, spot: Values, state: State) -> Effect:
        """What happens at this `spot`, given the `state` before."""

    def joins(self, state: State) -> Sequence[Values]:
        """The spots at which the effect bends or steps. One that is NaN, or not positive, is ignored."""
        return ()

    def axis(self, outlook: Outlook) -> Axis | None:
        """The axis of the total just before this fixing; None if the value does not depend on it."""
        return None


class LevelUse(NamedTuple):
    """How a contract uses the level."""

    # 1 for a highest spot and -1 for a lowest, which a fixing may keep. 0 for a base, which every fixing resets.
    side: int
    # Just after a reset, the value is roughly in proportion to this power of the spot.
    power: int
    # The extreme is watched at every instant. The contract must then pay 1 more for each 1 by which it moves.
    is_continuous: bool = False


class Memory(NamedTuple):
    """What a contract with a memory has besides its fixings, which are its events."""

    state: State
    # The values on the grid are about this much cash, plus this many shares.
    cash_size: float = 0.0
    share_size: float = 0.0
    # The fixings' payments all wait for the maturity, and `owed` is paid with them.
    pays_at_maturity: bool = True
    owed: float = 0.0
    level: LevelUse | None = None
    # Spots at which every fixing bends or steps. The grid is dense there.
    strikes: tuple[float, ...] = ()
    # The value is as curved in ln S far down as it is near the spot, so the grid must not thin out there.
    weighs_tails: bool = False
    # Fixings that the state does not include yet, each with its spot; None stands for today's.
    history: tuple[tuple[Fixing, float | None], ...] = ()
    # A fixing counts as at least this share of today's spot. Once the spot is known, `least_spot` holds the product.
    least_share: float = 0.0
    least_spot: float = 0.0

    @property
    def side(self) -> int:
        return self.level.side if self.level else 0

    @property
    def has_bases(self) -> bool:
        """Whether every fixing resets the level."""
        return self.level is not None and not self.level.side
