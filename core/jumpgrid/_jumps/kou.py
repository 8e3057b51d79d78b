"""Double exponential log jumps."""

import math
from dataclasses import dataclass
from typing import ClassVar

from jumpgrid import _errors as check
from jumpgrid._arrays import Floats
from jumpgrid._jumps.law import FORWARD_HINT, MAX_DECAY, MAX_INTENSITY, UP, JumpLaw, Search, Tail


@dataclass(frozen=True)
class Kou(JumpLaw):
    """`intensity` jumps a year; a share `p_up` go up. Mean log sizes are 1 / `eta_up` and 1 / `eta_down`."""

    intensity: float
    p_up: float
    eta_up: float
    eta_down: float

    _search: ClassVar[Search] = {
        "intensity": (1e-4, 1.0, 200.0),
        "p_up": (0.0, 0.3, 1.0),
        "eta_up": (1.5, 20.0, 500.0),
        "eta_down": (0.5, 10.0, 500.0),
    }

    def __post_init__(self) -> None:
        eta_up = check.number("eta_up", self.eta_up, above=1, hint=FORWARD_HINT)
        check.settle(
            self,
            intensity=check.number("intensity", self.intensity, 0, MAX_INTENSITY),
            p_up=check.number("p_up", self.p_up, 0, 1, hint="it is a probability, not a percentage"),
            eta_up=check.number("eta_up", eta_up, high=MAX_DECAY),
            eta_down=check.number("eta_down", self.eta_down, high=MAX_DECAY, above=0),
        )

    def _rate_and_decay(self, side: int) -> tuple[float, float]:
        if side == UP:
            return self.intensity * self.p_up, self.eta_up
        return self.intensity * (1 - self.p_up), self.eta_down

    def _tail(self, side: int) -> Tail | None:
        rate, decay = self._rate_and_decay(side)
        return Tail(decay) if rate > 0 else None

    def _log_density(self, side: int, size: Floats) -> Floats:
        rate, decay = self._rate_and_decay(side)
        return math.log(rate) + math.log(decay) - decay * size
