"""Products with a jump propagator, dense or compressed.

Away from its diagonal a propagator is smooth, so its blocks there have low rank: it is sequentially semiseparable. A
product then passes a few numbers, its states, from block to block, and costs O(N).

What is compressed is the propagator's ramp form. Any grid function is, seen from node i, a straight line plus puts
struck below i and calls struck above it, one for each change of slope. The ramp form holds the propagator's products
with those puts and calls. So it stays exact on 1 and S, and its entries are bounded however far the grid reaches.
"""

from typing import NamedTuple

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._kernels.compiler import deferred, kernel, leaf
from jumpgrid._kernels.interruption import checkpoint
from jumpgrid._kernels.lanes import LANES, broadcast, load, spread, store
from jumpgrid._kernels.planes import new_planes

# A product costs 2 (BLOCK + rank)² / BLOCK a node, which is least near the ranks met in practice: 4 to 16.
BLOCK = 12
MOST_RANK = 36
# Rows of `Matrices.lines`; each matrix's products with 1 and with S - S_i follow.
_SPOTS, _INVERSE_GAPS, _FIRST_PRODUCT = range(3)


class Matrices(NamedTuple):
    """Several matrices on one grid. With a `rank` of -1 each row of `entries` is one of them, padded to whole lanes.

    Otherwise each row is a block that takes BLOCK inputs and `rank` states to as many outputs and new states. A matrix
    has one chain of blocks up the grid and one down it.
    """

    entries: Floats
    lines: Floats
    rank: int


@kernel
def _ramp_form(matrix: Floats, spots: Floats, lines: Floats) -> Floats:
    """Two lower triangular matrices. The products with 1 and with S - S_i go into `lines`.

    [0, i, j] is row i of the product with a put struck at node j ≤ i, over S_j. [1] is the same for calls, over S_i,
    with the nodes in reverse order.
    """
    size, last = spots.size, lines.shape[1] - 1
    ramps = np.zeros((2, last + 1, last + 1))
    for i in range(size):
        below = put = above = call = 0.0
        for j in range(1, i + 1):
            below += matrix[i, j - 1]
            put += below * (spots[j] - spots[j - 1])
            ramps[0, i, j] = put / spots[j]
        for j in range(size - 2, i - 1, -1):
            above += matrix[i, j + 1]
            call += above * (spots[j + 1] - spots[j])
            ramps[1, last - i, last - j] = call / spots[i] if j > i else 0.0
        lines[0, i], lines[1, i] = below + above + matrix[i, i], call - put
    return ramps


@leaf
def _largest_at(values: Floats) -> int:
    """As `np.argmax`, which takes longer to compile."""
    largest = 0
    for i in range(values.size):
        if values[i] > values[largest]:
            largest = i
    return largest


