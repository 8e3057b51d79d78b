"""A contract with a memory on one grid: the periods between its fixings, and the states in each.

Between fixings the state is constant, so each state is an independent column of the same equation. The time loop takes
them as its layers: one to a layer in two factors, and four in one factor, in the lanes.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from jumpgrid._arrays import Floats, Ints
from jumpgrid._contracts.memory import Fixing, Memory
from jumpgrid._grids.state import StateShape, Stretch, single_node
from jumpgrid._kernels.interruption import checkpoint
from jumpgrid._kernels.lanes import LANES
from jumpgrid._kernels.planes import packed, unpacked
from jumpgrid._planning.plan import Plan
from jumpgrid._problem.fixings import fixings_of
from jumpgrid._problem.problem import Problem
from jumpgrid._solving.fixing import Frame, GridFixing, States, reading_weights
from jumpgrid._stepping.bundle import bundle_of
from jumpgrid._stepping.forward.loop import sweep
from jumpgrid._stepping.layout import ANCHOR, DATE, ESCROW_AFTER, FRAME, GROWTH, Bundle, Setup
from jumpgrid._stepping.loop import advance


class Period(NamedTuple):
    """The time `steps` that go back from a fixing to the one before, or to today."""

    rule: Fixing
    steps: range
    states: States


class Bundles(NamedTuple):
    """One case and bump: on today's grid, and on the grids of the later levels, as many at a time as the lanes hold."""

    today: Bundle
    later: list[Bundle]

    def of(self, place: int) -> list[Bundle]:
        """Those of period number `place`."""
        return self.later if place else [self.today]

    def frame_at(self, step: int) -> Frame:
        clock = self.today.clock
        return Frame(scale=clock.item(2 * step, FRAME), escrow=clock.item(2 * step, ESCROW_AFTER))


def _on_scaled_grid(setup: Setup, column: Ints, scale: float) -> Bundle:
    """The bundle for a grid whose spots are `scale` times as large. The jumps' matrices serve it as they are."""
    vols, shift = setup.cases.vols.copy(), math.log(scale)
    vols[:, ANCHOR] -= shift
    cases = setup.cases._replace(vols=vols, knots=setup.cases.knots - shift)
    return bundle_of(
        setup.op, setup.space._replace(reference=setup.space.reference * scale), setup.timeline, cases, column
    )


def _in_lanes(bundles: list[Bundle]) -> Bundle:
    """One bundle with a lane from each of four."""
    clock, vols = bundles[0].clock.copy(), bundles[0].vols.copy()
    for lane, bundle in enumerate(bundles):
        clock[:, lane::LANES], vols[:, lane::LANES] = bundle.clock[:, lane::LANES], bundle.vols[:, lane::LANES]
    return bundles[0]._replace(clock=clock, vols=vols)


