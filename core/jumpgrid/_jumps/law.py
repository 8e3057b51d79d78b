"""What the solver needs to know of a jump law."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

from jumpgrid._arrays import Floats

UP, DOWN = 1, -1
MAX_INTENSITY = 1e6
MAX_DECAY = 1e6
FORWARD_HINT = "the forward is infinite otherwise"
# For each parameter: the least, a typical and the greatest value that a calibration tries.
Search = Mapping[str, tuple[float, float, float]]


@dataclass(frozen=True)
class Tail:
    """One side of a Lévy density, in the jump's absolute size y.

    It behaves like y ** -(1 + alpha) near zero and like exp(-decay * y) far out. A thinner tail has infinite `decay`
    and says where it `ends`. A `peak` that may be narrow is given by its size and standard deviation.
    """

    decay: float
    alpha: float = -1.0
    ends: float | None = None
    peak: tuple[float, float] | None = None


class JumpLaw(ABC):
    """A frozen dataclass whose float fields are the law's parameters."""

    _search: ClassVar[Search] = {}

    @abstractmethod
    def _tail(self, side: int) -> Tail | None:
        """The shape of the `UP` or `DOWN` side, or None if no jump goes that way."""

    @abstractmethod
    def _log_density(self, side: int, size: Floats) -> Floats:
        """The logarithm of the Lévy density at the log jumps `side * size`, where size > 0."""
