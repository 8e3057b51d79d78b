"""Targets that share a plan, solved on any of its grids by the time loop."""

from collections.abc import Sequence
from functools import reduce
from operator import or_

import numpy as np

from jumpgrid._arrays import Floats, Ints
from jumpgrid._planning.plan import Plan, Size
from jumpgrid._problem.problem import Problem, Target
from jumpgrid._solving.discretised import CacheCount, Discretised
from jumpgrid._solving.greeks import THETA, Sources, bumps_by_outputs, market_today, tabulate
from jumpgrid._stepping.loop import march
from jumpgrid._stepping.readout import BOUNDARY, DELTA, FAR, VALUE, Probes


def exercise_now(target: Target, readings: Floats) -> None:
    """Apply today's Bermudan right, if there is one, to the target's `readings` [bump, field]."""
    right = target.problem.exercise_now
    for reading in readings:
        if right and right.pays(target.spot) > max(reading[VALUE], 0.0):
            reading[:] = 0.0
            reading[VALUE], reading[DELTA], reading[BOUNDARY] = right.pays(target.spot), right.shares, FAR


class GridSolver:
    """Each distinct problem is a case, and takes a column for itself and one for each bump."""

    def __init__(self, targets: Sequence[Target], plan: Plan, count: CacheCount) -> None:
        self.targets, self.plan, self.count = targets, plan, count
        problems, self.case_of = self._cases()
        self.problem, self.discretised = problems[0], Discretised(problems, plan, count)
        self.case_count = len(problems)
        self.sources, self.markets = Sources.of(self.problem), np.array([market_today(each) for each in targets])
        order = np.argsort(self.case_of, kind="stable")
        offsets = self.case_of[order].searchsorted(np.arange(len(problems) + 1))
        self.probes = Probes(self.markets[:, 0].copy(), order, offsets)
        self._exercisable = [place for place, target in enumerate(targets) if target.problem.exercise_now]

    def _cases(self) -> tuple[list[Problem], Ints]:
        """The problem of each case, and the case of each target."""
        cases: dict[Problem, int] = {}
        places = [cases.setdefault(target.problem, len(cases)) for target in self.targets]
        return list(cases), np.array(places)

    def readings(self, size: Size, wanted: Ints) -> Floats:
        with_generator = bool(reduce(or_, wanted.tolist()) >> THETA & 1)
        readings = march(self.discretised.on(size), self.probes, bumps_by_outputs(self.sources)[wanted], with_generator)
        for place in self._exercisable:
            exercise_now(self.targets[place], readings[:, place])
        return readings

    def solve(self, size: Size, wanted: Ints) -> Floats:
        """[target, field]. `wanted` has a bit for each output that a target needs; its others may be anything."""
        return tabulate(self.readings(size, wanted), self.markets, *self.sources)
