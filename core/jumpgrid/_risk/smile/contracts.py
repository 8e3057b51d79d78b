"""Contracts on the general route: their two grids, their hedges on each, and how a scenario moves them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._errors import InputError
from jumpgrid._grids.time import Timetable
from jumpgrid._kernels.lanes import LANES
from jumpgrid._planning.domain import shape_of
from jumpgrid._planning.jump_method import AUTO
from jumpgrid._planning.plan import Plan, Size, borrow_grids, plan_for
from jumpgrid._planning.schedule import TimePlan, finer_today
from jumpgrid._problem.problem import Target
from jumpgrid._problem.resolve import Job, resolve
from jumpgrid._request import Scenario
from jumpgrid._risk.buckets import MOST_TAPE
from jumpgrid._risk.smile.hedge import Hedge, Portfolio
from jumpgrid._risk.smile.nodes import gross_vega
from jumpgrid._risk.smile.underlying import COARSE, FINE, Underlying, without_vol_moves
from jumpgrid._solving.discretised import CacheCount
from jumpgrid._solving.sensitivities import tape_size

# The first span of time is cut to this share of the contract's life, and near a barrier further, down to the second.
_FIRST_SPAN, _LEAST_FIRST_SPAN, _OF_TIME_TO_BARRIER = 0.02, 2e-4, 0.2
# The last span is shorter than this share of the life.
_LAST_MOMENT = 1e-7
# The multiples of the base grid that the coarser grid may have. A state's grid multiplies the work of each.
_SCALES, _SCALES_WITH_A_STATE = (1, 2, 3, 4, 6, 8), (1, 2, 3)
# At the default tolerance the coarser grid has at least these steps in the spot and in time, and this scale.
_SPACE_STEPS, _TIME_STEPS, _LEAST_SCALE = 56, 26, 2
# A scenario's plan is for today's vols times a power of this, so that scenarios share plans.
_VOL_RATIO, _LEAST_VOL_FACTOR = 1.25, 0.4
# As a share of the vol, for each unit of the spot that cash dividends take.
_DIVIDEND_ERROR = 0.2


def _with_last_moment(schedule: TimePlan) -> TimePlan:
    """A hedge spreads a payoff over the strikes that the spot reaches in the last step, so that step is made tiny.

    Its start counts as a date, since the steps before it still need their damping.
    """
    (maturity, earlier, *_), table = schedule.timetable.dates, schedule.timetable
    if maturity - earlier < _LAST_MOMENT * maturity:
        return schedule
    dates = (maturity, maturity * (1 - _LAST_MOMENT / 2), *table.dates[1:])
    return schedule._replace(
        timetable=Timetable(dates, origins=(None, *table.origins), cells=(1, *table.cells)),
        events=(True, *schedule.events),
        floored=(False, *schedule.floored),
    )


def _first_span(target: Target, vol: float) -> float:
    """A small share of the contract's life, or of the time that the spot takes to reach a continuous barrier."""
    maturity, contract = target.problem.maturity, target.problem.contract
    levels = contract.barrier[:2] if contract.barrier and not contract.memory else ()
    to_barrier = min([((level / target.spot - 1) / max(vol, 1e-3)) ** 2 for level in levels], default=math.inf)
    return min(_FIRST_SPAN * maturity, max(_OF_TIME_TO_BARRIER * to_barrier, _LEAST_FIRST_SPAN * maturity))


def hedge_plan(targets: Sequence[Target], lender: Plan | None = None) -> Plan:
    """Grids that serve the contracts and their hedges alike; the `lender`'s, if they suit."""
    plan = plan_for(targets, AUTO, like=lender)
    if plan.domain.close:  # Europeans live on past a knock-out barrier.
        domain = plan.domain._replace(close=False)
        plan = replace(plan, domain=domain, shape=shape_of(domain))
    # Options that expire on an event's date are bought in the instant after it, so that must not be passed over.
    plan = replace(plan, schedule=_with_last_moment(plan.schedule._replace(instants=())))
    # Options that expire soon carry much of the difference between the model's risk and Black's.
    while plan.schedule.timetable.dates[-2] > _first_span(targets[0], plan.regime.calm_vol):
        plan = replace(plan, schedule=finer_today(plan.schedule))
    return (borrow_grids(plan, lender) or plan) if lender else plan


