"""Contracts with a memory, solved back from fixing to fixing."""

import numpy as np

from jumpgrid._arrays import Floats, Ints
from jumpgrid._kernels.planes import packed
from jumpgrid._planning.plan import Size
from jumpgrid._problem.problem import Problem
from jumpgrid._solving.greeks import bumps_by_outputs, tabulate
from jumpgrid._solving.periods import Periods
from jumpgrid._solving.solver import GridSolver
from jumpgrid._stepping.loop import read_today
from jumpgrid._stepping.readout import FIELDS, columns_for

# So many cases and bumps go back together, and share the work of putting each fixing on the grid.
_TOGETHER = 4


class MemorySolver(GridSolver):
    """For targets with one contract. The time loop knows nothing of it, and only carries its states between fixings."""

    def _cases(self) -> tuple[list[Problem], Ints]:
        problems, places = super()._cases()
        # The plan's axes, and every fixing below, are those of the first.
        assert all(problem.contract == problems[0].contract for problem in problems)
        assert self.plan.state is not None
        assert not self.plan.state.is_scale_free or all(problem.is_scale_free for problem in problems)
        return problems, places

    def readings(self, size: Size, wanted: Ints) -> Floats:
        return self.readings_at(size, self.plan.state_fineness(size), wanted)

    def solve_at(self, size: Size, fineness: float, wanted: Ints) -> Floats:
        """As `solve`, but with this `fineness` of the state's axes."""
        return tabulate(self.readings_at(size, fineness, wanted), self.markets, *self.sources)

    def readings_at(self, size: Size, fineness: float, wanted: Ints) -> Floats:
        setup = self.discretised.on(size)
        periods = Periods(self.problem, self.plan, setup, fineness)
        readings = np.zeros((4, wanted.size, FIELDS))
        all_columns = columns_for(self.probes, bumps_by_outputs(self.sources)[wanted])[:, None]
        for first in range(0, len(all_columns), _TOGETHER):
            columns = all_columns[first : first + _TOGETHER]
            bundles = [periods.bundles_for(column) for column in columns]
            values = [periods.nothing() for _ in bundles]
            for place in reversed(range(len(periods.periods))):
                for turn, bundle in enumerate(bundles):
                    before = periods.across_fixing(place, bundle, values[turn])
                    values[turn] = periods.across_period(place, bundle, before)
            for column, bundle, today in zip(columns, bundles, values, strict=True):
                read_today(setup, bundle.today, column, self.probes, packed(today + periods.memory.owed), readings)
        return readings
