"""One side of a tempered stable law, as a function of difference matrices.

With m = 1 - A / decay, where A is the one-sided slope towards the jumps, the side without its compensator is
intensity · Γ(-alpha) · decay^alpha · (m^alpha - 1).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from scipy import special

from jumpgrid._arrays import Floats
from jumpgrid._jumps.tempered_stable import TemperedSide
from jumpgrid._paper import powers
from jumpgrid._paper.differences import bytes_of, central, one_sided, triangular
from jumpgrid._paper.linear import Complexes, Linear

Values = TypeVar("Values", Floats, Complexes)
_ANGLES = np.geomspace(1e-7, math.pi, 200)


class Form(Enum):
    """The paper's cases, by the alpha that they are for."""

    SMOOTH = "alpha < 0"
    MONOTONE = "0 <= alpha < 1"
    BORROWING = "alpha = 1"
    FACTORED = "1 < alpha < 2"

    @staticmethod
    def of(alpha: float) -> "Form":
        if alpha < 1:
            return Form.SMOOTH if alpha < 0 else Form.MONOTONE
        return Form.BORROWING if alpha == 1 else Form.FACTORED


class _Products(NamedTuple, Generic[Values]):
    """The factors of a side: matrices on a grid, or numbers for one Fourier mode."""

    excess: Callable[[Values], Values]  # m - 1
    inverse: Callable[[Values], Values]  # 1 / m
    power_slope: Callable[[Values], Values]  # (m^fraction - 1) / (fraction · (m - 1))
    square_excess: Callable[[Values], Values]  # m² - 1, by central differences
    slope: Callable[[Values], Values]  # ∂/∂x, by central differences


class _OnGrid:
    def __init__(self, side: "TemperedTerm", x: Floats) -> None:
        bands = one_sided(x, side.sign, side.order) / -side.decay
        excess = triangular(bands, side.sign)
        bands[0] += 1
        square, slope = central(x, -2 * side.sign / side.decay, side.decay**-2), central(x, 1.0, 0.0)
        power_slope = powers.power_slope(side.sign, bands, side.fraction)
        self._side, self.nbytes = side, power_slope.nbytes + sum(map(bytes_of, (excess, square, slope)))
        inverse = powers.inverse(side.sign, bands)
        self._products = _Products[Floats](excess.dot, inverse, power_slope, square.dot, slope.dot)

    def __call__(self, values: Floats) -> Floats:
        return self._side.applied(self._products, values)


@dataclass(frozen=True)
class TemperedTerm:
    """One side of the law, as a term of the generator.

    A Greek's bump of `alpha` keeps the `form`, so the two need not match. At alpha = 1 the paper adds a one-sided drift
    to the side and takes it back in the diffusion step: `borrowed` is its size.
    """

    sign: int
    intensity: float
    decay: float
    alpha: float
    form: Form
    borrowed: float = 0.0

    @property
    def order(self) -> int:
        return 1 if self.form in (Form.MONOTONE, Form.BORROWING) else 2

    @property
    def whole(self) -> int:
        return round(self.alpha)

    @property
    def fraction(self) -> float:
        return self.alpha - self.whole

    @property
    def handed_drift(self) -> float:
        """The compensator, as in the paper. Above alpha = 1 it is too large to split off, and stays in the jumps."""
        return 0.0 if self.form is Form.FACTORED else self._compensator

    @property
    def _compensator(self) -> float:
        tilt: Complexes = np.array([self.sign / self.decay], dtype=complex)
        exact = self._for_modes(-tilt, tilt * (tilt - 2), np.zeros_like(tilt))
        ones: Complexes = np.ones_like(tilt)
        return float(self._uncompensated(exact, ones)[0].real)

    def _scale(self, gamma_of: float) -> float:
        """intensity · decay^alpha · Γ(gamma_of)"""
        size = math.log(self.intensity) + self.alpha * math.log(self.decay) + math.lgamma(gamma_of)
        return math.exp(size) * (-1 if -1 < gamma_of < 0 else 1)

    def _power_excess(self, of: _Products[Values], whole: int, values: Values) -> Values:
        """(m^(whole + fraction) - 1) values, for whole <= 0. Written in m - 1, it leaves exactly 0 of a constant."""
        excess = of.excess(values)
        total = self.fraction * of.power_slope(excess) if self.fraction else np.zeros_like(excess)
        for _ in range(-whole):
            total = of.inverse(total - excess)
        return total

    def _uncompensated(self, of: _Products[Values], values: Values) -> Values:
        if self.form is Form.FACTORED:
            smoothing = self._power_excess(of, self.whole - 2, values)
            return self._scale(-self.alpha) * (of.square_excess(values + smoothing) + smoothing)
        if self.whole < 0:
            return self._scale(-self.alpha) * self._power_excess(of, self.whole, values)
        # Γ(-alpha) has poles at 0 and 1, which the fraction cancels.
        excess = of.excess(values)
        logarithm = of.power_slope(excess)
        if self.whole == 0:
            return -self._scale(1 - self.alpha) * logarithm
        linear = -self.borrowed * self.decay if self.form is Form.BORROWING else self._scale(-self.alpha)
        return self._scale(2 - self.alpha) / self.alpha * (logarithm + of.excess(logarithm)) + linear * excess

    def applied(self, of: _Products[Values], values: Values) -> Values:
        result = self._uncompensated(of, values)
        return result - self._compensator * of.slope(values) if self.form is Form.FACTORED else result

    def _for_modes(self, excess: Complexes, square_excess: Complexes, slope: Complexes) -> _Products[Complexes]:
        logarithm = special.log1p(excess)
        power = special.expm1(self.fraction * logarithm) / self.fraction if self.fraction else logarithm
        return _Products(
            excess.__mul__, (1 / (1 + excess)).__mul__, (power / excess).__mul__, square_excess.__mul__, slope.__mul__
        )

    def on(self, x: Floats) -> Linear:
        return _OnGrid(self, x)

    def symbol(self, waves: Floats, step: float) -> Complexes:
        """What the side multiplies exp(i · wave · x) by, on equal steps."""
        angles = waves * step
        rise: Complexes = special.expm1(np.asarray(1j * self.sign * angles, dtype=complex))
        outward = (rise if self.order == 1 else rise - rise**2 / 2) / step
        slope, curve = 1j * np.sin(angles) / step, -((2 * np.sin(angles / 2) / step) ** 2)
        square_excess = curve / self.decay**2 - 2 * self.sign * slope / self.decay
        return self.applied(self._for_modes(-outward / self.decay, square_excess, slope), np.ones_like(slope))

    def spectrum(self, step: float) -> Complexes:
        return self.symbol(_ANGLES / step, step)


def side_of(sign: int, shape: TemperedSide, finest_step: float) -> TemperedTerm:
    """At alpha = 1 the paper's kappa is the least that keeps the generator Metzler on steps down to `finest_step`."""
    intensity, decay, alpha = shape.intensity, shape.decay, shape.alpha
    borrowed = intensity * (1 + math.log1p(1 / (decay * finest_step))) if alpha == 1 else 0.0
    return TemperedTerm(sign, intensity, decay, alpha, Form.of(alpha), borrowed)
