"""A contract with a memory on one grid: the periods between its fixings, and the states in each.

Between fixings the state is constant, so each state is an independent column of the same equation. They all go through
the time loop together, as its layers: one to a layer in two factors, and four in one factor, in the lanes.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._contracts.memory import Fixing, Memory
from jumpgrid._grids.state import StateShape, Stretch, single_node
from jumpgrid._kernels.interruption import checkpoint
from jumpgrid._kernels.lanes import LANES
from jumpgrid._kernels.planes import new_planes
from jumpgrid._planning.plan import Plan
from jumpgrid._problem.fixings import fixings_of
from jumpgrid._problem.problem import Problem
from jumpgrid._solving.fixing import Frame, GridFixing, States
from jumpgrid._stepping.layout import DATE, ESCROW_AFTER, FRAME, GROWTH, Bundle, Setup
from jumpgrid._stepping.loop import advance

# In one factor, it is cheaper to solve for a unit at each node than for over this many states a node.
_STATES_A_NODE = 1.2


class Period(NamedTuple):
    """The time `steps` that go back from a fixing to the one before, or to today."""

    rule: Fixing
    steps: range
    states: States


def level_nodes(shape: StateShape, fineness: float, side: int, x: Floats) -> Floats:
    """The levels in x, moved onto the nodes `x` so that the grid's error is smooth across them.

    An extreme's first level is today's, and stays where it is.
    """
    wanted = shape.nodes(fineness).nodes
    snapped = np.unique(x[np.abs(x - wanted[:, None]).argmin(axis=1)])
    if not side or wanted.size == 1:
        return wanted if side else snapped
    today, second = wanted[::side][:2]
    return np.sort(np.append(snapped[side * (snapped - today) > abs(second - today) / 2], today))


class Periods:
    """`fineness` multiplies the state's base cells. The `setup` is that of a contract with no events."""

    def __init__(self, problem: Problem, plan: Plan, setup: Setup, fineness: float) -> None:
        assert problem.contract.memory is not None
        assert plan.state is not None
        self.memory: Memory = problem.contract.memory
        self.setup, self.rows = setup, setup.op.variances.size
        today = States(np.array([self.memory.state.level]), single_node(self.memory.state.total))
        later = today
        if shape := plan.state.level:
            nodes = level_nodes(shape, fineness, self.memory.side, setup.space.x)
            stretch = Stretch(shape.stretch.centre + math.log(plan.reference), shape.stretch.width)
            later = States(plan.reference * np.exp(nodes), today.totals, stretch)

        @cache
        def states_with(totals: StateShape | None) -> States:
            return later._replace(totals=totals.nodes(fineness)) if totals else later

        marks, dates = setup.timeline.marks[:, DATE], plan.schedule.timetable.dates
        first_steps = {dates[marks[step]]: step for step in np.flatnonzero(marks >= 0).tolist()}
        self.periods: list[Period] = []
        for (time, rule), totals in zip(fixings_of(problem.contract), plan.state.totals, strict=True):
            end = self.periods[-1].steps.start if self.periods else marks.size
            states = states_with(totals) if self.periods else today
            self.periods.append(Period(rule, range(first_steps[time], end), states))
        self._last_fixing: tuple[object, GridFixing] | None = None

    def fixing(self, place: int, bundle: Bundle) -> GridFixing:
        """The fixing that ends period number `place`. Successive ones are often the same."""
        rule, steps, before = self.periods[place]
        after = self.periods[place + 1].states if place + 1 < len(self.periods) else None
        frame = Frame(bundle.clock.item(2 * steps.start, FRAME), bundle.clock.item(2 * steps.start, ESCROW_AFTER))
        key = rule, id(before), id(after), frame
        if self._last_fixing is None or self._last_fixing[0] != key:
            self._last_fixing = key, GridFixing(rule, self.memory, self.setup.space.x, frame, before, after)
        return self._last_fixing[1]

    def nothing(self) -> Floats:
        """The values after the last fixing."""
        return np.zeros((0, self.setup.space.x.size, 1 if self.rows == 1 else -(-self.rows // LANES) * LANES))

    def across_fixing(self, place: int, bundle: Bundle, values: Floats) -> Floats:
        """The values just before the fixing that ends period number `place`, from those just after."""
        time = 0 if self.memory.pays_at_maturity else 2 * self.periods[place].steps.start
        return self.fixing(place, bundle).values_before(values, bundle.clock.item(time, GROWTH), self.rows)

    def across_period(self, place: int, bundle: Bundle, values: Floats) -> Floats:
        """The values at the start of period number `place`, from those at its end."""
        if self.is_by_transitions(len(values)):
            transitions = self.across_period(place, bundle, np.eye(values.shape[1])[:, :, None])
            return np.asarray(values[:, :, 0] @ transitions[:, :, 0])[:, :, None]
        checkpoint()
        planes = self.planes_of(values)
        advance(self.setup_for(planes), bundle, self.periods[place].steps, planes)
        return self.values_of(planes, len(values))

    def is_by_transitions(self, states: int) -> bool:
        """Whether a period is solved once for its matrix of transitions from node to node, which serves every state."""
        return self.rows == 1 and states > _STATES_A_NODE * self.setup.space.x.size

    def setup_for(self, planes: Floats) -> Setup:
        """With checkpoints as often as so many layers need."""
        timeline = self.setup.timeline
        if len(planes) == 1:
            return self.setup
        steps = 1 + timeline.steps_per_checkpoint // len(planes)
        return self.setup._replace(timeline=timeline._replace(steps_per_checkpoint=steps))

    def planes_of(self, values: Floats) -> Floats:
        """From [state, x, row] to the time loop's [layer, x, row]."""
        states, size, rows = values.shape
        if self.rows > 1:
            planes = new_planes(states, -(-size // LANES) * LANES, rows)
            planes[:, :size] = values
            return planes
        planes = new_planes(-(-states // LANES), -(-size // LANES) * LANES, LANES)
        for lane in range(min(states, LANES)):
            planes[: -((lane - states) // LANES), :size, lane] = values[lane::LANES, :, 0]
        return planes

    def values_of(self, planes: Floats, states: int) -> Floats:
        """The inverse of `planes_of`."""
        used = planes[:, : self.setup.space.x.size]
        return used if self.rows > 1 else used.transpose(0, 2, 1).reshape(-1, used.shape[1], 1)[:states]