def _refinement(jobs: Sequence[Job]) -> float:
    """How many times finer than by default their tolerances want grids. An extrapolated error is of third order."""
    tightness = max(job.item.payoff._default_tolerance(job.item.market.spot) / job.tolerance for job in jobs)
    return float(max(tightness, 1.0) ** (1 / 3))


def two_sizes(plan: Plan, jobs: Sequence[Job]) -> tuple[Size, Size]:
    """A coarse grid and one twice as fine. A tighter tolerance makes both finer, as far as the memory allows."""
    problem, base = jobs[0].target.problem, plan.base
    wanted = max(_SPACE_STEPS / base.space, _TIME_STEPS / base.time, _LEAST_SCALE) * _refinement(jobs)
    scales = _SCALES_WITH_A_STATE if problem.contract.memory else _SCALES
    fitting = [scale for scale in scales if tape_size(problem, base.times(2 * scale)) <= MOST_TAPE]
    if not fitting:
        raise InputError("payoff", "has too many dates for risk in implied vols under this model; use fewer dates")
    scale = next((scale for scale in fitting if scale >= wanted), fitting[-1])
    return base.times(scale), base.times(2 * scale)


class Contracts:
    """Jobs on one `underlying`, in the market's units, that can share a solve. Those settled today have no `plan`."""

    def __init__(self, underlying: Underlying, jobs: Sequence[Job], count: CacheCount) -> None:
        self.underlying, self.jobs, self.count = underlying, jobs, count
        self.targets = [job.target for job in jobs]
        self.plan = None if self.targets[0].problem.is_deterministic else hedge_plan(self.targets)
        self.sizes = two_sizes(self.plan, jobs) if self.plan else ()
        self.refit_scale = FINE if _refinement(jobs) > 2 else COARSE
        self._portfolios: dict[int, list[Portfolio]] = {}

    def hedges(self, level: int) -> Iterator[Hedge]:
        """On the coarse (0) or the fine grid (1), a few jobs at a time. Only their portfolios are kept."""
        assert self.plan is not None
        width, smile, portfolios = 1 if self.plan.variance else LANES, self.underlying.smile(self.count), []
        for first in range(0, len(self.jobs), width):
            hedge = Hedge(self.targets[first : first + width], self.plan, self.sizes[level], smile, self.count)
            portfolios += hedge.portfolios()
            yield hedge
        self._portfolios[level] = portfolios

    def portfolios(self, level: int) -> list[Portfolio]:
        if level not in self._portfolios:
            return [portfolio for hedge in self.hedges(level) for portfolio in hedge.portfolios()]
        return self._portfolios[level]

    @cached_property
    def gross_vegas(self) -> Floats:
        held = zip(self.jobs, self.portfolios(1), strict=True)
        return np.array([gross_vega(job, each.times, each.strikes, each.vegas) for job, each in held])

    @cached_property
    def vol(self) -> float:
        """The implied vol at the money, at the maturity."""
        spot, maturity = self.targets[0].spot, max(self.targets[0].problem.maturity, 1e-3)
        return max(self.underlying.smile(self.count).vols(np.array([spot]), np.array([maturity])).item(), 1e-3)

    @property
    def nonlinearity(self) -> float:
        """A factor on the errors that a hedge leaves. Heston's mixed term takes the root of a leverage's variance."""
        return 2.0 if self.underlying.vol.variance else 1.0

    @property
    def dividend_error(self) -> float:
        """The error in a hedge's vols that comes from Black's approximate formula under cash dividends."""
        problem, spot, _ = self.targets[0]
        return 0.0 if problem.escrowed else _DIVIDEND_ERROR * self.vol * problem.cash_dividends / spot

    def moved(self, place: int, scenario: Scenario) -> Job:
        """The job in the scenario, with a volatility of about the right size to plan for. A refit replaces it."""
        job, factor = self.jobs[place], max(scenario.vol_factor + scenario.vol_shift / self.vol, _LEAST_VOL_FACTOR)
        rounded = _VOL_RATIO ** round(math.log(factor, _VOL_RATIO))
        vol = job.vol._replace(level=rounded * job.vol.level, scale=rounded * job.vol.scale)
        return resolve(job.item, vol, without_vol_moves(scenario), may_rescale=False)
