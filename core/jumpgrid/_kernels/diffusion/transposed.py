"""The transposes of the diffusion steps. They carry a density forwards in calendar time.

Each takes the density `p` from after a step of the time loop to before it. It also gives the derivative of the price
in the step's source, `by_source`, and adds to `beyond` the mass that the barriers absorb. Under an obstacle, `free`
is what the time loop recorded; otherwise it is empty.
"""

from jumpgrid._arrays import Floats
from jumpgrid._kernels.compiler import deferred, leaf
from jumpgrid._kernels.diffusion.coefficients import (
    CURVE_ABOVE,
    CURVE_BELOW,
    LEAST_VARIANCE,
    SLOPE_ABOVE,
    SLOPE_BELOW,
    VARIANCE,
    VOL,
    Operator,
)
from jumpgrid._kernels.diffusion.one_factor import ABOVE, BELOW, GAMMA, IMPLICIT, STAGE_WEIGHT, UPWARD_PIVOT
from jumpgrid._kernels.diffusion.sweeps import AHEAD, BEHIND, CORNER, PIVOT
from jumpgrid._kernels.diffusion.two_factor import THETA
from jumpgrid._kernels.lanes import LANES, greater, load, spread, store
from jumpgrid._kernels.planes import add_scaled, combine, copy_scaled, transpose


@leaf
def _solve_spot(factors: Floats, size: int, free: Floats, side: int, values: Floats, spare: Floats) -> None:
    """The transposed solve along x. The density at an exercised node is absorbed."""
    downwards = free.size > 0 and side < 0
    behind, ahead = (factors[ABOVE], factors[BELOW]) if downwards else (factors[BELOW], factors[ABOVE])
    first, stride = (size - 1, -1) if downwards else (0, 1)
    pivots = spare if free.size else factors[UPWARD_PIVOT]
    for j in range(0, values.shape[1], LANES):
        pivot = coupling = last = spread(0.0)
        for count in range(size):
            i = first + stride * count
            if free.size:
                diagonal = 1.0 + load(ahead, i, j) + load(behind, i, j) * (1.0 - coupling * pivot)
                store(pivots, i, j, load(free, i, j) / diagonal)
            pivot = load(pivots, i, j)
            last, coupling = (pivot * coupling) * last + pivot * load(values, i, j), load(ahead, i, j)
            store(values, i, j, last)
        coupling = spread(0.0)
        for count in range(size - 1, -1, -1):
            i = first + stride * count
            last, coupling = load(values, i, j) + (load(pivots, i, j) * coupling) * last, load(behind, i, j)
            store(values, i, j, last)


@leaf
def add_coupled(factors: Floats, size: int, p: Floats, out: Floats) -> None:
    """out += the transposed couplings of one factor, applied to p."""
    below, above, from_below = factors[BELOW], factors[ABOVE], spread(0.0)
    for i in range(size):
        here = load(p, i, 0)
        total = load(out, i, 0) + from_below - (load(below, i, 0) + load(above, i, 0)) * here
        if i + 1 < size:
            total = total + load(below, i + 1, 0) * load(p, i + 1, 0)
        store(out, i, 0, total)
        from_below = load(above, i, 0) * here


@leaf
def _absorb(low: int, high: int, size: int, values: Floats, share: float, beyond: Floats, kept: Floats) -> None:
    """Move a `share` of the values at and past the barriers from `kept` to `beyond`, and clear them."""
    for first, end in ((0, low + 1), (high, size)):
        for i in range(first, end):
            for j in range(0, values.shape[1], LANES):
                moved = share * load(values, i, j)
                store(beyond, i, j, load(beyond, i, j) + moved)
                store(kept, i, j, load(kept, i, j) - moved)
                store(values, i, j, spread(0.0))


@leaf
def one_factor_step(
    factors: Floats,
    size: int,
    dt: float,
    low: int,
    high: int,
    first_free: Floats,
    free: Floats,
    side: int,
    p: Floats,
    by_source: Floats,
    beyond: Floats,
    planes: Floats,
) -> None:
    """The two stages of TR-BDF2 in reverse. `first_free` and `free` are those recorded for each."""
    stage, spare = planes[0], planes[1]
    _solve_spot(factors, size, free, side, p, spare)
    _absorb(low, high, size, p, 1.0, beyond, p)
    copy_scaled(STAGE_WEIGHT, p, stage)
    _solve_spot(factors, size, first_free, side, stage, spare)
    copy_scaled(IMPLICIT * dt, p, by_source)
    combine(1.0, stage, 1 - STAGE_WEIGHT, p)
    add_coupled(factors, size, stage, p)
    _absorb(low, high, size, stage, GAMMA, beyond, p)
    add_scaled(GAMMA * dt, stage, by_source)


