"""What acts on the values at every instant: a continuous barrier, and the right to exercise."""

from jumpgrid._arrays import Floats
from jumpgrid._kernels.compiler import deferred, inlined, leaf
from jumpgrid._kernels.lanes import LANES, broadcast, load, store
from jumpgrid._stepping.layout import (
    CASH,
    ESCROW,
    ESCROW_AFTER,
    FRAME,
    GROWTH,
    LOWER,
    SHARES,
    UPPER,
    Bundle,
    SpaceGrid,
    Terms,
)

NO_PAYMENT = -1e200
# A node on a right's limit counts as within it, whichever way it was rounded.
_ROUNDING = 1e-13


@inlined
def exercise_value(right: Floats, spot: float) -> float:
    """What exercise pays. Out of the money it is negative, so that it never binds."""
    is_within = right[LOWER] * (1 - _ROUNDING) <= spot <= right[UPPER] * (1 + _ROUNDING)
    return float(right[CASH] + right[SHARES] * spot) if is_within else NO_PAYMENT


@inlined
def barrier_nodes(space: SpaceGrid, layer: int, layers: int) -> tuple[int, int]:
    """The nodes of the lower and upper barriers; -1 and the node count for none. Only the last layer has any."""
    return (space.low, space.high) if layer == layers - 1 else (-1, space.x.size)


@inlined
def fill_exercise_line(terms: Terms, bundle: Bundle, half: int, out: Floats) -> None:
    """Fill `Obstacle.line`: what exercise pays, as a straight line in the spot, before and after a half step."""
    clock = bundle.clock
    for lane in range(LANES):
        right = terms.standing[bundle.contracts[lane]]
        for end, escrow in ((0, ESCROW), (1, ESCROW_AFTER)):
            growth = clock[half + end, GROWTH + lane]
            out[2 * end, lane] = growth * (right[CASH] + right[SHARES] * clock[half + end, escrow + lane])
            out[2 * end + 1, lane] = growth * right[SHARES] * clock[half + end, FRAME + lane]


@inlined
def exercise_nodes(space: SpaceGrid, terms: Terms, bundle: Bundle, layers: int) -> tuple[int, int]:
    """The first and last nodes at which exercise is allowed.

    The first lane speaks for all, since a right with limits shares its grid with no other, and that grid stays still.
    """
    low, high = barrier_nodes(space, 0, layers)
    first, last, right = low + 1, high - 1, terms.standing[bundle.contracts[0]]
    while first <= last and exercise_value(right, space.spots[first] * space.reference) == NO_PAYMENT:
        first += 1
    while first <= last and exercise_value(right, space.spots[last] * space.reference) == NO_PAYMENT:
        last -= 1
    return first, last


@deferred
def fill_knocked_out(space: SpaceGrid, terms: Terms, bundle: Bundle, time: int, floored: bool, out: Floats) -> None:
    """The value at and past the barriers: the rebate, or exercise on touching if that is allowed and pays more.

    A jump past a barrier gets only the rebate. `subtract_overshoot_losses` makes up the difference.
    """
    low, high = space.low, space.high
    for first, end, node, inwards in ((0, low + 1, low, 1 + 1e-12), (high, space.x.size, high, 1 - 1e-12)):
        if first >= end:
            continue
        for lane in range(LANES):
            contract = bundle.contracts[lane]
            value = terms.rebates[contract]
            if floored:
                spot = space.spots[node] * bundle.clock[time, FRAME + lane]
                value = max(value, exercise_value(terms.standing[contract], spot * inwards))
            for i in range(first, end):
                for j in range(lane, out.shape[1], LANES):
                    out[i, j] = bundle.clock[time, GROWTH + lane] * value


@deferred
def subtract_overshoot_losses(
    space: SpaceGrid, terms: Terms, bundle: Bundle, half: int, knocked_out: Floats, source: Floats, out: Floats
) -> None:
    """out = source - the rate at which jumps past a barrier forfeit the exercise value in `knocked_out`.

    That rate may be unbounded beside the barrier, and only a step that also holds the exercise floor can take it.
    """
    losses, size = out[:2], space.x.size
    for side, node in enumerate((space.low, space.high)):
        for lane in range(LANES):
            before, after = bundle.clock[half, GROWTH + lane], bundle.clock[half + 1, GROWTH + lane]
            forfeit = knocked_out[node, lane] / after - terms.rebates[bundle.contracts[lane]] if 0 <= node < size else 0
            losses[side, lane] = forfeit * (before + after) / 2
    below, above = load(losses, 0, 0), load(losses, 1, 0)
    for i in range(size):
        lost = below * broadcast(space.overshoots, 0, i) + above * broadcast(space.overshoots, 1, i)
        for j in range(0, out.shape[1], LANES):
            store(out, i, j, load(source, i, j) - lost)


@leaf
def reset_barriers(space: SpaceGrid, terms: Terms, bundle: Bundle, time: int, floored: bool, u: Floats) -> None:
    """Set the last layer, at and past its barriers, to the rebate or to the layer that they knock in."""
    if terms.knocks_into < 0:
        fill_knocked_out(space, terms, bundle, time, floored and u.shape[0] == 1, u[-1])
        return
    for first, end in ((0, space.low + 1), (space.high, space.x.size)):
        for i in range(first, end):
            for j in range(0, u.shape[2], LANES):
                store(u[-1], i, j, load(u[terms.knocks_into], i, j))
