"""Merton's jumps without their compensator: intensity · (exp(mean · ∂ + stdev² ∂² / 2) - 1)."""

import math
from dataclasses import dataclass

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._jumps.merton import Merton
from jumpgrid._operators.exponential import increments
from jumpgrid._paper.differences import central
from jumpgrid._paper.gauss import GaussTransform
from jumpgrid._paper.linear import Complexes, Linear, finite_spectrum


class _HeatExponential:
    def __init__(self, x: Floats, law: Merton) -> None:
        self._matrix = law.intensity * increments(central(x, law.mean, law.stdev**2 / 2).toarray(), (1.0,))[0]
        self.nbytes = self._matrix.nbytes

    def __call__(self, values: Floats) -> Floats:
        return np.asarray(self._matrix @ values)


@dataclass(frozen=True)
class Heat:
    """The exponential of the heat operator: a `dense` matrix, or else a fast Gauss transform."""

    law: Merton
    dense: bool
    order: int = 2

    @property
    def handed_drift(self) -> float:
        return self.law.intensity * math.expm1(self.law.mean + self.law.stdev**2 / 2)

    def on(self, x: Floats) -> Linear:
        law = self.law
        return _HeatExponential(x, law) if self.dense else GaussTransform(x, law.intensity, law.mean, law.stdev)

    def spectrum(self, step: float) -> Complexes:
        return finite_spectrum(self.law.intensity)
