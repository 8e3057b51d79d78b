"""The early-exercise premiums of one expiry's Americans.

A premium is the difference of an American and its European twin on one grid. Most of the grid's error cancels in it, so
coarse grids will do, and all the strikes can share them and their propagators.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from jumpgrid._accuracy.extrapolation import richardson_weight
from jumpgrid._accuracy.judge import PRICE_ONLY
from jumpgrid._accuracy.refine import refine
from jumpgrid._arrays import Floats, Ints
from jumpgrid._calibration.pricing.pricer import Estimates, Resolver
from jumpgrid._calibration.quotes.chain import OptionChain
from jumpgrid._grids.time import Timetable
from jumpgrid._operators.volatility import Volatility
from jumpgrid._planning.jump_method import AUTO
from jumpgrid._planning.plan import Plan, Size, plan_for
from jumpgrid._planning.schedule import TimePlan, schedule_of
from jumpgrid._problem.problem import Target
from jumpgrid._problem.resolve import Job
from jumpgrid._solving.density import ChainPlan, Densities, DensitySweep, dense_along_forward
from jumpgrid._solving.discretised import CacheCount
from jumpgrid._solving.greeks import PRICE
from jumpgrid._solving.solver import GridSolver

# For many strikes: a factor on the usual number of nodes, and the base steps in time.
_DENSITY, _TIME_CELLS = 1.5, 4
# Refinement's estimate is made for whole prices. On fitted chains it was over four times any premium's error.
_OVERSTATEMENT = 3
# In years: a step is not cut this near its end.
_LEAST_SPAN = 1e-6
# Beside its exercise boundary a premium converges erratically, and further grids would outcost the whole fit.
_MOST_LEVELS = 6
# The two grids that give rough premiums, as multiples of the base grid.
_ROUGH_SCALES = 2, 4


def _even_steps(schedule: TimePlan, cuts: Sequence[float]) -> TimePlan:
    """The `schedule` with its spans cut at these times too, and with even steps in each."""
    table, dates, cells, events, floored = schedule.timetable, list[float](), list[int](), list[bool](), list[bool]()
    for span, (later, earlier) in enumerate(pairwise(table.dates)):
        inside = sorted((cut for cut in cuts if earlier + _LEAST_SPAN < cut < later - _LEAST_SPAN), reverse=True)
        for start, end in pairwise((later, *inside, earlier)):
            dates.append(start)
            cells.append(math.ceil(table.cells[span] * ((start - end) / (later - earlier)) ** 0.5))
            events.append(schedule.events[span] and start == later)
            floored.append(schedule.floored[span])
    return TimePlan(Timetable((*dates, 0.0), (None,) * len(cells), tuple(cells)), tuple(events), tuple(floored))


def _plan_for_many_strikes(targets: Sequence[Target]) -> Plan:
    """Grids that are dense at the spot, where all paths start.

    Their time steps ignore a surface's rows, which an American and its twin feel alike. The steps are even, too: a
    strike between two nodes is mended by shifting the payoff beside it, in places to below exercise, and a very short
    first step would let exercise undo that before the diffusion has smoothed it.
    """
    problem = targets[0].problem
    plan = dense_along_forward(plan_for(targets, AUTO, is_chain=True), problem, _DENSITY)
    flat = replace(problem, vol=Volatility(1.0))
    schedule = schedule_of(flat, [problem.maturity], _TIME_CELLS, follows_curves=True, graded=False)
    # Deep in the money, exercise is best just when the carry changes sign, so a step must end there.
    starts, signs = np.array(problem.carry.starts[1:]), np.sign(problem.carry.rates)
    schedule = _even_steps(schedule, starts[signs[1:] != signs[:-1]].tolist())
    return replace(plan, schedule=schedule._replace(staggered=plan.schedule.staggered), is_chain=False)


def _without_exercise(plan: Plan) -> Plan:
    return replace(plan, schedule=plan.schedule._replace(floored=(False,) * len(plan.schedule.floored)))


class _PremiumSolver(GridSolver):
    """Its prices are premiums over the `europeans`: accurate prices of the twins, which `twins` prices on any grid."""

    def __init__(self, jobs: Sequence[Job], plan: Plan, europeans: Floats, twins: Callable[[Size], Floats]) -> None:
        super().__init__([job.target for job in jobs], plan, CacheCount())
        self.units, self._twins = np.array([job.unit for job in jobs]), twins
        self._europeans = europeans / self.units
        self._exercised = np.array([each.problem.features.rights[0].pays(each.spot) for each in self.targets])

    def solve(self, size: Size, wanted: Ints) -> Floats:
        table = super().solve(size, wanted)
        premiums, over_exercise = table[:, PRICE] - self._europeans, np.maximum(table[:, PRICE] - self._exercised, 0)
        # The nearer an American is to being exercised, the less of its twin's error it shares.
        shares = np.where(self._exercised > 0, over_exercise / (over_exercise + np.maximum(premiums, 1e-300)), 1.0)
        table[:, PRICE] = premiums - shares * (self._twins(size) / self.units - self._europeans)
        return table


class ExpiryPremiums:
    """For a chain of one expiry, with accurate prices of its options as `europeans`.

    Each of its `sides` lists the places of the calls, or of the puts, by strike. Any call to `rough` or `refined` takes
    places from one side. A side is missing if it is never exercised early, as calls are not without dividends.
    """

    def __init__(self, chain: OptionChain, resolver: Resolver, europeans: Floats, tolerances: Floats) -> None:
        self._chain, self._resolver, self._europeans, self._tolerances = chain, resolver, europeans, tolerances
        self.sides, self._twin_chain, ends = list[Ints](), chain.as_europeans(), list[Target]()
        for side in (*chain.expiries(chain.sign > 0), *chain.expiries(chain.sign < 0)):
            targets = [job.target for job in self._jobs(chain, side[[0, -1]])]
            if targets[0].problem.features.rights:
                self.sides.append(side)
                ends += targets
        # Where the price scales with the strike, one solve serves all the strikes of a side.
        self.is_one_solve = not ends or resolver.scales_with_strike
        self._sweeps: dict[Size, tuple[DensitySweep, Densities]] = {}
        if not self.is_one_solve:
            self._plan = _plan_for_many_strikes(ends)
            (twin,) = self._jobs(self._twin_chain, self.sides[0][:1])
            times = {twin.item.payoff.maturity: twin.target.problem.maturity}
            twin_plan = replace(_without_exercise(self._plan), is_chain=True)
            self._twin_grids = ChainPlan(twin.item, twin.target.problem, twin_plan, times)

    def _jobs(self, chain: OptionChain, places: Ints) -> list[Job]:
        return self._resolver.jobs(chain.take(places), _OVERSTATEMENT * self._tolerances[places])

    def _twins_by_sweep(self, places: Ints, size: Size) -> Floats:
        """One forward sweep on each grid serves every strike."""
        if size not in self._sweeps:
            sweep = DensitySweep(self._twin_grids, size)
            self._sweeps[size] = sweep, sweep.advance(sweep.start(), float(self._chain.maturity[0]))
        sweep, densities = self._sweeps[size]
        payoffs = sweep.payoffs(densities.time, self._chain.sign[places], self._chain.strike[places])
        return np.asarray(sweep.prices(densities, payoffs)[0])

    def _solver(self, places: Ints) -> _PremiumSolver:
        jobs, europeans = self._jobs(self._chain, places), self._europeans[places]
        if not self.is_one_solve:
            return _PremiumSolver(jobs, self._plan, europeans, lambda size: self._twins_by_sweep(places, size))
        plan, twin_jobs = plan_for([job.target for job in jobs], AUTO), self._jobs(self._twin_chain, places)
        twins = GridSolver([job.target for job in twin_jobs], _without_exercise(plan), CacheCount())
        units, wanted = np.array([job.unit for job in twin_jobs]), np.full(places.size, PRICE_ONLY)
        return _PremiumSolver(jobs, plan, europeans, lambda size: units * twins.solve(size, wanted)[:, PRICE])

    def rough(self, places: Ints) -> Floats:
        solver = self._solver(places)
        wanted = np.full(places.size, PRICE_ONLY)
        coarse, fine = (solver.solve(solver.plan.base.times(scale), wanted)[:, PRICE] for scale in _ROUGH_SCALES)
        return np.asarray(
            (fine + richardson_weight(*_ROUGH_SCALES, solver.plan.order) * (fine - coarse)) * solver.units
        )

    def refined(self, places: Ints) -> Estimates:
        solver = self._solver(places)
        verdicts = refine(solver, may_replan=False, most_levels=_MOST_LEVELS).verdicts
        premiums, errors = verdicts.values[:, PRICE], verdicts.errors[:, PRICE] / _OVERSTATEMENT
        return Estimates(premiums * solver.units, errors * solver.units)
