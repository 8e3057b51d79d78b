"""Products by FFT, on equal steps."""

import numpy as np
from scipy import fft

from jumpgrid._arrays import Floats
from jumpgrid._paper.linear import Linear

_EDGES = [0, 1, -2, -1]


class Convolution:
    """out[i] = Σ weights[k] · values[i + k], with k = 0 in the middle of `weights`. Nothing wraps around."""

    def __init__(self, weights: Floats, size: int) -> None:
        self._reach = weights.size // 2
        self._length = fft.next_fast_len(size + self._reach + 1, real=True)
        circular = np.zeros(self._length)
        circular[self._reach - np.arange(weights.size)] = weights
        self.symbol = fft.rfft(circular)
        self.nbytes = self.symbol.nbytes

    @property
    def angles(self) -> Floats:
        """Those of the `symbol`, in radians a step."""
        return 2 * np.pi * np.arange(self.symbol.size) / self._length

    def __call__(self, values: Floats) -> Floats:
        modes = fft.rfft(values, self._length, axis=0)
        modes *= self.symbol[:, None]
        return np.asarray(fft.irfft(modes, self._length, axis=0)[: values.shape[0]])


class Toeplitz:
    """An operator with constant diagonals, but for the two columns at each end that continue the values."""

    def __init__(self, operator: Linear, size: int) -> None:
        probes = np.zeros((size, 6))
        probes[[*_EDGES, 2, -3], range(6)] = 1.0
        columns = operator(probes)
        self._edges = columns[:, :4].copy()
        self._inner = Convolution(np.concatenate((columns[:2:-1, 4], columns[-3::-1, 5])), size)
        self.nbytes = self._edges.nbytes + self._inner.nbytes

    def __call__(self, values: Floats) -> Floats:
        inner = values.copy()
        inner[_EDGES] = 0.0
        return self._inner(inner) + self._edges @ values[_EDGES]
