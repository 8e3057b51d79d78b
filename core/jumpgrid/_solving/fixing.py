"""A fixing on the grid: the values just before it, from those just after.

Values are [state, x, row]. The states are every pair of a level and a total, with the totals of one level together.
"""

from typing import NamedTuple

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._contracts.memory import Fixing, Memory, State
from jumpgrid._grids.state import StateNodes, Stretch
from jumpgrid._kernels.regridding import Origins, interpolation_matrix, regrid, samples_around

# An extreme's diagonal is continued this far beyond its first node, in nodes, for the samples beside that.
_BEYOND_FIRST_LEVEL = 1.5


class States(NamedTuple):
    """The states of one period.

    Each level has a copy of the grid, whose spots are its `scales` times those of today's. So the kinks that a level
    causes always lie where the grid is dense, and the grid's error is the same for all the levels.
    """

    levels: Floats
    scales: Floats
    totals: StateNodes
    # Interpolation between levels is in this stretch of ln(level).
    stretch: Stretch | None = None

    @property
    def size(self) -> int:
        return self.levels.size * self.totals.nodes.size


class Frame(NamedTuple):
    """At a fixing, the spot at x on today's grid is scale · exp(x) + escrow."""

    scale: float
    escrow: float

    def spots(self, x: Floats, scales: Floats) -> Floats:
        """[grid, x], on grids with these `scales`."""
        return self.scale * scales[:, None] * np.exp(x) + self.escrow

    def places(self, spots: Floats, scales: Floats) -> Floats:
        """The inverse of `spots`; far below the grid for a spot that no x gives."""
        return np.log(np.maximum((spots - self.escrow) / (self.scale * scales[:, None]), 1e-300))


def reading_weights(x: Floats, frame: Frame, states: States) -> Floats:
    """[level, x]: the weights that read each level's grid at a spot equal to that level."""
    places = frame.places(states.levels[:, None], states.scales)[:, 0]
    return interpolation_matrix(x, np.clip(places, x[0], x[-1]), True)


class _Diagonal:
    """The values just after a reset, when the level is the spot; on the grids of the states `before` it.

    Across levels at one spot the value changes as fast as a period's return is narrow. Along the diagonal it changes
    only as the model does. So each level's column is read at its own spot, and those readings are interpolated.
    """

    def __init__(self, x: Floats, frame: Frame, before: States, after: States, power: int) -> None:
        levels, spots = after.levels, frame.spots(x, before.scales).ravel()
        weights = np.ones((spots.size, 1))
        if after.stretch and levels.size > 1:
            nodes, points = after.stretch.of(np.log(levels)), after.stretch.of(np.log(spots))
            beyond = _BEYOND_FIRST_LEVEL * (nodes[1] - nodes[0]) * power
            weights = interpolation_matrix(nodes, np.clip(points, nodes[0] - beyond, nodes[-1] + beyond), False)
        self._read = reading_weights(x, frame, after)
        self._spread = (weights * (spots[:, None] / levels) ** power).reshape(-1, 1, x.size, levels.size)

    def of(self, values: Floats) -> Floats:
        """A block of the totals after the reset for each level before it, from the `values` of the states after."""
        (levels, size), rows = self._read.shape, values.shape[2]
        at_own_spots = self._read[:, None, None, :] @ values.reshape(levels, -1, size, rows)
        by_totals = np.ascontiguousarray(at_own_spots[:, :, 0].swapaxes(0, 1))
        return np.asarray(self._spread @ by_totals).reshape(-1, size, rows)

    def transposed(self, density: Floats) -> Floats:
        by_totals = (self._spread.swapaxes(2, 3) @ density.reshape(len(self._spread), -1, *density.shape[1:])).sum(0)
        by_states: Floats = self._read[:, None, :, None] * by_totals.swapaxes(0, 1)[:, :, None, :]
        return by_states.reshape(-1, *density.shape[1:])


class GridFixing:
    """One `rule` on the nodes `x`, from the states `before` it to those `after`; None if it is the last."""

    def __init__(
        self, rule: Fixing, memory: Memory, x: Floats, frame: Frame, before: States, after: States | None
    ) -> None:
        level_of, total_of = np.divmod(np.arange(before.size), before.totals.nodes.size)
        state, scales = (
            State(before.levels[level_of, None], before.totals.nodes[total_of, None]),
            before.scales[level_of],
        )
        joins = [*rule.joins(state), *([memory.least_spot] if memory.least_spot and not memory.level else [])]
        join_spots = np.empty((before.size, len(joins)))
        for place, join in enumerate(joins):
            join_spots[:, place, None] = join
        self._samples, sampled = samples_around(x, frame.places(join_spots, scales))
        spots = np.hstack((frame.spots(x, scales), frame.spots(sampled, scales)))
        effect = rule.effect(np.maximum(spots, memory.least_spot, out=spots), state)

        # A point reads from a block of columns that spans the totals. First come the blocks of the levels after the
        # fixing, if any point keeps its level. Then come those of the diagonal, one on each grid.
        after = after or before._replace(levels=before.levels[:0])
        goes_on = np.logical_not(effect.ends) & (after.size > 0)
        keeps = bool(np.any(goes_on & np.logical_not(effect.resets)))
        self._kept, self._diagonal = keeps * after.size, None
        if memory.level and np.any(goes_on & effect.resets):
            self._diagonal = _Diagonal(x, frame, before, after, memory.level.power)
        own_block = np.abs(scales[:, None] - after.scales).argmin(axis=1)[:, None]
        blocks = np.where(
            goes_on, np.where(effect.resets, keeps * after.levels.size + level_of[:, None], own_block), -1
        )
        paid, blocks, positions = (_filled(part, spots.shape) for part in (effect.paid, blocks, effect.total))
        self._origins = Origins(paid, blocks, positions, *after.totals)
        self._on_diagonal = before.levels.size * after.totals.nodes.size if self._diagonal else 0

    def values_before(self, values: Floats, worth: float) -> Floats:
        """A payment counts `worth` times."""
        if self._diagonal:
            diagonal = self._diagonal.of(values)
            values = np.concatenate((values, diagonal)) if self._kept else diagonal
        before = np.zeros((*self._samples.is_integrated.shape, values.shape[2]))
        regrid(self._samples, self._origins, worth, values, before, False)
        return before

    def density_after(self, density: Floats) -> Floats:
        """The transpose of `values_before`, without its payments."""
        sent = np.zeros((self._kept + self._on_diagonal, *density.shape[1:]))
        regrid(self._samples, self._origins, 0.0, sent, np.ascontiguousarray(density), True)
        if self._diagonal is None:
            return sent
        after = self._diagonal.transposed(sent[self._kept :])
        after[: self._kept] += sent[: self._kept]
        return after


def _filled(part: object, shape: tuple[int, ...]) -> np.ndarray:
    array = np.asarray(part)
    if array.shape == shape and array.flags.c_contiguous:
        return array
    return np.full(shape, array)
