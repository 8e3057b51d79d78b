"""The loops that place a grid's nodes, and its difference weights."""

import math

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._kernels.compiler import brief, kernel, leaf

_FURTHEST = 1e3


@leaf
def _place(centres: Floats, target: float, low: float, guess: float) -> float:
    """The x above `low` whose stretched coordinate is `target`: Newton's method, held inside a bracket."""
    x, high = guess, _FURTHEST
    for _ in range(200):
        excess, slope = -target, 0.0
        for k in range(len(centres)):
            away, width, weight = x - centres[k, 0], centres[k, 1], centres[k, 2]
            excess += weight * math.asinh(away / width)
            slope += weight / math.hypot(away, width)
        low, high = (low, x) if excess > 0 else (x, high)
        x -= excess / slope
        if abs(excess) < 1e-8:
            break
        x = x if low < x < high else (low + high) / 2
    return x


@kernel
def unstretched(centres: Floats, edges: Floats, marks: Floats) -> Floats:
    """The nodes in x. At the node numbers `edges` the stretched coordinate is `marks`, and between them it is even.

    Each row of `centres` is a `Centre`. With one centre the stretch has an exact inverse.
    """
    x, piece = np.empty(int(edges[-1]) + 1), 0
    for i in range(x.size):
        piece += i > edges[min(piece + 1, edges.size - 1)]
        target = marks[piece]
        if i > edges[piece]:
            target += (marks[piece + 1] - target) * (i - edges[piece]) / (edges[piece + 1] - edges[piece])
        if len(centres) == 1:
            x[i] = centres[0, 0] + centres[0, 1] * math.sinh(target / centres[0, 2])
        elif i == 0:
            x[i] = _place(centres, target, low=-_FURTHEST, guess=0.0)
        else:
            x[i] = _place(centres, target, low=x[i - 1], guess=2 * x[i - 1] - x[i - 2] if i > 1 else x[0])
    return x


@brief
def stencil_of(x: Floats) -> Floats:
    """[4, x]: three-point weights for S² ∂²/∂S² and S ∂/∂S, both exact on 1 and S. `coefficients` names the rows.

    At the end nodes the value is taken to be straight in S.
    """
    stencil, above = np.zeros((4, x.size)), math.expm1(x[1] - x[0])
    stencil[3, 0] = 1 / above
    for i in range(1, x.size - 1):
        below, above = above / (1 + above), math.expm1(x[i + 1] - x[i])
        width = below + above
        stencil[0, i], stencil[1, i] = 2 / (below * width), 2 / (above * width)
        stencil[2, i], stencil[3, i] = -above / (below * width), below / (above * width)
    stencil[2, -1] = -(1 + above) / above
    return stencil
