"""The `pade` jump step: the (1,1) Padé approximant of exp(Δτ·J), by Picard iteration. It needs only products with J."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._errors import InputError
from jumpgrid._grids.space import Shape, mesh_of
from jumpgrid._jumps.kou import Kou
from jumpgrid._kernels.compiler import kernel
from jumpgrid._kernels.interruption import checkpoint
from jumpgrid._operators.cache import PROPAGATORS
from jumpgrid._paper.convolved import ConvolvedScheme
from jumpgrid._paper.generator import Generator
from jumpgrid._paper.itkin import ItkinScheme
from jumpgrid._stepping.jump_step import RATE

PaperScheme = ItkinScheme | ConvolvedScheme

MOST_ITERATIONS = 300
# Iteration shrinks the explicit step's error to the first share. It has failed if its last update is still over the
# second share of the result.
_LEFT_OVER, _FAILED = 1e-7, 1e-3


def _refusal(reason: str) -> InputError:
    return InputError(
        ("grid", "jump_step"),
        f"the Picard iteration of 'pade' {reason}: these jumps are too stiff for the time step, as they are for alpha "
        "near 2; set jump_step to 'exponential', or fix a grid with more time_steps",
    )


class Disc(NamedTuple):
    """The eigenvalues of J lie within `radius` of -`shift`. Iteration takes the shift implicitly."""

    shift: float
    radius: float

    def iterations(self, dt: float) -> int:
        """The count depends on the grid and not on the values. That keeps the step linear, and bumped Greeks smooth."""
        rate = self.radius / (2 / dt + self.shift)
        if not rate <= _LEFT_OVER ** (1 / MOST_ITERATIONS):
            raise _refusal(f"will not converge in {MOST_ITERATIONS} rounds (each multiplies the error by {rate:.4g})")
        return max(math.ceil(math.log(_LEFT_OVER) / math.log(rate + 1e-300)), 2)


@lru_cache(maxsize=256)
def disc_of(scheme: PaperScheme, shape: Shape, steps: int) -> Disc:
    spectrum = scheme.spectrum(mesh_of(shape, steps).x)
    shift = max(-float(spectrum.real.min()) / 2, 0.0)
    # S itself is an eigenvector.
    return Disc(shift, max(float(np.abs(spectrum + shift).max()), abs(scheme.handed_drift + shift)))


def work_of(scheme: PaperScheme, shape: Shape, steps: int, sizes: Floats, rows: int) -> float:
    """Rough seconds of one core for one of the steps with these `sizes`."""
    products = 1 + disc_of(scheme, shape, steps).iterations(float(sizes.max()))
    return products * (60e-6 + (15e-9 if isinstance(scheme.law, Kou) else 45e-9) * steps * rows)


@kernel
def _relax(gain: float, shift: float, rates: Floats, update: Floats, total: Floats) -> None:
    for row in range(total.shape[0]):
        for i in range(total.shape[1]):
            update[row, i] = gain * (rates[row, i] + shift * update[row, i])
            total[row, i] += update[row, i]


def _largest(values: Floats) -> float:
    return float(max(values.max(), -values.min()))


class PadeStep:
    """`barrier_nodes` is as for `on_grid`, `size` counts the nodes, and `sizes` holds each step's Δτ."""

    def __init__(
        self, generator: Generator, disc: Disc, barrier_nodes: list[tuple[int, int]], size: int, sizes: Floats
    ) -> None:
        self._generator, self._disc, self._barrier_nodes = generator, disc, barrier_nodes
        self._size, self._sizes = size, sizes

    def apply(self, what: int, is_last_layer: bool, step: int, values: Floats, out: Floats) -> None:
        checkpoint()
        rows, layer = np.ascontiguousarray(values[: self._size].T), -int(is_last_layer)
        # Spare lanes repeat the last one in use, so they are copied, not computed.
        used = 1 + int(np.flatnonzero((rows[1:] != rows[:-1]).any(axis=1)).max(initial=-1) + 1)
        product = self.generate(rows[:used], layer) if what == RATE else self.change(rows[:used], layer, step)
        out[: self._size, :used], out[: self._size, used:] = product.T, product[-1][:, None]

    def generate(self, rows: Floats, layer: int = -1) -> Floats:
        (low, high), rates = self._barrier_nodes[layer], self._generator(rows)
        rates[:, : low + 1] = rates[:, high:] = 0.0
        return rates

    def change(self, values: Floats, layer: int, step: int) -> Floats:
        """Solve (1 - Δτ·J / 2) out = Δτ·J values, starting from the explicit step."""
        dt, shift = float(self._sizes[step]), self._disc.shift
        gain = 1 / (2 / dt + shift)
        out = dt * self.generate(values, layer)
        update = np.zeros_like(out)
        for done in range(self._disc.iterations(dt)):
            _relax(gain, shift, self.generate(update if done else out, layer), update, out)
        if not _largest(update) <= _FAILED * _largest(out):
            raise _refusal("does not converge")
        return out


def pade_step(
    scheme: PaperScheme, shape: Shape, steps: int, barrier_nodes: list[tuple[int, int]], sizes: Floats
) -> tuple[PadeStep, bool]:
    """The step, and whether the cache had its generator. That serves every Δτ and every layer."""
    key = ("pade", scheme, shape, steps)
    generator, found = PROPAGATORS.fetch(key, lambda: scheme.product(mesh_of(shape, steps), shape.closed))
    return PadeStep(generator, disc_of(scheme, shape, steps), barrier_nodes, mesh_of(shape, steps).x.size, sizes), found
