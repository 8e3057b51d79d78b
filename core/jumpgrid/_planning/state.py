"""The nodes of a contract's state: an axis for its level, and one for its total before each fixing.

Interpolation along these axes is of sixth order, so they need only grow with the square root of the other step counts.
Their error then falls faster than the second-order error that extrapolation removes.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._contracts.memory import Axis, Memory, Outlook
from jumpgrid._grids.space import Shape
from jumpgrid._grids.state import StateShape, Stretch
from jumpgrid._kernels.lanes import LANES
from jumpgrid._planning.scales import rounded_length, spread_of
from jumpgrid._problem.fixings import fixings_of
from jumpgrid._problem.problem import Problem

# Base cells for each unit of the stretched coordinate: of a total, a base and an extreme.
_TOTAL_DENSITY, _BASE_DENSITY, _EXTREME_DENSITY = 2.0, 1.0, 2.0
# The integral over a continuous extreme needs this many times the nodes.
_CONTINUOUS_DETAIL = 1.5
# The base cells between two kinks, however near those are. That gives a parabola on the first grid.
_FEWEST_CELLS = 1.4
# With more knots than this within the spot's spread, a surface gets no more levels.
_MANY_KNOTS = 6
# An axis, or a piece of one, that is shorter than this share of its width is a single point.
_POINT = 1e-7
# Below this share of the spot, a level is worth too little to need nodes.
_LEAST_LEVEL = 1e-6


@dataclass(frozen=True)
class StatePlan:
    """`totals` has an axis for each fixing; None stands for today's total alone."""

    # In the logarithm of the level over today's extreme, or of a base over the grid's reference.
    level: StateShape | None
    totals: tuple[StateShape | None, ...]
    # Every fixing resets the level.
    has_bases: bool
    # One level stands for all, so it serves only problems that are scale free.
    is_scale_free: bool

    @staticmethod
    def fineness(scale: float) -> float:
        """The multiple of the base cells that goes with this multiple of the base grid.

        The first grid of a series has the states of the second. It is cheap, and the estimate counts its error.
        """
        return math.sqrt(max(scale, 3))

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
    breaks = [low]
    for point in (first, *inner, last, high if high < math.inf else last + axis.width):
        if point - breaks[-1] > _POINT * axis.width:
            breaks.append(point)
    is_refined = tuple([first < (start + end) / 2 < last for start, end in pairwise(breaks)])
    wanted = (density * axis.detail * np.diff(stretch.of(np.array(breaks)))).tolist()
    cells = [max(each, _FEWEST_CELLS) if curved else 1 for each, curved in zip(wanted, is_refined, strict=True)]
    return StateShape(stretch, tuple(breaks), tuple(cells), is_refined)


def _forwards(problem: Problem, spot: float, times: Floats) -> Floats:
    """Roughly: they only say where nodes should be dense."""
    left = np.full(times.size, spot)
    for time, (amount, fraction) in zip(problem.dividend_times, problem.dividends, strict=True):
        paid = left * fraction + amount * math.exp(-problem.carry.integral(time))
        left = np.where(times >= time, np.maximum(left - paid, left / 2), left)
    return np.asarray(left * np.exp(problem.carry.integrals(times)))


def _detail(problem: Problem, reference: float, width: float) -> float:
    """A factor on the levels, for a surface with many knots within `width` of the `reference`."""
    if problem.vol.table is None:
        return 1.0
    knots = np.count_nonzero(np.abs(problem.vol.table.log_spots - math.log(reference)) < width)
    # A random variance blurs the surface's detail.
    return 1 + min(knots / _MANY_KNOTS, 1.0) * (0.5 if problem.vol.variance else 1.2)


def _level_shape(problem: Problem, memory: Memory, reference: float, outlook: Outlook) -> StateShape | None:
    """A base may be anywhere on the grid. An extreme starts at today's, and moves one way."""
    if memory.level is None or (outlook.forwards.size == 1 and not memory.level.is_continuous):
        return None
    is_continuous, origin = memory.level.is_continuous, memory.state.level if memory.side else reference
    if problem.is_scale_free and not is_continuous:
        # The value along the diagonal is then exactly a power of the spot, and one level gives its factor.
        return _shape_of(Axis(0.0, 0.0), _BASE_DENSITY)
    lowest = max(outlook.lowest, memory.least_spot or _LEAST_LEVEL * origin)
    low = 0.0 if memory.side > 0 else min(math.log(lowest / origin), 0.0)
    high = 0.0 if memory.side < 0 else max(math.log(outlook.highest / origin), 0.0)
    # The last fixing sets no level, unless that is watched until then.
    last = -1 if is_continuous else -2
    first_forward, last_forward = np.log(outlook.forwards[[0, last]] / origin).tolist()
    spread = max(outlook.deviations[last], abs(last_forward - first_forward))
    detail = _detail(problem, reference, spread) * (_CONTINUOUS_DETAIL if is_continuous else 1.0)
    # An extreme is most likely to be near today's.
    centre = 0.0 if memory.side else (first_forward + last_forward) / 2
    shape = _shape_of(Axis(low, high, centre, spread / 2, detail), _EXTREME_DENSITY if memory.side else _BASE_DENSITY)
    # In one factor the levels fill the lanes.
    return shape if problem.vol.variance or is_continuous else replace(shape, multiple=LANES)


def state_plan(
    problem: Problem, reference: float, spots: Sequence[float], shape: Shape, vol: float
) -> StatePlan | None:
    """For a grid of this `shape` and a typical `vol`. The `spots` are rounded, so that a tick moves no axis."""
    memory = problem.contract.memory
    if memory is None:
        return None
    spread, escrow = spread_of(problem.law, vol, problem.maturity).whole, problem.escrow()
    lowest, highest = math.log(min(spots) / reference), math.log(max(spots) / reference)
    spot = reference * math.exp(round((lowest + highest) / spread) * spread / 2)
    fixings = fixings_of(problem.contract)
    times = np.array([time for time, _ in fixings])
    deviations = np.hypot(spread * np.sqrt(times / problem.maturity), rounded_length(highest - lowest, spread / 2) / 2)
    for event in problem.events:
        deviations = np.hypot(deviations, math.sqrt(event.law.variance) * (times > event.time))
    outlook = Outlook(
        memory.state,
        earlier=0,
        forwards=_forwards(problem, spot + escrow, times),
        deviations=deviations,
        lowest=reference * math.exp(shape.pins[0]),
        highest=reference * math.exp(shape.pins[-1]) + escrow,
    )
    axes = [rule.axis(outlook._replace(earlier=place)) if place else None for place, (_, rule) in enumerate(fixings)]
    totals = tuple([axis and _shape_of(axis, _TOTAL_DENSITY) for axis in axes])
    return StatePlan(
        level=_level_shape(problem, memory, reference, outlook),
        totals=totals,
        has_bases=memory.has_bases,
        is_scale_free=memory.level is not None and problem.is_scale_free,
    )
