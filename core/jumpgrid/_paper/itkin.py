"""The `itkin` jump scheme: J as a function of difference matrices."""

from dataclasses import dataclass, replace

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._errors import InputError
from jumpgrid._grids.space import Mesh
from jumpgrid._jumps.kou import Kou
from jumpgrid._jumps.law import DOWN, UP, JumpLaw
from jumpgrid._jumps.merton import Merton
from jumpgrid._jumps.tempered_stable import TemperedFamily
from jumpgrid._kernels.jump_kernel import SIZE
from jumpgrid._operators.measure import measure_of
from jumpgrid._paper.generator import Generator
from jumpgrid._paper.jump_grid import Extended
from jumpgrid._paper.kou import TwoResolvents
from jumpgrid._paper.linear import Complexes, Linear, Sum, Term
from jumpgrid._paper.merton import Heat
from jumpgrid._paper.tempered import TemperedTerm, side_of
from jumpgrid._paper.toeplitz import Toeplitz

# This far below the grid, a value that is straight in S has stopped changing.
_FURTHEST = 30.0
_LEAST_DECAY = 1e-6


@dataclass(frozen=True)
class ItkinScheme:
    """The sum of `terms` on the jump grid. Without a matrix, a fractional power needs the FFT and so `even` steps."""

    law: JumpLaw
    terms: tuple[Term, ...]
    matrix_free: bool

    @property
    def order(self) -> int:
        return min(term.order for term in self.terms)

    @property
    def handed_drift(self) -> float:
        return sum(term.handed_drift for term in self.terms)

    @property
    def even(self) -> bool:
        return self.matrix_free and isinstance(self.law, TemperedFamily)

    def product(self, mesh: Mesh, closed: tuple[bool, bool]) -> Generator:
        reach = min(max(side.table[SIZE, -1] for side in measure_of(self.law).sides), _FURTHEST)
        operator: Linear = Extended(mesh.x, reach, lambda nodes: Sum([term.on(nodes) for term in self.terms]))
        if self.even:
            operator = Toeplitz(operator, mesh.x.size)
        return Generator(operator, self.law, self.handed_drift, mesh, closed)

    def generator(self, mesh: Mesh, closed: tuple[bool, bool]) -> Floats:
        return self.product(mesh, closed).dense()

    def spectrum(self, x: Floats) -> Complexes:
        step = float(np.diff(x).min())
        return np.asarray(np.sum([term.spectrum(step) for term in self.terms], axis=0))

    def with_law(self, law: JumpLaw) -> "ItkinScheme":
        """The same formulas for a bumped law, even if alpha crosses into another of the paper's cases."""
        own = {term.sign: term for term in self.terms if isinstance(term, TemperedTerm)}
        terms = (
            replace(term, form=own[term.sign].form, borrowed=own[term.sign].borrowed)
            if isinstance(term, TemperedTerm) and term.sign in own
            else term
            for term in _terms(law, self.matrix_free, 1.0)
        )
        return replace(self, law=law, terms=tuple(terms))


def _terms(law: JumpLaw, matrix_free: bool, finest_step: float) -> tuple[Term, ...]:
    if isinstance(law, Merton):
        return (Heat(law, not matrix_free),)
    if isinstance(law, Kou):
        return (TwoResolvents(law),)
    if isinstance(law, TemperedFamily):
        sides = {sign: side for sign in (UP, DOWN) if (side := law._side(sign)) and side.intensity > 0}
        if any(side.decay < _LEAST_DECAY for side in sides.values()):
            message = f"'itkin' divides by the decay, and needs it to be at least {_LEAST_DECAY:g}; use 'auto'"
            raise InputError(("grid", "jump_scheme"), message)
        return tuple(side_of(sign, side, finest_step) for sign, side in sides.items())
    raise InputError(
        ("grid", "jump_scheme"),
        f"'itkin' has only the paper's laws (merton, kou and the tempered stable family), and {type(law).__name__} "
        "is not in the paper; set jump_scheme to 'auto'",
    )


def itkin_scheme(law: JumpLaw, matrix_free: bool, finest_step: float) -> ItkinScheme:
    return ItkinScheme(law, _terms(law, matrix_free, finest_step), matrix_free)
