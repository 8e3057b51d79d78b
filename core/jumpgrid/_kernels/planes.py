"""Planes: values [v, x], padded both ways to whole lanes; and the diffusion operator applied to one."""

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._kernels.coefficients import (
    CURVE_ABOVE,
    CURVE_BELOW,
    LEAST_VARIANCE,
    SLOPE_ABOVE,
    SLOPE_BELOW,
    VARIANCE,
    VOL,
    Operator,
)
from jumpgrid._kernels.compiler import kernel, leaf
from jumpgrid._kernels.lanes import LANES, greater, load, store


@leaf
def padded(count: int) -> int:
    return (count + LANES - 1) // LANES * LANES


@kernel
def new_planes(count: int, rows: int, columns: int) -> Floats:
    """Zeros, placed so that no lanes straddle a cache line."""
    length = count * rows * padded(columns)
    memory = np.zeros(length + LANES)
    start = -np.int64(memory.ctypes.data // 8) % LANES
    return memory[start : start + length].reshape(count, rows, padded(columns))


@leaf
def pack(weight: float, values: Floats, plane: Floats) -> None:
    lines, size = values.shape
    for j in range(lines):
        for block in range(0, size, LANES):
            i = min(block, size - LANES)
            store(plane, j, i, weight * load(values, j, i))


@leaf
def unpack_sum(first: Floats, second: Floats, values: Floats) -> None:
    lines, size = values.shape
    for j in range(lines):
        for block in range(0, size, LANES):
            i = min(block, size - LANES)
            store(values, j, i, load(first, j, i) + load(second, j, i))


@leaf
def add_operator(
    op: Operator,
    coefficients: Floats,
    drift: float,
    straight: float,
    crossed: float,
    u: Floats,
    out: Floats,
    spare: Floats,
) -> None:
    """out += straight · (the spot and variance terms of D) u + crossed · (its mixed term) u."""
    stencil, along_spot, slopes = op.stencil, spare[0], spare[1]
    lines, last = op.variances.size, stencil.shape[1] - 1
    for j in range(lines):
        v = op.variances[j]
        for block in range(1, last, LANES):
            i = min(block, last - LANES)
            here = load(u, j, i)
            below, above = load(u, j, i - 1) - here, load(u, j, i + 1) - here
            curve = load(stencil, CURVE_BELOW, i) * below + load(stencil, CURVE_ABOVE, i) * above
            slope = load(stencil, SLOPE_BELOW, i) * below + load(stencil, SLOPE_ABOVE, i) * above
            variance = greater(v * load(coefficients, VARIANCE, i), load(coefficients, LEAST_VARIANCE, i))
            store(along_spot, j, i, 0.5 * variance * curve + drift * slope)
            store(slopes, j, i, load(coefficients, VOL, i) * slope)
        along_spot[j, 0] = drift * stencil[SLOPE_ABOVE, 0] * (u[j, 1] - u[j, 0])
        along_spot[j, last] = drift * stencil[SLOPE_BELOW, last] * (u[j, last - 1] - u[j, last])
    for j in range(lines):
        k = max(min(j - 1, lines - 3), 0)
        k1, k2 = min(k + 1, lines - 1), min(k + 2, lines - 1)
        w0, w1, w2 = op.along_variance[j, 0], op.along_variance[j, 1], op.along_variance[j, 2]
        m0, m1, m2 = crossed * op.mixed[j, 0], crossed * op.mixed[j, 1], crossed * op.mixed[j, 2]
        for i in range(0, last + 1, LANES):
            along = load(along_spot, j, i) + w0 * load(u, k, i) + w1 * load(u, k1, i) + w2 * load(u, k2, i)
            mixed = load(out, j, i) + m0 * load(slopes, k, i) + m1 * load(slopes, k1, i) + m2 * load(slopes, k2, i)
            store(out, j, i, mixed + straight * along)


@leaf
def add_scaled(weight: float, values: Floats, out: Floats) -> None:
    flat, total = values.reshape(values.size), out.reshape(out.size)
    for i in range(flat.size):
        total[i] += weight * flat[i]