@kernel
def _fill_chain(lower: Floats, allowed: float, blocks: Floats) -> int:
    """Fills the chain of `blocks` for a lower triangular matrix. Returns their highest rank, or -1 if that is too high.

    At each block, the columns that still act on later rows are the block's own and the states that came in.
    Gram-Schmidt with pivoting reduces them to new states, until what is `left` of every row is within `allowed`.
    """
    size, rank, highest = lower.shape[0], 0, 0
    left, states, norms = np.empty((BLOCK + MOST_RANK, size)), np.empty((MOST_RANK, size)), np.empty(size)
    for index in range(size // BLOCK):
        start, block, count = index * BLOCK, blocks[index], BLOCK + rank
        end = start + BLOCK
        for c in range(count):
            for i in range(start, size):
                left[c, i] = lower[i, start + c] if c < BLOCK else states[c - BLOCK, i]
            for i in range(BLOCK):
                block[i, c] = left[c, start + i]
        rank, squares = 0, norms[end:]
        while end < size:
            squares[:] = 0.0
            for c in range(count):
                column = left[c, end:]
                for i in range(column.size):
                    squares[i] += column[i] * column[i]
            pivot = _largest_at(squares)
            if squares[pivot] <= allowed * allowed:
                break
            if rank == MOST_RANK:
                return -1
            direction, state = block[BLOCK + rank], states[rank, end:]
            state[:] = 0.0
            for c in range(count):
                direction[c], column = left[c, end + pivot] / np.sqrt(squares[pivot]), left[c, end:]
                for i in range(column.size):
                    state[i] += direction[c] * column[i]
            for c in range(count):
                weight, column = direction[c], left[c, end:]
                for i in range(column.size):
                    column[i] -= weight * state[i]
            rank += 1
        highest = max(highest, rank)
    return highest


def dense(matrices: list[Floats]) -> Matrices:
    size = len(matrices[0])
    side = -(-size // LANES) * LANES
    entries = np.zeros((len(matrices), side, side))
    for padded, matrix in zip(entries, matrices, strict=True):
        padded[:size, :size] = matrix
    return Matrices(entries.reshape(len(matrices), -1), np.empty((0, 0)), -1)


def compressed(matrices: list[Floats], spots: Floats, allowed: list[float], most_rank: int) -> Matrices | None:
    """Each matrix to within its `allowed` error for a unit change of slope; None if that needs over `most_rank`."""
    count, widest, rank = -(-spots.size // BLOCK), BLOCK + MOST_RANK, 0
    blocks = np.zeros((len(matrices), 2, count, widest, widest))
    lines = np.zeros((_FIRST_PRODUCT + 2 * len(matrices), count * BLOCK))
    lines[_SPOTS, : spots.size], lines[_INVERSE_GAPS, : spots.size - 1] = spots, 1 / np.diff(spots)
    for index, matrix in enumerate(matrices):
        for half, chain in zip(
            _ramp_form(matrix, spots, lines[_FIRST_PRODUCT + 2 * index :]), blocks[index], strict=True
        ):
            checkpoint()
            found = _fill_chain(half, allowed[index], chain)
            rank = max(rank, -(-found // LANES) * LANES)
            if found < 0 or rank > most_rank:
                return None
    side = BLOCK + rank
    return Matrices(blocks[..., :side, :side].reshape(-1, side * side).copy(), lines, rank)


@leaf
def _multiply(entries: Floats, row: int, side: int, transposed: bool, values: Floats, out: Floats) -> None:
    """out = the square matrix in `entries[row]` · values [side, lane].

    It keeps eight independent sums, so that the processor need not wait for each addition to finish.
    """
    down, across = (1, side) if transposed else (side, 1)
    for i in range(0, side, 4):
        a = b = c = d = e = f = g = h = spread(0.0)
        for k in range(0, side, 2):
            even, odd, at = load(values, k, 0), load(values, k + 1, 0), i * down + k * across
            a, e = a + broadcast(entries, row, at) * even, e + broadcast(entries, row, at + across) * odd
            at += down
            b, f = b + broadcast(entries, row, at) * even, f + broadcast(entries, row, at + across) * odd
            at += down
            c, g = c + broadcast(entries, row, at) * even, g + broadcast(entries, row, at + across) * odd
            at += down
            d, h = d + broadcast(entries, row, at) * even, h + broadcast(entries, row, at + across) * odd
        store(out, i, 0, a + e)
        store(out, i + 1, 0, b + f)
        store(out, i + 2, 0, c + g)
        store(out, i + 3, 0, d + h)


@leaf
def _add_chains(matrices: Matrices, index: int, transposed: bool, inputs: Floats, out: Floats, spare: Floats) -> None:
    """out += both chains of a compressed matrix · `inputs`: the puts going up the grid, and the calls going down."""
    lines, stacked, product = matrices.lines, spare[0], spare[1]
    size, side = lines.shape[1], BLOCK + matrices.rank
    count = size // BLOCK
    for half in range(2):
        first, stride = (size - 1, -1) if half else (0, 1)
        scales_output = (half == 1) != transposed
        for k in range(BLOCK, side):
            store(stacked, k, 0, spread(0.0))
        for turn in range(count):
            block = count - 1 - turn if transposed else turn
            start = first + stride * block * BLOCK
            for k in range(BLOCK):
                i = start + stride * k
                value = load(inputs, i, 0)
                store(stacked, k, 0, value if scales_output else value * broadcast(lines, _SPOTS, i))
            _multiply(matrices.entries, (2 * index + half) * count + block, side, transposed, stacked, product)
            for k in range(BLOCK):
                i = start + stride * k
                value = load(product, k, 0)
                store(out, i, 0, load(out, i, 0) + (value * broadcast(lines, _SPOTS, i) if scales_output else value))
            for k in range(BLOCK, side):
                store(stacked, k, 0, load(product, k, 0))


@leaf
def _multiply_compressed(
    matrices: Matrices, index: int, size: int, values: Floats, j: int, out: Floats, spare: Floats
) -> None:
    """For the four rows from j: the exact product with the local straight line, plus the chains on the kinks."""
    lines, kinks, total, own = matrices.lines, spare[2], spare[3], _FIRST_PRODUCT + 2 * index
    before = slope = (load(values, 1, j) - load(values, 0, j)) * broadcast(lines, _INVERSE_GAPS, 0)
    for i in range(size):
        here = load(values, i, j)
        if i + 1 < size:
            slope = (load(values, i + 1, j) - here) * broadcast(lines, _INVERSE_GAPS, i)
        store(kinks, i, 0, slope - before)
        store(total, i, 0, broadcast(lines, own, i) * here + broadcast(lines, own + 1, i) * slope)
        before = slope
    _add_chains(matrices, index, False, kinks, total, spare)
    for i in range(size):
        store(out, i, j, load(total, i, 0))


@deferred
def _multiply_compressed_transposed(
    matrices: Matrices, index: int, size: int, values: Floats, j: int, out: Floats, spare: Floats
) -> None:
    lines, density, by_kink, own = matrices.lines, spare[2], spare[3], _FIRST_PRODUCT + 2 * index
    for i in range(size):
        store(density, i, 0, load(values, i, j))
        store(by_kink, i, 0, spread(0.0))
    _add_chains(matrices, index, True, density, by_kink, spare)
    store(by_kink, 0, 0, spread(0.0))
    store(by_kink, size - 1, 0, (0.0 - broadcast(lines, own + 1, size - 1)) * load(density, size - 1, 0))
    before = spread(0.0)
    for i in range(size):
        here, by_difference = load(density, i, 0), spread(0.0)
        if i + 1 < size:
            by_slope = broadcast(lines, own + 1, i) * here + load(by_kink, i, 0) - load(by_kink, i + 1, 0)
            by_difference = by_slope * broadcast(lines, _INVERSE_GAPS, i)
        store(out, i, j, broadcast(lines, own, i) * here + before - by_difference)
        before = by_difference


@deferred
@kernel
def _multiply_wide(entries: Floats, transposed: bool, values: Floats, out: Floats) -> None:
    """With the many rows of two factors, BLAS is faster."""
    matrix = entries.reshape(len(values), len(values))
    if transposed:
        np.dot(matrix.T, values, out)
    else:
        np.dot(matrix, values, out)


@kernel
def product_scratch(size: int) -> Floats:
    return new_planes(4, max(size + BLOCK, BLOCK + MOST_RANK), LANES)


@deferred
def multiply(
    matrices: Matrices, index: int, transposed: bool, size: int, values: Floats, out: Floats, spare: Floats
) -> None:
    """out = matrix number `index`, or its transpose, · values [x, row], on a grid of `size` nodes."""
    side, rows = values.shape
    if matrices.rank >= 0:
        for j in range(0, rows, LANES):
            if transposed:
                _multiply_compressed_transposed(matrices, index, size, values, j, out, spare)
            else:
                _multiply_compressed(matrices, index, size, values, j, out, spare)
    elif rows == LANES:
        _multiply(matrices.entries, index, side, transposed, values, out)
    else:
        _multiply_wide(matrices.entries[index], transposed, values, out)
