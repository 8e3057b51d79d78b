"""The grid in x = ln S: dense around its centres, with chosen points, its pins, on nodes at every refinement.

Nodes are evenly spaced in the stretched coordinate Σ weight · asinh((x - at) / width), summed over the centres.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._grids.stretch import stencil_of, unstretched

# The length of a base cell in the stretched coordinate. Open ends are rounded out to whole cells.
BASE_CELL = 0.5
FEWEST_CELLS = 8
# The nodes beyond a knock-out barrier. They hold the value of a path that jumps past it.
GHOSTS = 2
# Larger meshes than this are not cached.
_MOST_CACHED_STEPS = 2_048


class Centre(NamedTuple):
    """A place where nodes gather. Around it their spacing grows like hypot(width, x - at) / weight."""

    at: float
    width: float
    weight: float = 1.0


def _stretch(centres: tuple[Centre, ...], x: float) -> float:
    return sum(weight * math.asinh((x - at) / width) for at, width, weight in centres)


def _unstretch(centres: tuple[Centre, ...], target: float) -> float:
    return unstretched(np.array(centres), np.zeros(1), np.array([target])).item()


@dataclass(frozen=True)
class Shape:
    """A grid at any resolution. Between successive `pins` lie `cells` base cells, even in the stretched coordinate.

    The first and last pins are the ends. A `closed` end is a knock-out barrier, followed by ghost nodes. An open end
    need only be far enough out, so it is placed roughly.
    """

    centres: tuple[Centre, ...]
    pins: tuple[float, ...]
    cells: tuple[int, ...]
    closed: tuple[bool, bool]

    @staticmethod
    def covering(
        centres: tuple[Centre, ...], low: float, high: float, pins: tuple[float, ...], closed: tuple[bool, bool]
    ) -> "Shape":
        """The shape that reaches at least from `low` to `high`, with `pins` and closed ends on nodes."""
        ends = (end for end, is_closed in zip((low, high), closed, strict=True) if is_closed)
        exact = sorted({*(pin for pin in pins if low < pin < high), *ends}) or [min(max(centres[0].at, low), high)]
        stretched = [_stretch(centres, pin) for pin in exact]
        bottom, top = _stretch(centres, low), _stretch(centres, high)
        cell = min(BASE_CELL, (top - bottom) / FEWEST_CELLS)
        cells = [max(1, round((after - before) / cell)) for before, after in pairwise(stretched)]
        # An outer piece continues its neighbour's spacing, unless that is a sliver between two close pins.
        inner = [(after - before) / count for (before, after), count in zip(pairwise(stretched), cells, strict=True)]
        below, above = (max(inner[end], cell / 2) if inner else cell for end in (0, -1))
        if not closed[0]:
            cells.insert(0, max(1, math.ceil((stretched[0] - bottom) / below)))
            exact.insert(0, _unstretch(centres, stretched[0] - cells[0] * below))
        if not closed[1]:
            cells.append(max(1, math.ceil((top - stretched[-1]) / above)))
            exact.append(_unstretch(centres, stretched[-1] + cells[-1] * above))
        return Shape(centres, tuple(exact), tuple(cells), closed)

    def shortest_cell(self) -> float:
        """The least step in x of any grid, times that grid's multiple of the base cells."""
        return 4 * float(np.diff(mesh_of(self, 4 * sum(self.cells)).x).min())

    def nodes(self, steps: int) -> Floats:
        """The grid with this many steps, and its ghost nodes."""
        scale, pieces = steps / sum(self.cells), len(self.cells)
        # The number of the node at each pin. Every piece between two pins gets at least one step.
        edges = [0]
        for index, total in enumerate(accumulate(self.cells), 1):
            edges.append(min(max(round(total * scale), edges[-1] + 1), steps - (pieces - index)))
        stretched = [_stretch(self.centres, pin) for pin in self.pins]
        # Open ends move a little, so that the spacing matches on both sides of a pin whatever the number of steps.
        if not self.closed[0]:
            stretched[0] = stretched[1] - (stretched[1] - stretched[0]) * min(edges[1] / (self.cells[0] * scale), 1.1)
        if not self.closed[1]:
            stretched[-1] = stretched[-2] + (stretched[-1] - stretched[-2]) * min(
                (steps - edges[-2]) / (self.cells[-1] * scale), 1.1
            )
        x = unstretched(np.array(self.centres), np.array(edges, dtype=float), np.array(stretched))
        exact = slice(0 if self.closed[0] else 1, None if self.closed[1] else -1)
        for edge, pin in zip(edges[exact], self.pins[exact], strict=True):
            x[edge] = pin
        if not any(self.closed):
            return x
        beyond = np.arange(1, GHOSTS + 1)
        below = x[0] - (x[1] - x[0]) * beyond[::-1] if self.closed[0] else []
        above = x[-1] + (x[-1] - x[-2]) * beyond if self.closed[1] else []
        return np.concatenate((below, x, above))


@dataclass(frozen=True)
class EvenShape(Shape):
    """Equal steps, for schemes that need them. There is room for one or two exact pins."""

    @staticmethod
    def like(shape: Shape, exact: tuple[float, ...], step: float) -> "EvenShape":
        """Covers `shape` in base cells of at most `step`. `exact` includes its closed ends."""
        step = min(step, (shape.pins[-1] - shape.pins[0]) / FEWEST_CELLS)
        pins, cells = list(exact), []
        if span := exact[-1] - exact[0]:
            cells.append(math.ceil(span / step))
            step = span / cells[0]
        if not shape.closed[0]:
            cells.insert(0, max(1, math.ceil((exact[0] - shape.pins[0]) / step)))
            pins.insert(0, exact[0] - cells[0] * step)
        if not shape.closed[1]:
            cells.append(max(1, math.ceil((shape.pins[-1] - exact[-1]) / step)))
            pins.append(exact[-1] + cells[-1] * step)
        return EvenShape(shape.centres, tuple(pins), tuple(cells), shape.closed)

    def nodes(self, steps: int) -> Floats:
        exact = self.pins[0 if self.closed[0] else 1 : None if self.closed[1] else -1]
        step, inside = (self.pins[-1] - self.pins[0]) / steps, 0
        if span := exact[-1] - exact[0]:
            # Rounding down lengthens the steps, so that the open ends are still reached.
            inside = max(1, self.cells[0 if self.closed[0] else 1] * steps // sum(self.cells))
            step = span / inside
        below, above = exact[0] - self.pins[0], self.pins[-1] - exact[-1]
        before = round((steps - inside) * below / (below + above)) if below else 0
        first, end = -GHOSTS * self.closed[0], steps + 1 + GHOSTS * self.closed[1]
        return exact[0] + step * (np.arange(first, end) - before)


class Mesh(NamedTuple):
    """One grid: its nodes, exp(x) at each, and their difference weights."""

    x: Floats
    spots: Floats
    stencil: Floats


def _build(shape: Shape, steps: int) -> Mesh:
    x = shape.nodes(steps)
    return Mesh(x, np.exp(x), stencil_of(x))


_cached = lru_cache(maxsize=512)(_build)


def mesh_of(shape: Shape, steps: int) -> Mesh:
    return _cached(shape, steps) if steps <= _MOST_CACHED_STEPS else _build(shape, steps)