@deferred
def add_operator(
    op: Operator,
    coefficients: Floats,
    drift: float,
    straight: float,
    crossed: float,
    p: Floats,
    out: Floats,
    spare: Floats,
) -> None:
    """The transpose of the two-factor `add_operator`, on planes [v, x]."""
    stencil, slopes, below, above = op.stencil, spare[0], spare[1, 0], spare[1, 1]
    lines, size = op.variances.size, stencil.shape[1]
    slopes[:] = 0.0
    for j in range(lines):
        for offset in range(3):
            k = max(min(j - 1, lines - 3), 0) + offset
            along, mixed = straight * op.along_variance[j, offset], crossed * op.mixed[j, offset]
            for i in range(0, size, LANES):
                store(out, k, i, load(out, k, i) + along * load(p, j, i))
                store(slopes, k, i, load(slopes, k, i) + mixed * load(p, j, i))
    for j in range(lines):
        for block in range(0, size, LANES):
            i = min(block, size - LANES)
            variance = greater(op.variances[j] * load(coefficients, VARIANCE, i), load(coefficients, LEAST_VARIANCE, i))
            curve = (0.5 * straight) * variance * load(p, j, i)
            slope = (straight * drift) * load(p, j, i) + load(coefficients, VOL, i) * load(slopes, j, i)
            store(spare[1], 0, i, curve * load(stencil, CURVE_BELOW, i) + slope * load(stencil, SLOPE_BELOW, i))
            store(spare[1], 1, i, curve * load(stencil, CURVE_ABOVE, i) + slope * load(stencil, SLOPE_ABOVE, i))
        # The end nodes have no mixed term.
        above[0] = straight * drift * p[j, 0] * stencil[SLOPE_ABOVE, 0]
        below[size - 1] = straight * drift * p[j, size - 1] * stencil[SLOPE_BELOW, size - 1]
        line = out[j]
        for i in range(size - 1):
            line[i] += below[i + 1] - above[i]
        for i in range(size - 1):
            line[i + 1] += above[i] - below[i + 1]


@leaf
def _pass_on(values: Floats, row: int, own: float, other: int, weight: float) -> None:
    """The transpose of `row = own · row + weight · other`."""
    for i in range(0, values.shape[1], LANES):
        here = load(values, row, i)
        store(values, other, i, load(values, other, i) + weight * here)
        store(values, row, i, own * here)


@leaf
def _solve_variance(factors: Floats, values: Floats) -> None:
    top = factors.shape[1] - 1
    _pass_on(values, 0, 1.0, 2, factors[CORNER, 0])
    for j in range(top):
        _pass_on(values, j, 1.0, j + 1, factors[AHEAD, j])
    _pass_on(values, top, 1.0, top - 2, factors[CORNER, top])
    for j in range(top, 0, -1):
        _pass_on(values, j, factors[PIVOT, j], j - 1, factors[BEHIND, j])
    _pass_on(values, 0, factors[PIVOT, 0], 1, 0.0)


@leaf
def _keep_free(free: Floats, values: Floats) -> None:
    for i in range(free.shape[0]):
        for j in range(0, values.shape[1], LANES):
            store(values, i, j, load(values, i, j) * load(free, i, j))


@deferred
def two_factor_step(
    op: Operator,
    coefficients: Floats,
    spot_factors: Floats,
    variance_factors: Floats,
    dt: float,
    drift: float,
    low: int,
    high: int,
    damped: bool,
    free: Floats,
    p: Floats,
    by_source: Floats,
    beyond: Floats,
    planes: Floats,
) -> None:
    """The exact transpose without an obstacle. With one, nodes that end the step exercised absorb throughout it."""
    _, height, width = planes.shape
    along, spread_out, flipped = planes[0], planes[1], planes.reshape(-1, width, height)
    change, explicit, spare = flipped[5], flipped[6], flipped[7]
    parts, size = 3 if damped else 1, op.stencil.shape[1]
    part = dt / parts
    by_source[:] = 0.0
    for index in range(parts - 1, -1, -1):
        share = 1 / (parts - index)
        _keep_free(free, p)
        copy_scaled(1.0, p, change)
        explicit[:] = 0.0
        for stage in range(0 if damped else 1, -1, -1):
            _absorb(low, high, size, change, share, beyond, p)
            transpose(change, along)
            _solve_variance(variance_factors, along)
            transpose(along, change)
            _solve_spot(spot_factors, size, free, 1, change, spare)
            _absorb(low, high, size, change, share, beyond, p)
            add_scaled(1.0, change, explicit)
            transpose(explicit, along)
            spread_out[:] = 0.0
            straight, crossed = ((0.5 - THETA) * dt, 0.5 * dt) if stage else (part, part)
            add_operator(op, coefficients, drift, straight, crossed, along, spread_out, planes[3:5])
            transpose(spread_out, change)
            if stage:
                _keep_free(free, change)
        add_scaled(1.0, change, p)
        add_scaled(part, explicit, by_source)
