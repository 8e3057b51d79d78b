"""The two ends of a forward sweep: the density that starts it, and the prices that it gives."""

import numpy as np

from jumpgrid._arrays import Floats, Ints
from jumpgrid._kernels.compiler import kernel
from jumpgrid._kernels.diffusion import transposed
from jumpgrid._kernels.diffusion.coefficients import Operator
from jumpgrid._kernels.interpolation import POINTS
from jumpgrid._kernels.lanes import LANES
from jumpgrid._kernels.planes import add_scaled, new_planes, padded, transpose
from jumpgrid._stepping.diffusion_step import prepare_generator, rows_in_use, workspace_for
from jumpgrid._stepping.events import AFTER, LINE, fill_pieces, scratch_lines
from jumpgrid._stepping.jump_step import RATE, MatrixStep, jump_scratch, matrix_product
from jumpgrid._stepping.layout import ESCROW, FRAME, GROWTH, VARIANCE_NOW, Bundle, Cases, SpaceGrid
from jumpgrid._stepping.readout import BY_VARIANCE, DELTA, GAMMA, GENERATOR, fill_spot_weights, fill_variance_weights


@kernel
def _generated(op: Operator, space: SpaceGrid, jumps: MatrixStep, bundle: Bundle, p: Floats) -> Floats:
    """The transpose of today's generator, without the carry, applied to p [1, x, row]."""
    work, out = workspace_for(op), np.zeros(p.shape[1:])
    if jumps.size:
        matrix_product(jumps, RATE, True, 0, True, p[0], out, jump_scratch(p))
    prepare_generator(op, space, bundle, work)
    if op.variances.size == 1:
        transposed.add_coupled(work.spot_factors, space.x.size, p[0], out)
        return out
    planes = work.planes
    transpose(p[0], planes[0])
    transposed.add_operator(op, work.coefficients[0], -space.handed_drift, 1.0, 1.0, planes[0], planes[1], planes[3:5])
    transpose(planes[1], work.values[0])
    add_scaled(1.0, work.values[0], out)
    return out


@kernel
def first_density(
    op: Operator, space: SpaceGrid, cases: Cases, jumps: MatrixStep, bundle: Bundle, spots: Floats, wanted: Ints
) -> Floats:
    """[1, x, row]: the weights that would read today's values at `spots`, one for each lane in use.

    `wanted` is [lane, (a reading's field, the first and last nodes to read from)].
    """
    p = new_planes(1, padded(space.x.size), rows_in_use(op))
    along, across, wants_generator = np.empty((3, POINTS)), np.empty((3, POINTS)), False
    for lane in range(spots.size):
        field, spot = wanted[lane, 0], spots[lane] - bundle.clock[-1, ESCROW + lane]
        at = np.log(spot / bundle.clock[-1, FRAME + lane])
        start, count = fill_spot_weights(space.x, wanted[lane, 1], wanted[lane, 2], at, along)
        line, lines = fill_variance_weights(op, cases.vols[bundle.cases[lane], VARIANCE_NOW], across)
        wants_generator |= field == GENERATOR
        for i in range(count):
            weight = along[1, i] / spot if field == DELTA else along[0, i]
            weight = (along[2, i] - along[1, i]) / spot**2 if field == GAMMA else weight
            for j in range(lines):
                share = across[int(field == BY_VARIANCE), j] / bundle.clock[-1, GROWTH + lane]
                p[0, start + i, lane + line + j] = weight * share
    if wants_generator:
        generated, width = _generated(op, space, jumps, bundle, p), 1 if op.variances.size == 1 else p.shape[2]
        for lane in range(spots.size):
            if wanted[lane, 0] == GENERATOR:
                for i in range(space.x.size):
                    for row in range(lane, lane + width):
                        p[0, i, row] = generated[i, row]
    return p


@kernel
def prices_of(op: Operator, space: SpaceGrid, bundle: Bundle, time: int, p: Floats, payoffs: Floats) -> Floats:
    """[payoff, lane], for `payoffs` [payoff, piece, field] that fall due at this `time` of a grid that stays still."""
    size, is_one_case = space.x.size, op.variances.size > 1
    scratch, density, prices = scratch_lines(size), np.zeros((size, LANES)), np.zeros((len(payoffs), LANES))
    for i in range(size):
        scratch[AFTER, i] = space.spots[i] * space.reference
        for row in range(p.shape[2]):
            lane = 0 if is_one_case else row
            density[i, lane] += p[0, i, row] * bundle.clock[time, GROWTH + lane]
    for payoff in range(len(payoffs)):
        fill_pieces(payoffs[payoff], 1.0, prices[0, :0], p[:0], 0, 0, size - 1, scratch)
        a = b = c = d = 0.0
        for i in range(size):
            paid = scratch[LINE, i]
            a, b, c, d = (
                a + paid * density[i, 0],
                b + paid * density[i, 1],
                c + paid * density[i, 2],
                d + paid * density[i, 3],
            )
        prices[payoff, 0], prices[payoff, 1], prices[payoff, 2], prices[payoff, 3] = a, b, c, d
    return prices


@kernel
def payoffs_at_nodes(space: SpaceGrid, payoffs: Floats) -> Floats:
    """[payoff, x]: what `prices_of` weighs the density with, for a caller that prices many densities."""
    size = space.x.size
    scratch, paid = scratch_lines(size), np.empty((len(payoffs), size))
    for i in range(size):
        scratch[AFTER, i] = space.spots[i] * space.reference
    for payoff in range(len(payoffs)):
        fill_pieces(payoffs[payoff], 1.0, paid[0, :0], np.empty((0, 1, 1)), 0, 0, size - 1, scratch)
        for i in range(size):
            paid[payoff, i] = scratch[LINE, i]
    return paid
