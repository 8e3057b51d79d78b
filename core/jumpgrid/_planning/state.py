"""The nodes of a contract's state: an axis for its level, and one for its total before each fixing.

Interpolation along these axes is of sixth order, so they need only grow with the square root of the other step counts.
Their error then falls faster than the second-order error that extrapolation removes.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._contracts.memory import Axis, Memory, Outlook
from jumpgrid._grids.space import Shape
from jumpgrid._grids.state import StateShape, Stretch
from jumpgrid._planning.scales import rounded_length, spread_of
from jumpgrid._problem.fixings import fixings_of
from jumpgrid._problem.problem import Problem

# Base cells for each unit of the stretched coordinate, and the fewest in a piece between two kinks.
_TOTAL_DENSITY, _LEVEL_DENSITY, _FEWEST_CELLS = 2.0, 1.5, 1.4
# An axis, or a piece of one, that is shorter than this share of its width is a single point.
_POINT = 1e-7
_GROWTH = 0.5


@dataclass(frozen=True)
class StatePlan:
    """`level` is in ln(level / reference). `totals` has an axis for each fixing; None is today's total alone."""

    level: StateShape | None
    totals: tuple[StateShape | None, ...]

    @staticmethod
    def fineness(scale: float) -> float:
        """The multiple of the base cells that goes with this multiple of the base grid."""
        return float(scale**_GROWTH)

    @property
    def is_refined(self) -> bool:
        return any(shape and any(shape.is_refined) for shape in {self.level, *self.totals})

    def columns(self, fineness: float) -> list[int]:
        """The number of states before each fixing. Only a continuous extreme has several before the first."""
        nodes = {shape: 1 + sum(shape.counts(fineness)) if shape else 1 for shape in {self.level, *self.totals}}
        if self.level and len(self.totals) == 1:
            return [nodes[self.level]]
        return [1, *[nodes[self.level] * nodes[shape] for shape in self.totals[1:]]]


@lru_cache(maxsize=256)
def _shape_of(axis: Axis, density: float) -> StateShape:
    low, high = axis.low, axis.high
    stretch = Stretch(min(max(axis.centre, low), high), axis.width)
    if axis.degree is not None:
        return StateShape(Stretch((low + high) / 2, high - low), (low, high), (axis.degree,), (False,))
    # The value is curved from `first` to `last`. One more cell on either side gives the straight line beyond.
    first, last = (min(max(end, low), high) for end in (axis.straight_below, axis.straight_above))
    inner = sorted(kink for kink in axis.kinks if first < kink < last)
    breaks = [max(low, first - axis.width)]
    for point in (first, *inner, last, min(high, last + axis.width)):
        if point - breaks[-1] > _POINT * axis.width:
            breaks.append(point)
    is_refined = tuple([first < (start + end) / 2 < last for start, end in pairwise(breaks)])
    lengths = np.diff(stretch.of(np.array(breaks))).tolist()
    cells = [
        max(density * each, _FEWEST_CELLS) if curved else 1 for each, curved in zip(lengths, is_refined, strict=True)
    ]
    return StateShape(stretch, tuple(breaks), tuple(cells), is_refined)


def _forwards(problem: Problem, spot: float, times: Floats) -> Floats:
    """Roughly: they only say where nodes should be dense."""
    left = np.full(times.size, spot)
    for time, (amount, fraction) in zip(problem.dividend_times, problem.dividends, strict=True):
        paid = left * fraction + amount * math.exp(-problem.carry.integral(time))
        left = np.where(times >= time, np.maximum(left - paid, left / 2), left)
    return np.asarray(left * np.exp(problem.carry.integrals(times)))


def _level_shape(memory: Memory, reference: float, ends: tuple[float, float], outlook: Outlook) -> StateShape | None:
    """A base may be anywhere on the grid. An extreme starts at today's, and moves one way."""
    if memory.level is None or (outlook.forwards.size == 1 and not memory.level.is_continuous):
        return None
    low, high = (math.log(end / reference) for end in ends)
    # The last fixing sets no level, unless that is watched until then.
    last = -1 if memory.level.is_continuous else -2
    centre = math.log(outlook.forwards[last] / reference) / 2
    if memory.level.side:
        today = math.log(memory.state.level / reference)
        low, high = (today, max(high, today)) if memory.level.side > 0 else (min(low, today), today)
    return _shape_of(Axis(low, high, centre, width=max(outlook.deviations[last], abs(centre))), _LEVEL_DENSITY)


def state_plan(
    problem: Problem, reference: float, spots: Sequence[float], shape: Shape, vol: float
) -> StatePlan | None:
    """For a grid of this `shape` and a typical `vol`. Nearby spots have one `reference`, and so share the axes."""
    memory = problem.contract.memory
    if memory is None:
        return None
    spread = spread_of(problem.law, vol, problem.maturity)
    fixings, escrow = fixings_of(problem.contract), problem.escrow()
    times = np.array([time for time, _ in fixings])
    furthest = rounded_length(max(abs(math.log(spot / reference)) for spot in spots), spread.whole / 2)
    deviations = np.hypot(spread.whole * np.sqrt(times / problem.maturity), furthest / 2)
    ends = reference * math.exp(shape.pins[0]), reference * math.exp(shape.pins[-1]) + escrow
    outlook = Outlook(memory.state, 0, _forwards(problem, reference + escrow, times), deviations, *ends)
    axes = [rule.axis(outlook._replace(earlier=place)) if place else None for place, (_, rule) in enumerate(fixings)]
    totals = tuple([axis and _shape_of(axis, _TOTAL_DENSITY) for axis in axes])
    return StatePlan(_level_shape(memory, reference, ends, outlook), totals)
