"""Normal inverse Gaussian jumps."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from jumpgrid import _errors as check
from jumpgrid._arrays import Floats
from jumpgrid._jumps.law import MAX_DECAY, JumpLaw, Search, Tail


@dataclass(frozen=True)
class NIG(JumpLaw):
    """Tail steepness `alpha`, skew `beta` and scale `delta` a year."""

    alpha: float
    beta: float
    delta: float

    _search: ClassVar[Search] = {
        "alpha": (1.0, 12.0, 500.0),
        "beta": (-499.0, -5.0, 498.0),
        "delta": (1e-4, 0.15, 50.0),
    }

    def __post_init__(self) -> None:
        alpha = check.number("alpha", self.alpha, high=MAX_DECAY, above=0.5)
        hint = "a finite forward needs -alpha < beta < alpha - 1"
        check.settle(
            self,
            alpha=alpha,
            beta=check.number("beta", self.beta, above=-alpha, below=alpha - 1, hint=hint),
            delta=check.number("delta", self.delta, 0, 1e4),
        )

    def _tail(self, side: int) -> Tail | None:
        return Tail(self.alpha - side * self.beta, alpha=1.0) if self.delta > 0 else None

    def _log_density(self, side: int, size: Floats) -> Floats:
        from scipy.special import k1e  # Here, so that the client can hold this law without SciPy.

        scale = math.log(self.delta) + math.log(self.alpha / math.pi)
        return scale + np.log(k1e(self.alpha * size) / size) - (self.alpha - side * self.beta) * size
