"""A Lévy measure, tabulated once: all that the solver reads of a jump law."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._errors import InputError
from jumpgrid._jumps.law import DOWN, UP, JumpLaw, Tail
from jumpgrid._kernels.jump_kernel import KERNEL, MASS, ONCE, SIZE, TWICE, accumulate

# The table's jump sizes in ln S run between these, growing by this ratio.
SMALLEST, LARGEST, _RATIO = 1e-10, 200.0, 1.04
_HUGE = 1e100
_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(4)
# Tails are bounded through E exp((1 + t) X) upwards and E exp(-t X) downwards, for these t.
TILTS = np.concatenate(([0.0], 0.02 * 1.35 ** np.arange(63)))


@dataclass(frozen=True, eq=False)
class Side:
    """The up or the down jumps of a Lévy measure ν.

    The `table` holds the smoothing kernel k(y) = ∫ |exp(z - y) - 1| ν(dz) over z beyond y, in the rows that
    `jump_kernel` names. `total` is ∫ k, and `moment` is ∫ |y| k.
    """

    sign: int
    tail: Tail
    table: Floats
    total: float
    moment: float

    @property
    def intensity(self) -> float:
        """The jumps a year on this side. Under infinite activity it counts those above the table's smallest size."""
        return self.table.item(MASS, 0)

    def mass_beyond(self, sizes: Floats) -> Floats:
        """The jumps a year that are larger than each of the `sizes`."""
        logs = np.interp(np.log(sizes), np.log(self.table[SIZE]), np.log(self.table[MASS] + 1e-300), right=-700)
        return np.asarray(np.exp(logs))

    def kernel(self, size: float) -> float:
        return float(np.interp(size, self.table[SIZE], self.table[KERNEL]))

    def variance_below(self, sizes: Floats) -> Floats:
        """About ∫ min(|y|, size)² ν(dy): the variance a year, if every jump were cut off at each of the `sizes`."""
        y, mass = self.table[SIZE], self.table[MASS]
        rises = np.diff(y * y) * np.sqrt(mass[1:] * mass[:-1])
        return np.asarray(np.interp(sizes, y[1:], 2 * (self.total - self.table[ONCE, 0]) + np.cumsum(rises)))

    def cumulants(self, powers: Floats) -> Floats:
        """This side's share of ln E exp(power·X) a year, compensator included; infinite near its pole."""
        y, once = self.table[SIZE], self.table[ONCE]
        rates = self.sign * powers
        exponents = np.log(np.maximum(-np.diff(once), 1e-300)) + rates[:, None] * (y[1:] + y[:-1]) / 2
        exponents[:, once[:-1] <= 0] = -700
        integrals = self.total - once[0] + np.exp(np.clip(exponents, -100, 300)).sum(axis=1)
        start = 1.0 if self.sign == UP else 0.0
        return np.where(rates <= start + 0.9 * (self.tail.decay - start), powers * (powers - 1) * integrals, np.inf)


def _quadrature(edges: Floats) -> tuple[Floats, Floats]:
    """Gauss-Legendre points and weights, [gap, point], for the gaps between `edges`."""
    half = np.diff(edges)[:, None] / 2
    return edges[:-1, None] + half * (1 + _GAUSS_POINTS), half * _GAUSS_WEIGHTS


def _tabulate(law: JumpLaw, sign: int, tail: Tail) -> Side:
    # Up jumps are weighed by exp(y), so their tail counts for longer.
    reach = tail.ends or (45 + 3 * max(-tail.alpha, 0)) / (tail.decay - (sign == UP))
    largest = min(max(reach, 10 * SMALLEST), LARGEST)
    count = math.ceil(math.log(largest / SMALLEST, _RATIO))
    sizes = SMALLEST * (largest / SMALLEST) ** (np.arange(count + 1) / count)
    if tail.peak:  # A narrow peak could fall between two sizes, so it gets its own, ten deviations each way.
        landmarks = tail.peak[0] + tail.peak[1] * np.arange(-80, 80) / 8
        sizes = np.unique(np.concatenate((sizes, landmarks[(landmarks > SMALLEST) & (landmarks < largest)])))
    table = np.zeros((5, sizes.size))
    table[SIZE] = sizes
    if reach > largest:  # The jumps beyond the table count in its last column.
        extra, weights = _quadrature(np.concatenate(([0.0], np.geomspace(1e-2, reach + 1, 200))))
        logs = law._log_density(sign, largest + extra)
        table[MASS, -1] = np.sum(weights * np.exp(logs))
        table[KERNEL, -1] = np.sum(weights * np.exp(logs + (sign == UP) * extra) * -np.expm1(-extra))
    points, weights = _quadrature(sizes)
    accumulate(sign, points, weights * np.exp(law._log_density(sign, points)), table)
    # Below the table the density is a pure power. With alpha near 2 most of ∫ k lies there.
    power_law = math.exp(law._log_density(sign, sizes[:1])[0]) * SMALLEST**3 / (2 * (2 - tail.alpha))
    total = table[ONCE, 0] + SMALLEST * table[KERNEL, 0] + SMALLEST**2 * table[MASS, 0] / 2 + power_law
    if not table[MASS, -1] + total < _HUGE:
        raise InputError(("model", "jumps"), "has more jumps than floating point can hold; use a faster decay")
    return Side(sign, tail, table, float(total), float(table[TWICE, 0] + SMALLEST * table[ONCE, 0]))


@dataclass(frozen=True, eq=False)
class Measure:
    sides: tuple[Side, ...]
    cumulants: Floats  # [up or down, tilt]

    def variance_below(self, sizes: Floats) -> Floats:
        return sum((side.variance_below(sizes) for side in self.sides), np.zeros_like(sizes))

    def compensator_above(self, size: float) -> float:
        """The mean return a year from the part of each jump that exceeds `size`."""
        return sum(side.sign * math.exp(side.sign * size) * side.kernel(size) for side in self.sides)


@lru_cache(maxsize=256)
def has_jumps(law: JumpLaw | None) -> bool:
    return law is not None and (law._tail(UP) is not None or law._tail(DOWN) is not None)


@lru_cache(maxsize=256)
def measure_of(law: JumpLaw | None) -> Measure:
    tails = [(sign, law._tail(sign)) for sign in (UP, DOWN)] if law else []
    sides = tuple(_tabulate(law, sign, tail) for sign, tail in tails if law and tail)
    powers = np.concatenate((1 + TILTS, -TILTS))
    return Measure(sides, sum((side.cumulants(powers) for side in sides), np.zeros_like(powers)).reshape(2, -1))
