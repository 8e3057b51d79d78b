"""The tempered stable family: the general law, CGMY and variance gamma."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from jumpgrid import _errors as check
from jumpgrid._arrays import Floats
from jumpgrid._errors import InputError
from jumpgrid._jumps.law import FORWARD_HINT, MAX_DECAY, UP, JumpLaw, Search, Tail

_MAX_SCALE = 1e15
_SCALE_SEARCH, _ALPHA_SEARCH = (1e-5, 0.3, 1e4), (-3.0, 0.5, 1.8)
_UP_SEARCH, _DOWN_SEARCH = (1.5, 20.0, 500.0), (0.3, 6.0, 500.0)


def _alpha(name: str, value: object) -> float:
    return check.number(name, value, -50, below=2)


@dataclass(frozen=True)
class TemperedSide:
    """The Lévy density intensity * exp(-decay * |y|) / |y| ** (1 + alpha) on one side of zero."""

    intensity: float
    decay: float
    alpha: float

    def __post_init__(self) -> None:
        check.settle(
            self,
            intensity=check.number("intensity", self.intensity, 0, _MAX_SCALE),
            decay=check.number("decay", self.decay, high=MAX_DECAY, above=0),
            alpha=_alpha("alpha", self.alpha),
        )


class TemperedFamily(JumpLaw):
    """Internal base of the laws that are tempered stable on each side."""

    @abstractmethod
    def _side(self, side: int) -> TemperedSide | None: ...

    def _tail(self, side: int) -> Tail | None:
        shape = self._side(side)
        return Tail(shape.decay, shape.alpha) if shape and shape.intensity > 0 else None

    def _log_density(self, side: int, size: Floats) -> Floats:
        shape = self._side(side)
        assert shape is not None
        return math.log(shape.intensity) - shape.decay * size - (1 + shape.alpha) * np.log(size)


@dataclass(frozen=True)
class TemperedStable(TemperedFamily):
    """The paper's GTSP. Either side may be absent."""

    up: TemperedSide | None = None
    down: TemperedSide | None = None

    _search: ClassVar[Search] = {
        "up.intensity": _SCALE_SEARCH,
        "up.decay": _UP_SEARCH,
        "up.alpha": _ALPHA_SEARCH,
        "down.intensity": _SCALE_SEARCH,
        "down.decay": _DOWN_SEARCH,
        "down.alpha": _ALPHA_SEARCH,
    }

    def __post_init__(self) -> None:
        if self.up is None and self.down is None:
            raise InputError("up", "give up, down or both; for no jumps, leave jumps out")
        for name in ("up", "down"):
            check.instance(name, getattr(self, name), (TemperedSide, type(None)), "a TemperedSide")
        if self.up is not None:
            check.number(("up", "decay"), self.up.decay, above=1, hint=FORWARD_HINT)

    def _side(self, side: int) -> TemperedSide | None:
        return self.up if side == UP else self.down


@dataclass(frozen=True)
class CGMY(TemperedFamily):
    """Tempered stable with intensity `c`, down decay `g`, up decay `m` and alpha `y`."""

    c: float
    g: float
    m: float
    y: float

    _search: ClassVar[Search] = {"c": _SCALE_SEARCH, "g": _DOWN_SEARCH, "m": _UP_SEARCH, "y": _ALPHA_SEARCH}

    def __post_init__(self) -> None:
        check.settle(
            self,
            c=check.number("c", self.c, 0, _MAX_SCALE),
            g=check.number("g", self.g, high=MAX_DECAY, above=0),
            m=check.number("m", check.number("m", self.m, above=1, hint=FORWARD_HINT), high=MAX_DECAY),
            y=_alpha("y", self.y),
        )

    def _side(self, side: int) -> TemperedSide | None:
        return TemperedSide(self.c, self.m if side == UP else self.g, self.y)


@dataclass(frozen=True)
class VarianceGamma(TemperedFamily):
    """Brownian motion with drift `theta` and volatility `sigma`, on a gamma clock of variance `nu` a year."""

    sigma: float
    nu: float
    theta: float

    _search: ClassVar[Search] = {"sigma": (0.005, 0.12, 3.0), "nu": (0.002, 0.3, 20.0), "theta": (-5.0, -0.15, 5.0)}

    def __post_init__(self) -> None:
        check.settle(
            self,
            sigma=check.volatility("sigma", self.sigma),
            nu=check.number("nu", self.nu, 1e-6, 1_000, above=0),
            theta=check.number("theta", self.theta, -10, 10),
        )
        if self.nu * (self.theta + self.sigma**2 / 2) >= 1 - 1e-12:
            raise InputError("nu", f"nu * (theta + sigma^2 / 2) must be below 1; {FORWARD_HINT}. Lower nu or theta")

    def _side(self, side: int) -> TemperedSide | None:
        drift = self.theta * self.nu / 2
        mean_size = math.sqrt(drift**2 + self.sigma**2 * self.nu / 2) + side * drift
        # Jumps smaller than 1 / MAX_DECAY carry a variance under 1e-12 / nu.
        return TemperedSide(1 / self.nu, 1 / mean_size, 0.0) if mean_size * MAX_DECAY > 1 else None
