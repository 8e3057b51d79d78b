"""Planes are two-dimensional arrays of values, with both sides padded to a multiple of the four vector lanes."""

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._kernels.compiler import kernel, leaf
from jumpgrid._kernels.lanes import LANES, load, store, transposed


@leaf
def padded(count: int) -> int:
    return (count + LANES - 1) // LANES * LANES


@kernel
def new_planes(count: int, rows: int, columns: int) -> Floats:
    """`count` planes of zeros, aligned so that no vector straddles two cache lines."""
    length = count * rows * padded(columns)
    memory = np.zeros(length + LANES)
    start = -np.int64(memory.ctypes.data // 8) % LANES
    return memory[start : start + length].reshape(count, rows, padded(columns))


@leaf
def transpose(values: Floats, out: Floats) -> None:
    for j in range(0, values.shape[0], LANES):
        for i in range(0, values.shape[1], LANES):
            a, b, c, d = transposed(
                load(values, j, i), load(values, j + 1, i), load(values, j + 2, i), load(values, j + 3, i)
            )
            store(out, i, j, a)
            store(out, i + 1, j, b)
            store(out, i + 2, j, c)
            store(out, i + 3, j, d)


@leaf
def combine(weight: float, values: Floats, own_weight: float, out: Floats) -> None:
    """out = weight · values + own_weight · out. The arrays may have any shape, but must be contiguous."""
    for i in range(0, values.size, LANES):
        store(out, 0, i, weight * load(values, 0, i) + own_weight * load(out, 0, i))


@leaf
def add_scaled(weight: float, values: Floats, out: Floats) -> None:
    combine(weight, values, 1.0, out)


@leaf
def copy_scaled(weight: float, values: Floats, out: Floats) -> None:
    for i in range(0, values.size, LANES):
        store(out, 0, i, weight * load(values, 0, i))


@kernel
def packed(columns: Floats) -> Floats:
    """Planes that hold the `columns` [column, x, row] in a lane each if they have one row, or else a plane each."""
    count, size, rows = columns.shape
    in_a_plane = LANES if rows == 1 else 1
    planes = new_planes((count + in_a_plane - 1) // in_a_plane, padded(size), rows * in_a_plane)
    for column in range(count):
        plane, first = planes[column // in_a_plane], column % in_a_plane * rows
        for i in range(size):
            for row in range(rows):
                plane[i, first + row] = columns[column, i, row]
    return planes


@kernel
def unpacked(planes: Floats, count: int, size: int, rows: int) -> Floats:
    """The inverse of `packed`."""
    columns, in_a_plane = np.empty((count, size, rows)), LANES if rows == 1 else 1
    for column in range(count):
        plane, first = planes[column // in_a_plane], column % in_a_plane * rows
        for i in range(size):
            for row in range(rows):
                columns[column, i, row] = plane[i, first + row]
    return columns
