"""A diffusion on a grid."""

import math

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._grids.space import Mesh
from jumpgrid._kernels.coefficients import Operator
from jumpgrid._kernels.weights import hat_averages, square_root_weights
from jumpgrid._operators.volatility import Volatility

_ONE_LINE = np.ones(1), np.zeros((1, 3)), np.zeros((1, 3))


def diffusion_operator(
    vol: Volatility, maturity: float, mesh: Mesh, reference: float, variances: Floats | None, upwind: bool
) -> Operator:
    """`reference` is the spot at x = 0. It may move with time only if the volatility does not depend on the spot."""
    times, rows = vol.rows(maturity)
    if vol.table is not None and rows.shape[1] > 1:
        vols = hat_averages(vol.table.log_spots - math.log(reference), rows, mesh.x)
    elif vol.elasticity:
        vols = rows * vol.power(mesh.x + math.log(reference))
    else:
        vols = rows.repeat(mesh.x.size, 1)
    if vol.variance is None or variances is None:
        return Operator(mesh.stencil, times, vols, upwind, *_ONE_LINE)
    _, kappa, theta, xi, rho = vol.variance
    return Operator(
        mesh.stencil, times, vols, upwind, variances, *square_root_weights(variances, kappa, theta, xi, rho * xi)
    )
