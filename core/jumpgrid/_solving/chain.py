"""Europeans of any strikes and maturities, all from one forward sweep."""

from collections.abc import Hashable, Sequence

import numpy as np

from jumpgrid._arrays import Floats, Ints
from jumpgrid._kernels.lanes import LANES
from jumpgrid._planning.plan import Plan, Size
from jumpgrid._planning.sharing import path_of
from jumpgrid._problem.problem import Problem, Target
from jumpgrid._problem.terminal import terminal_pieces
from jumpgrid._solving.discretised import CacheCount
from jumpgrid._solving.greeks import OUTPUTS
from jumpgrid._solving.solver import GridSolver
from jumpgrid._solving.tables import ending_of, pieces_table
from jumpgrid._stepping.bundle import bundle_of
from jumpgrid._stepping.forward.ends import first_density, prices_of
from jumpgrid._stepping.forward.loop import sweep
from jumpgrid._stepping.layout import DATE, Setup
from jumpgrid._stepping.readout import BOUNDARY, FAR, FIELDS, HELD


def first_steps(setup: Setup) -> dict[int, int]:
    """The step that starts at each date, by the date's place in the timetable."""
    dates = setup.timeline.marks[:, DATE]
    return {int(dates[step]): step for step in np.flatnonzero(dates >= 0).tolist()}


class ChainSolver(GridSolver):
    """Each market and spot is a case, with a column for the price and for each Greek.

    A column starts as the weights that would read that output from today's values, and is swept forwards as a density.
    """

    def __init__(self, targets: Sequence[Target], plan: Plan, count: CacheCount) -> None:
        super().__init__(targets, plan, count)
        endings, dates = (
            dict[Hashable, int](),
            {date: place for place, date in enumerate(plan.schedule.timetable.dates)},
        )
        self._payoff_of = np.array([endings.setdefault(ending_of(each.problem), len(endings)) for each in targets])
        self._payoffs = pieces_table([terminal_pieces(*ending)[0] for ending in endings], 1)  # type: ignore[misc]
        self._date_of = np.array([dates[target.problem.maturity] for target in targets])

    def _cases(self) -> tuple[list[Problem], Ints]:
        """The problem of each case, which is its longest, and the case of each target."""
        cases: dict[Hashable, int] = {}
        places, longest = (
            [cases.setdefault(path_of(target), len(cases)) for target in self.targets],
            dict[int, Problem](),
        )
        for place, (problem, _, _) in zip(places, self.targets, strict=True):
            if place not in longest or problem.maturity > longest[place].maturity:
                longest[place] = problem
        return list(longest.values()), np.array(places)

    def _columns(self, wanted: Ints) -> list[tuple[int, int, int, Ints]]:
        """Each case, bump and field that is needed, with the targets that need it."""
        needs: dict[tuple[int, int], int] = {}
        for output in range(len(OUTPUTS)):
            for reading in self.sources.readings_for(output):
                needs[reading] = needs.get(reading, 0) | 1 << output
        columns, (_, order, offsets) = [], self.probes
        for case in range(offsets.size - 1):
            members = order[offsets[case] : offsets[case + 1]]
            asked = np.bitwise_or.reduce(wanted[members])
            columns += [
                (case, *reading, members[wanted[members] & bits > 0]) for reading, bits in needs.items() if asked & bits
            ]
        return columns

    def readings(self, size: Size, wanted: Ints) -> Floats:
        setup, columns = self.discretised.on(size), self._columns(wanted)
        op, space, timeline, cases, _, jumps, _ = setup
        readings, steps, width = np.zeros((4, wanted.size, FIELDS)), first_steps(setup), 1 if size.variance else LANES
        readings[..., HELD], readings[..., BOUNDARY] = 1.0, FAR
        for first in range(0, len(columns), width):
            part = columns[first : first + width]
            bundle = bundle_of(op, space, timeline, cases, np.array([column[:2] for column in part]))
            spots = self.probes.spots[[members[0] for *_, members in part]]
            fields = np.array([(field, 0, space.x.size - 1) for _, _, field, _ in part])
            density, start = first_density(op, space, cases, jumps, bundle, spots, fields), size.time
            members = np.concatenate([members for *_, members in part])
            lane, bump, field = np.repeat(
                [(k, *each[1:3]) for k, each in enumerate(part)], [each[3].size for each in part], 0
            ).T
            for date in np.unique(self._date_of[members])[::-1].tolist():
                sweep(*setup, bundle, density, start, steps[date])
                due, start = self._date_of[members] == date, steps[date]
                payoffs, places = np.unique(self._payoff_of[members[due]], return_inverse=True)
                prices = prices_of(op, space, bundle, 2 * start, density, self._payoffs[payoffs])
                readings[bump[due], members[due], field[due]] = prices[places, lane[due]]
        return readings
