"""What the paper's schemes are made of."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from jumpgrid._arrays import Floats

Complexes = NDArray[np.complex128]


class Linear(Protocol):
    """A matrix known by its product with values [node, column]."""

    @property
    def nbytes(self) -> int: ...

    def __call__(self, values: Floats) -> Floats: ...


class Term(Protocol):
    """One summand of the generator. It stands for its share of J + handed_drift · ∂/∂x."""

    @property
    def order(self) -> int: ...

    @property
    def handed_drift(self) -> float: ...

    def on(self, x: Floats) -> Linear: ...

    def spectrum(self, step: float) -> Complexes:
        """Points that surround the eigenvalues, on a grid whose shortest step is `step`."""


def finite_spectrum(intensity: float) -> Complexes:
    """A circle around the eigenvalues of intensity · (P - 1), where P averages."""
    return np.asarray(intensity * (np.exp(1j * np.linspace(0, np.pi, 17)) - 1))


class Sum:
    def __init__(self, parts: list[Linear]) -> None:
        self._parts, self.nbytes = parts, sum(part.nbytes for part in parts)

    def __call__(self, values: Floats) -> Floats:
        total = self._parts[0](values)
        for part in self._parts[1:]:
            total += part(values)
        return total
