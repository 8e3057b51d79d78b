"""What the error estimate must add for schemes that show their order of convergence only on very fine grids."""

import math

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._grids.space import Shape, mesh_of
from jumpgrid._operators.measure import measure_of
from jumpgrid._paper.itkin import ItkinScheme
from jumpgrid._paper.pade import PaperScheme
from jumpgrid._paper.tempered import TemperedTerm

_SAFETY = 1.5
_SLOWEST_ORDER = 0.1
# A scheme cannot be trusted if its error in the characteristic exponent is as large as the exponent: about 1/2.
_DISTORTED = 0.5


def _distortion(scheme: ItkinScheme, width: float, step: float, maturity: float) -> float:
    """How far the differences misjudge the characteristic exponent, at one over the return's standard deviation."""
    jump_variance = measure_of(scheme.law).variance_below(np.ones(1)).item()
    wave = np.array([(width**2 + jump_variance * maturity) ** -0.5])
    sides = [term for term in scheme.terms if isinstance(term, TemperedTerm)]
    return maturity * abs(sum((side.symbol(wave, step) - side.symbol(wave, 1e-4 * step)).item() for side in sides))


def _order_gap(scales: Floats, prices: Floats, order: int) -> float:
    """The distance between the limits at the declared order and at the one that the last three prices show."""
    slopes = np.diff(prices[-3:]) / np.diff(np.power(scales[-3:], -float(order)))
    if slopes.size < 2 or not slopes[0] * slopes[1] > 0:
        return 0.0
    shown = order + 2 * math.log(slopes[0] / slopes[1]) / math.log(scales[-1] / scales[-3])
    ratio, shown = scales[-1] / scales[-2], min(max(shown, _SLOWEST_ORDER), 2.0 * order)
    return float(abs((prices[-1] - prices[-2]) * (1 / (ratio**shown - 1) - 1 / (ratio**order - 1))))


def late_order_error(
    scheme: PaperScheme, shape: Shape, steps: int, maturity: float, scales: Floats, prices: Floats,
    order: int,
) -> float:  # fmt: skip
    """Infinite while the grid's step is wider than the kink, or the scheme's numerical diffusion rivals the model's.

    On such grids the prices can agree with each other and all be wrong.
    """
    (at, width, _), x = shape.centres[0], mesh_of(shape, steps).x
    step = float(np.interp(at, x[1:], np.diff(x)))
    if step > width or (isinstance(scheme, ItkinScheme) and _distortion(scheme, width, step, maturity) > _DISTORTED):
        return math.inf
    return _SAFETY * _order_gap(scales, prices, order)
