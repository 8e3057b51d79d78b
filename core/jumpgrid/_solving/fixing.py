"""A fixing on the grid: the values just before it, from those just after.

Values are [state, x, row]. The states are every pair of a level and a total, with the totals of one level together.
"""

from typing import NamedTuple

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._contracts.memory import Fixing, Memory, State
from jumpgrid._grids.state import StateNodes, Stretch
from jumpgrid._kernels.regridding import Sources, interpolation_matrix, regrid, samples_around

# An extreme's diagonal is continued this far beyond its first node, in nodes, for the samples beside that.
_BEYOND_FIRST_LEVEL = 1.5


class States(NamedTuple):
    """The states of one period. Interpolation between levels is in this `stretch` of ln(level)."""

    levels: Floats
    totals: StateNodes
    stretch: Stretch | None = None

    @property
    def size(self) -> int:
        return self.levels.size * self.totals.nodes.size


class Frame(NamedTuple):
    """At a fixing, the spot at x is scale · exp(x) + escrow."""

    scale: float
    escrow: float

    def spots(self, x: Floats) -> Floats:
        return self.scale * np.exp(x) + self.escrow

    def places(self, spots: Floats) -> Floats:
        """The x of each spot; far below the grid for one that no x gives."""
        return np.log(np.maximum((spots - self.escrow) / self.scale, 1e-300))


def reading_weights(x: Floats, frame: Frame, levels: Floats) -> Floats:
    """[level, x]: the weights that read a column at a spot equal to that level."""
    return interpolation_matrix(x, np.clip(frame.places(levels), x[0], x[-1]), True)


class _Diagonal:
    """The values just after a reset, when the level is the spot.

    Across levels at one spot the value changes as fast as a period's return is narrow. Along the diagonal it changes
    only as the model does. So each level's column is read at its own spot, and those readings are interpolated.
    """

    def __init__(self, x: Floats, frame: Frame, states: States, power: int) -> None:
        levels, spots = states.levels, frame.spots(x)
        self._read = reading_weights(x, frame, levels)
        self._spread = np.ones((x.size, 1))
        if states.stretch and levels.size > 1:
            nodes, points = states.stretch.of(np.log(levels)), states.stretch.of(np.log(spots))
            beyond = _BEYOND_FIRST_LEVEL * (nodes[-1] - nodes[0]) / levels.size
            self._spread = interpolation_matrix(nodes, np.clip(points, nodes[0] - beyond, nodes[-1] + beyond), False)
        self._spread *= (spots[:, None] / levels) ** power

    def of(self, values: Floats) -> Floats:
        """[total, x, row], from the values of all the states."""
        (levels, size), rows = self._read.shape, values.shape[2]
        at_own_spots = self._read[:, None, None, :] @ values.reshape(levels, -1, size, rows)
        return np.asarray(self._spread @ at_own_spots[:, :, 0].transpose(1, 0, 2))

    def transposed(self, density: Floats) -> Floats:
        at_own_spots = (self._spread.T @ density).transpose(1, 0, 2)
        return (self._read[:, None, :, None] * at_own_spots[:, :, None, :]).reshape(-1, *density.shape[1:])


class GridFixing:
    """One `rule` on the nodes `x`, from the states `before` it to those `after`; None if it is the last."""

    def __init__(
        self, rule: Fixing, memory: Memory, x: Floats, frame: Frame, before: States, after: States | None
    ) -> None:
        totals = before.totals.nodes
        state = State(np.repeat(before.levels, totals.size)[:, None], np.tile(totals, before.levels.size)[:, None])
        joins = [*rule.joins(state), *([memory.least_spot] if memory.least_spot > frame.spots(x[:1])[0] else [])]
        join_spots = np.empty((before.size, len(joins)))
        for place, join in enumerate(joins):
            join_spots[:, place, None] = join
        self._samples, sampled = samples_around(x, frame.places(join_spots))
        spots = np.empty((before.size, x.size + sampled.shape[1]))
        spots[:, : x.size], spots[:, x.size :] = (np.maximum(frame.spots(at), memory.least_spot) for at in (x, sampled))
        outcome = rule.outcome(spots, state)

        # The points read from blocks of columns: one for each level if any keeps its own, and last the diagonal.
        after = after or before._replace(levels=before.levels[:0])
        goes_on = np.logical_not(outcome.ends) & (after.size > 0)
        self._keeps = bool(np.any(goes_on & np.logical_not(outcome.resets)))
        self._diagonal, self._states_after = None, after.size
        if memory.level and np.any(goes_on & outcome.resets):
            self._diagonal = _Diagonal(x, frame, after, memory.level.power)
        own = np.abs(np.log(state.level / after.levels)).argmin(axis=1)[:, None] if self._keeps else 0
        blocks = np.where(goes_on, np.where(outcome.resets, self._keeps * after.levels.size, own), -1)
        paid, blocks, positions = (_filled(part, spots.shape) for part in (outcome.paid, blocks, outcome.total))
        self._sources = Sources(paid, blocks, positions, *after.totals)

    def values_before(self, values: Floats, worth: float) -> Floats:
        """A payment counts `worth` times."""
        columns, size = self._samples.is_integrated.shape
        if self._diagonal:
            diagonal = self._diagonal.of(values)
            values = np.concatenate((values, diagonal)) if self._keeps else diagonal
        before = np.zeros((columns, size, values.shape[2]))
        regrid(self._samples, self._sources, worth, np.ascontiguousarray(values), before, False)
        return before

    def density_after(self, density: Floats) -> Floats:
        """The transpose of `values_before`, without its payments."""
        kept, size = self._keeps * self._states_after, self._samples.is_integrated.shape[1]
        sent = np.zeros((kept + self._sources.axis.size, size, density.shape[2]))
        regrid(self._samples, self._sources, 0.0, sent, np.ascontiguousarray(density), True)
        after = self._diagonal.transposed(sent[kept:]) if self._diagonal else np.zeros_like(sent[:kept])
        after[:kept] += sent[:kept]
        return after


def _filled(part: object, shape: tuple[int, ...]) -> np.ndarray:
    array = np.asarray(part)
    if array.shape == shape and array.flags.c_contiguous:
        return array
    return np.full(shape, array)
