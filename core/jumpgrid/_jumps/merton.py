"""Normal log jumps."""

import math
from dataclasses import dataclass
from typing import ClassVar

from jumpgrid import _errors as check
from jumpgrid._arrays import Floats
from jumpgrid._jumps.law import MAX_INTENSITY, JumpLaw, Search, Tail

# A fixed jump size is a peak this narrow: far below any grid step, and still a density.
_NARROWEST = 1e-8
_STDEVS = 10


@dataclass(frozen=True)
class Merton(JumpLaw):
    """`intensity` jumps a year; each log jump is normal with `mean` and `stdev`."""

    intensity: float
    mean: float
    stdev: float

    _search: ClassVar[Search] = {"intensity": (1e-4, 0.5, 200.0), "mean": (-2.0, -0.1, 1.0), "stdev": (0.005, 0.1, 2.0)}

    def __post_init__(self) -> None:
        check.settle(
            self,
            intensity=check.number("intensity", self.intensity, 0, MAX_INTENSITY),
            mean=check.number("mean", self.mean, -10, 5, hint="it is a log jump, not a percentage"),
            stdev=check.volatility("stdev", self.stdev),
        )

    def _tail(self, side: int) -> Tail | None:
        stdev = max(self.stdev, _NARROWEST)
        ends = side * self.mean + stdev * (_STDEVS + stdev)
        if self.intensity == 0 or ends <= 0 or self.mean == self.stdev == 0:
            return None
        return Tail(math.inf, ends=ends, peak=(side * self.mean, stdev))

    def _log_density(self, side: int, size: Floats) -> Floats:
        stdev = max(self.stdev, _NARROWEST)
        peak = math.log(self.intensity) - math.log(stdev * math.sqrt(2 * math.pi))
        return peak - 0.5 * ((side * size - self.mean) / stdev) ** 2