class Periods:
    """`fineness` multiplies the state's base cells. The `setup` is that of a contract with no events."""

    def __init__(self, problem: Problem, plan: Plan, setup: Setup, fineness: float) -> None:
        assert problem.contract.memory is not None
        assert plan.state is not None
        self.memory: Memory = problem.contract.memory
        self.setup, self.rows, self._sweeps_from_bases = setup, setup.op.variances.size, plan.sweeps_from_bases
        self.later = today = States(
            np.array([self.memory.state.level]), np.ones(1), single_node(self.memory.state.total)
        )
        if shape := plan.state.level:
            # An extreme's first level is today's, and has today's grid, so that a fixing can keep it.
            origin = self.memory.state.level if self.memory.side else plan.reference
            scales = np.exp(shape.nodes(fineness).nodes)
            stretch = Stretch(shape.stretch.centre + math.log(origin), shape.stretch.width)
            self.later = States(origin * scales, scales, today.totals, stretch)

        @cache
        def states_with(totals: StateShape | None) -> States:
            return self.later._replace(totals=totals.nodes(fineness)) if totals else self.later

        marks, dates = setup.timeline.marks[:, DATE], plan.schedule.timetable.dates
        starts = np.flatnonzero(marks >= 0)
        first_steps = {dates[date]: step for date, step in zip(marks[starts].tolist(), starts.tolist(), strict=True)}
        self.periods: list[Period] = []
        for (time, rule), totals in zip(fixings_of(problem.contract), plan.state.totals, strict=True):
            end = self.periods[-1].steps.start if self.periods else marks.size
            states = states_with(totals) if self.periods else today
            self.periods.append(Period(rule, range(first_steps[time], end), states))
        self._last_fixing: tuple[object, GridFixing] | None = None

    def bundles_for(self, column: Ints) -> Bundles:
        """`column` is [1, (case, bump)]."""
        today, scales = _on_scaled_grid(self.setup, column, 1.0), self.later.scales.tolist()
        later = [today if scale == 1 else _on_scaled_grid(self.setup, column, scale) for scale in scales]
        if self.rows == 1 and len(later) > 1:
            later = [_in_lanes(later[first : first + LANES]) for first in range(0, len(later), LANES)]
        return Bundles(today, later)

    def fixing(self, place: int, bundles: Bundles) -> GridFixing:
        """The fixing that ends period number `place`. Successive ones are often the same."""
        rule, steps, before = self.periods[place]
        after = self.periods[place + 1].states if place + 1 < len(self.periods) else None
        frame = bundles.frame_at(steps.start)
        key = rule, id(before), id(after), frame
        if self._last_fixing is None or self._last_fixing[0] != key:
            self._last_fixing = key, GridFixing(rule, self.memory, self.setup.space.x, frame, before, after)
        return self._last_fixing[1]

    def nothing(self) -> Floats:
        """The values after the last fixing."""
        return np.zeros((0, self.setup.space.x.size, self.rows))

    def across_fixing(self, place: int, bundles: Bundles, values: Floats) -> Floats:
        """The values just before the fixing that ends period number `place`, from those just after."""
        time = 0 if self.memory.pays_at_maturity else 2 * self.periods[place].steps.start
        return self.fixing(place, bundles).values_before(values, bundles.today.clock.item(time, GROWTH))

    def across_period(self, place: int, bundles: Bundles, values: Floats) -> Floats:
        """The values at the start of period number `place`, from the `values` at its end, which it may overwrite."""
        _, steps, states = self.periods[place]
        if self._sweeps_from_bases and states.size > max(states.levels.size, LANES):
            return self._at_bases(steps, states, bundles, values)
        for bundle, part in zip(bundles.of(place), self.parts(place, values), strict=True):
            checkpoint()
            planes = self.planes_of(part)
            advance(self.setup_for(planes), bundle, steps, planes)
            self.write(planes, part)
        return values

    def _at_bases(self, steps: range, states: States, bundles: Bundles, values: Floats) -> Floats:
        """As `across_period`, but each state has only its value at its own base, repeated for every x.

        That is all that the reset before can read. One density from each base then serves all the totals.
        """
        x = self.setup.space.x
        densities = reading_weights(x, bundles.frame_at(steps.stop), states)[:, :, None]
        for bundle, part in zip(bundles.later, self.parts(1, densities), strict=True):
            checkpoint()
            planes = self.planes_of(part)
            sweep(*self.setup, bundle, planes, steps.stop, steps.start)
            self.write(planes, part)
        values[:] = (values.reshape(len(densities), -1, x.size) @ densities).reshape(-1, 1, 1)
        return values

    def parts(self, place: int, values: Floats) -> Floats:
        """A view [bundle, total, level, x, row] of a period's `values`: each bundle's part, in the lanes' order."""
        levels = self.periods[place].states.levels.size
        in_a_bundle = LANES if self.rows == 1 and levels > 1 else 1
        return values.reshape(levels // in_a_bundle, in_a_bundle, -1, *values.shape[1:]).swapaxes(1, 2)

    @staticmethod
    def planes_of(part: Floats) -> Floats:
        """One of the `parts`, as the time loop's [layer, x, row]."""
        return packed(np.ascontiguousarray(part).reshape(-1, *part.shape[2:]))

    @staticmethod
    def write(planes: Floats, part: Floats) -> None:
        """The inverse of `planes_of`."""
        totals, levels, size, rows = part.shape
        part[:] = unpacked(planes, totals * levels, size, rows).reshape(part.shape)

    def setup_for(self, planes: Floats) -> Setup:
        """With checkpoints as often as so many layers need."""
        if len(planes) == 1:
            return self.setup
        timeline = self.setup.timeline
        steps = 1 + timeline.steps_per_checkpoint // len(planes)
        return self.setup._replace(timeline=timeline._replace(steps_per_checkpoint=steps))
