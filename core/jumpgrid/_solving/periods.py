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
from jumpgrid._kernels.planes import packed, unpacked
from jumpgrid._planning.plan import Plan
from jumpgrid._problem.fixings import fixings_of
from jumpgrid._problem.problem import Problem
from jumpgrid._solving.fixing import Frame, GridFixing, States, reading_weights
from jumpgrid._stepping.forward.loop import sweep
from jumpgrid._stepping.layout import DATE, ESCROW_AFTER, FRAME, GROWTH, Bundle, Setup
from jumpgrid._stepping.loop import advance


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


def _frame_at(bundle: Bundle, step: int) -> Frame:
    return Frame(scale=bundle.clock.item(2 * step, FRAME), escrow=bundle.clock.item(2 * step, ESCROW_AFTER))


class Periods:
    """`fineness` multiplies the state's base cells. The `setup` is that of a contract with no events."""

    def __init__(self, problem: Problem, plan: Plan, setup: Setup, fineness: float) -> None:
        assert problem.contract.memory is not None
        assert plan.state is not None
        self.memory: Memory = problem.contract.memory
        self.setup, self.rows = setup, setup.op.variances.size
        self._sweeps_from_bases = plan.sweeps_from_bases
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
        frame = _frame_at(bundle, steps.start)
        key = rule, id(before), id(after), frame
        if self._last_fixing is None or self._last_fixing[0] != key:
            self._last_fixing = key, GridFixing(rule, self.memory, self.setup.space.x, frame, before, after)
        return self._last_fixing[1]

    def nothing(self) -> Floats:
        """The values after the last fixing."""
        return np.zeros((0, self.setup.space.x.size, self.rows))

    def across_fixing(self, place: int, bundle: Bundle, values: Floats) -> Floats:
        """The values just before the fixing that ends period number `place`, from those just after."""
        time = 0 if self.memory.pays_at_maturity else 2 * self.periods[place].steps.start
        return self.fixing(place, bundle).values_before(values, bundle.clock.item(time, GROWTH))

    def across_period(self, place: int, bundle: Bundle, values: Floats) -> Floats:
        """The values at the start of period number `place`, from those at its end."""
        checkpoint()
        _, steps, states = self.periods[place]
        if self._sweeps_from_bases and place and states.totals.nodes.size > 1:
            return self._at_bases(steps, states, bundle, values)
        planes = packed(values)
        advance(self.setup_for(planes), bundle, steps, planes)
        return self.values_of(planes, len(values))

    def _at_bases(self, steps: range, states: States, bundle: Bundle, values: Floats) -> Floats:
        """As `across_period`, but each state has only its value at its own base, repeated for every x.

        That is all that the reset before can read. One density from each base then serves all the totals.
        """
        x, bases = self.setup.space.x, states.levels.size
        planes = packed(reading_weights(x, _frame_at(bundle, steps.stop), states.levels).reshape(bases, -1, 1))
        sweep(*self.setup_for(planes), bundle, planes, steps.stop, steps.start)
        at_bases = values.reshape(bases, -1, x.size) @ self.values_of(planes, bases)
        return np.broadcast_to(at_bases.reshape(-1, 1, 1), values.shape)

    def setup_for(self, planes: Floats) -> Setup:
        """With checkpoints as often as so many layers need."""
        timeline = self.setup.timeline
        if len(planes) == 1:
            return self.setup
        steps = 1 + timeline.steps_per_checkpoint // len(planes)
        return self.setup._replace(timeline=timeline._replace(steps_per_checkpoint=steps))

    def values_of(self, planes: Floats, states: int) -> Floats:
        """From the time loop's [layer, x, row] to [state, x, row]."""
        return unpacked(planes, states, self.setup.space.x.size, self.rows)
