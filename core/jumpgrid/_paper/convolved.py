"""The `auto` jump scheme without its matrix. On equal steps the smoothing in J = W·G is a convolution."""

from dataclasses import dataclass

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._grids.space import Mesh
from jumpgrid._jumps.law import JumpLaw
from jumpgrid._kernels.compiler import kernel
from jumpgrid._kernels.diffusion.coefficients import CURVE_ABOVE, CURVE_BELOW, SLOPE_ABOVE, SLOPE_BELOW
from jumpgrid._kernels.jump_kernel import SIZE, TWICE, integrated
from jumpgrid._operators.measure import measure_of
from jumpgrid._operators.schemes import AutoScheme
from jumpgrid._paper.generator import Generator
from jumpgrid._paper.linear import Complexes
from jumpgrid._paper.toeplitz import Convolution


@kernel
def _fill_twice_integrated(side: int, table: Floats, distances: Floats, out: Floats) -> None:
    for i in range(distances.size):
        if distances[i] < table[SIZE, -1]:
            gap = max(int(np.searchsorted(table[SIZE], distances[i])) - 1, 0)
            out[i] = integrated(side, table, TWICE, gap, distances[i])


def _smoothing(law: JumpLaw, x: Floats) -> Convolution:
    """W: the law's kernel, integrated against hat functions."""
    step, weights = (x[-1] - x[0]) / (x.size - 1), np.zeros(2 * x.size - 1)
    for side in measure_of(law).sides:
        twice = np.zeros(x.size)
        _fill_twice_integrated(side.sign, side.table, step * np.arange(1, x.size + 1), twice)
        weights[x.size - 1 :: side.sign] += np.diff(np.diff(twice, prepend=side.moment) / step, prepend=-side.total)
    return Convolution(weights, x.size)


class _Smoothed:
    def __init__(self, scheme: "ConvolvedScheme", mesh: Mesh) -> None:
        self._smoothing, self._curve = _smoothing(scheme.law, mesh.x), mesh.stencil[[CURVE_BELOW, CURVE_ABOVE], :, None]
        self._drift = scheme.handed_drift * mesh.stencil[[SLOPE_BELOW, SLOPE_ABOVE], :, None]
        self.nbytes = self._smoothing.nbytes + self._curve.nbytes + self._drift.nbytes

    def __call__(self, values: Floats) -> Floats:
        rises = np.diff(values, axis=0, prepend=values[:1], append=values[-1:])
        result = self._smoothing(self._curve[1] * rises[1:] - self._curve[0] * rises[:-1])
        result += self._drift[1] * rises[1:] - self._drift[0] * rises[:-1]
        return result


@dataclass(frozen=True)
class ConvolvedScheme(AutoScheme):
    even: bool = True

    def product(self, mesh: Mesh, closed: tuple[bool, bool]) -> Generator:
        return Generator(_Smoothed(self, mesh), self.law, self.handed_drift, mesh, closed)

    def spectrum(self, x: Floats) -> Complexes:
        smoothing, step = _smoothing(self.law, x), x[1] - x[0]
        slope, curve = 1j * np.sin(smoothing.angles) / step, -((2 * np.sin(smoothing.angles / 2) / step) ** 2)
        return np.asarray(smoothing.symbol * (curve - slope) + self.handed_drift * slope)
