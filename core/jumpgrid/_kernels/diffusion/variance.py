"""Difference weights along the variance."""

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._kernels.compiler import brief
from jumpgrid._kernels.interpolation import lagrange


@brief
def square_root_weights(v: Floats, kappa: float, theta: float, xi: float, rho_xi: float) -> tuple[Floats, Floats]:
    """Three-point weights [v, 3] for ½ ξ² v ∂²/∂v² + κ (θ - v) ∂/∂v, and for the mixed term's ρξ v ∂/∂v.

    The drift carries values out of the grid at both ends, so the end rows keep that term alone, one-sided.
    """
    along, mixed, weights = np.empty((v.size, 3)), np.empty((v.size, 3)), np.empty((3, 3))
    for j in range(v.size):
        lagrange(v, max(min(j - 1, v.size - 3), 0), 3, v[j], weights)
        inner = v[j] if 0 < j < v.size - 1 else 0.0
        for k in range(3):
            along[j, k] = 0.5 * xi * xi * inner * weights[2, k] + kappa * (theta - v[j]) * weights[1, k]
            mixed[j, k] = rho_xi * inner * weights[1, k]
    return along, mixed
