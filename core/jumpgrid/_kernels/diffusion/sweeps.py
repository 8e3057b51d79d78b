"""Many tridiagonal systems at once, a lane for each. Rows are padded to whole lanes."""

from jumpgrid._arrays import Floats
from jumpgrid._kernels.compiler import leaf
from jumpgrid._kernels.diffusion.one_factor import ABOVE, BELOW, DOWNWARD_PIVOT, UPWARD_PIVOT
from jumpgrid._kernels.lanes import LANES, greater, load, store

# Along the variance, y = PIVOT·r + BEHIND·y_before, then u = y + AHEAD·u_after. The end rows have a third entry.
PIVOT, BEHIND, AHEAD, CORNER = range(4)


@leaf
def _row(count: int, size: int, upwards: bool) -> tuple[int, int]:
    """A sweep's row, and the one before it. The first row has no coupling behind it, so any row serves."""
    return (count, max(count - 1, 0)) if upwards else (size - 1 - count, size - max(count, 1))


@leaf
def fill_pivots(behind: Floats, ahead: Floats, upwards: bool, pivots: Floats) -> None:
    size, lines = pivots.shape
    for count in range(size):
        i, before = _row(count, size, upwards)
        for j in range(0, lines, LANES):
            carried = load(ahead, before, j) * load(pivots, before, j)
            store(pivots, i, j, 1.0 / (1.0 + load(ahead, i, j) + load(behind, i, j) * (1.0 - carried)))


@leaf
def _eliminate(couplings: Floats, pivots: Floats, upwards: bool, values: Floats, out: Floats) -> None:
    size, lines = pivots.shape
    for count in range(size):
        i, before = _row(count, size, upwards)
        for j in range(0, lines, LANES):
            pivot = load(pivots, i, j)
            store(out, i, j, (pivot * load(couplings, i, j)) * load(out, before, j) + pivot * load(values, i, j))


@leaf
def sweep_spot(factors: Floats, values: Floats) -> None:
    """Solve along the first axis of `values` [x, v], in place."""
    above, pivots = factors[ABOVE], factors[UPWARD_PIVOT]
    _eliminate(factors[BELOW], pivots, True, values, values)
    for i in range(pivots.shape[0] - 2, -1, -1):
        for j in range(0, pivots.shape[1], LANES):
            store(values, i, j, load(values, i, j) + load(above, i, j) * load(pivots, i, j) * load(values, i + 1, j))


@leaf
def _substitute_above(couplings: Floats, pivots: Floats, upwards: bool, floor: Floats, values: Floats) -> None:
    size, lines = pivots.shape
    for count in range(size):
        i, before = _row(count, size, upwards)
        for j in range(0, lines, LANES):
            free = load(values, i, j) + load(couplings, i, j) * load(pivots, i, j) * load(values, before, j)
            store(values, i, j, greater(free, load(floor, i, j)))


@leaf
def meet_obstacle(factors: Floats, dt: float, room: Floats, push: Floats, change: Floats, spare: Floats) -> None:
    """Corrects a step's `change` to be at least `room`, and updates the Lagrange multiplier `push` that it was given.

    This is Ikonen and Toivanen's update, but implicit along the spot, which makes its error about ten times smaller.
    The correction is the greater of a Brennan-Schwartz sweep from each end.
    """
    _, size, lines = factors.shape
    below, above, floor, mend, other = factors[BELOW], factors[ABOVE], spare[0], spare[1], spare[2]
    for i in range(size):
        for j in range(0, lines, LANES):
            store(other, i, j, -dt * load(push, i, j))
            store(floor, i, j, load(room, i, j) - load(change, i, j))
    _eliminate(below, factors[UPWARD_PIVOT], True, other, mend)
    _substitute_above(above, factors[UPWARD_PIVOT], False, floor, mend)
    _eliminate(above, factors[DOWNWARD_PIVOT], False, other, other)
    _substitute_above(below, factors[DOWNWARD_PIVOT], True, floor, other)
    for i in range(size):
        before, after = max(i - 1, 0), min(i + 1, size - 1)
        for j in range(0, lines, LANES):
            here = greater(load(mend, i, j), load(other, i, j))
            lower = greater(load(mend, before, j), load(other, before, j)) - here
            upper = greater(load(mend, after, j), load(other, after, j)) - here
            applied = here - load(below, i, j) * lower - load(above, i, j) * upper
            store(push, i, j, load(push, i, j) + applied * (1 / dt))
            store(change, i, j, load(change, i, j) + here)


@leaf
def _combine(values: Floats, row: int, own: float, other: int, weight: float) -> None:
    for i in range(0, values.shape[1], LANES):
        store(values, row, i, weight * load(values, other, i) + own * load(values, row, i))


@leaf
def sweep_variance(factors: Floats, values: Floats) -> None:
    """Solve along the first axis of `values` [v, x], in place."""
    top = factors.shape[1] - 1
    _combine(values, 0, factors[PIVOT, 0], 0, 0.0)
    for j in range(1, top + 1):
        _combine(values, j, factors[PIVOT, j], j - 1, factors[BEHIND, j])
    _combine(values, top, 1.0, top - 2, factors[CORNER, top])
    for j in range(top - 1, -1, -1):
        _combine(values, j, 1.0, j + 1, factors[AHEAD, j])
    _combine(values, 0, 1.0, 2, factors[CORNER, 0])
