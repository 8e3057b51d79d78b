"""Kou's jumps without their compensator: two one-sided resolvents, each a banded solve."""

from dataclasses import dataclass

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._jumps.kou import Kou
from jumpgrid._jumps.law import DOWN, UP
from jumpgrid._kernels.compiler import kernel
from jumpgrid._paper.differences import one_sided
from jumpgrid._paper.linear import Complexes, Linear, finite_spectrum
from jumpgrid._paper.powers import NEGLIGIBLE


@kernel
def _add_side(sign: int, rate: float, weights: Floats, values: Floats, out: Floats) -> None:
    """out += rate · (z - values), where (decay - slope) z = decay · values. `weights` hold that row over its pivot."""
    size, columns = values.shape
    for j in range(columns):
        nearer = further = 0.0
        for count in range(size):
            i = size - 1 - count if sign > 0 else count
            change = weights[1, i] * (further - values[i, j]) + weights[0, i] * (nearer - values[i, j])
            further, nearer = nearer, values[i, j] + change
            if count % 16 == 0 and abs(nearer) + abs(further) < NEGLIGIBLE:
                nearer = further = 0.0
            out[i, j] += rate * change


class _Solves:
    def __init__(self, x: Floats, law: Kou) -> None:
        self._sides = []
        for sign in (UP, DOWN):
            (rate, decay), bands = law._rate_and_decay(sign), one_sided(x, sign, 2)
            self._sides.append((sign, rate, bands[1:] / (decay - bands[0])))
        self.nbytes = sum(weights.nbytes for *_, weights in self._sides)

    def __call__(self, values: Floats) -> Floats:
        out = np.zeros(values.shape)
        for side in self._sides:
            _add_side(*side, values, out)
        return out


@dataclass(frozen=True)
class TwoResolvents:
    law: Kou
    order: int = 2

    @property
    def handed_drift(self) -> float:
        law = self.law
        return law.intensity * (law.p_up / (law.eta_up - 1) - (1 - law.p_up) / (law.eta_down + 1))

    def on(self, x: Floats) -> Linear:
        return _Solves(x, self.law)

    def spectrum(self, step: float) -> Complexes:
        return finite_spectrum(self.law.intensity)
