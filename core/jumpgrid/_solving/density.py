"""The forward sweep, expiry by expiry, for a calibration that tries many surface rows on one grid."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._contracts import Vanilla
from jumpgrid._grids.space import Centre
from jumpgrid._kernels.lanes import LANES
from jumpgrid._market import Market
from jumpgrid._operators.volatility import Volatility
from jumpgrid._planning.jump_method import AUTO
from jumpgrid._planning.plan import Plan, Size, on_domain, plan_for
from jumpgrid._problem.problem import Problem
from jumpgrid._problem.resolve import resolve
from jumpgrid._request import Item, Model
from jumpgrid._solving.chain import first_steps
from jumpgrid._solving.discretised import CacheCount, Discretised
from jumpgrid._stepping.bundle import bundle_of
from jumpgrid._stepping.forward.ends import first_density, payoffs_at_nodes
from jumpgrid._stepping.forward.loop import sweep
from jumpgrid._stepping.layout import CASH, GROWTH, LEVEL, SCALE, SHARES, START, SURFACE, UNBUMPED, WEIGHTS, Bundle
from jumpgrid._stepping.readout import VALUE

# The base steps of the first span.
_EARLY_CELLS = 6
# The jump step is staggered only if no step is this many times as long as the first.
_MOST_UNEVEN = 12
# A factor on the usual number of nodes, which balances the errors of space and time on fitted surfaces.
_DENSITY = 2.5


class Densities(NamedTuple):
    """`columns` densities just before `time`. Each of the `planes` fills the lanes of its bundle."""

    time: float
    columns: int
    planes: list[Floats]
    bundles: list[Bundle]


def dense_along_forward(plan: Plan, problem: Problem, density: float) -> Plan:
    """A chain's `plan` with `density` times the nodes near the spot, few in the far tails, and more where carry leads.

    On a fitted surface nearly all of a price's error comes from the space step.
    """
    centres, drift = plan.domain.centres, problem.carry.integral(problem.maturity)
    if abs(drift) > plan.regime.spread.core:
        centres += (Centre(at=round(drift / 2, 2), width=round(abs(drift) / 2, 2) + centres[0].width),)
    return on_domain(plan, plan.domain._replace(centres=centres, density=density, thin_tails=True))


def _with_early_steps(plan: Plan) -> Plan:
    """A quote's vol needs the density's far tails, which take many steps while its age is still doubling.

    In two factors the later steps are halved in number, since they are expensive and their error is the least. The
    staggered jump step serves all steps with the exponential of the longest, which blurs the tails after short ones.
    """
    table, has_two_factors = plan.schedule.timetable, plan.variance is not None
    cells = tuple(
        max((count + 1) // 2 if has_two_factors else count, round(_EARLY_CELLS * (1 - earlier / later)))
        for count, (later, earlier) in zip(table.cells, pairwise(table.dates), strict=True)
    )
    steps = -np.diff(table.dates) / cells
    staggered = plan.schedule.staggered and bool(steps.max() < _MOST_UNEVEN * steps[-1])
    return replace(plan, schedule=plan.schedule._replace(timetable=replace(table, cells=cells), staggered=staggered))


class ChainPlan(NamedTuple):
    """A family of grids for the calls and puts of a chain. The `longest` of them is resolved as `problem`.

    Under the escrowed model the densities are of the spot less all the dividends due by the last maturity.
    """

    longest: Item
    problem: Problem
    plan: Plan
    # Each maturity as the problem counts time, which on a trading clock is not the calendar's way.
    model_times: dict[float, float]

    @staticmethod
    def of(market: Market, model: Model, maturities: Sequence[float], strikes: tuple[float, float]) -> "ChainPlan":
        """For options at the `maturities`, between the lowest and the highest of the `strikes`."""
        items = [
            Item(market, model, Vanilla("call", strike, time), greeks=())
            for time in sorted(maturities)
            for strike in strikes
        ]
        vol = Volatility.of(model.diffusion, whole=True)
        targets = [resolve(item, vol, may_rescale=False).target for item in items]
        problem = targets[-1].problem
        plan = _with_early_steps(dense_along_forward(plan_for(targets, AUTO, is_chain=True), problem, _DENSITY))
        times = {item.payoff.maturity: target.problem.maturity for item, target in zip(items, targets, strict=True)}
        return ChainPlan(items[-1], problem, plan, times)


class DensitySweep:
    """Carries densities from expiry to expiry, on the grid of this `size`.

    It is for the model that the grids were planned for, or for a nearby `model`.
    """

    def __init__(self, grids: ChainPlan, size: Size, model: Model | None = None) -> None:
        problem, plan = grids.problem, grids.plan
        if model:
            vol = Volatility.of(model.diffusion, whole=True)
            problem = resolve(replace(grids.longest, model=model), vol, may_rescale=False).target.problem
            plan = plan if model.jumps == grids.problem.law else plan.with_law(model.jumps)
        self.size, self._problem, self._model_times = size, problem, grids.model_times | {0.0: 0.0}
        self._spot = grids.longest.market.spot
        self._setup = Discretised([problem], plan, CacheCount()).on(size)
        dates = plan.schedule.timetable.dates
        steps = {dates[date]: step for date, step in first_steps(self._setup).items()} | {0.0: size.time}
        self._steps = {maturity: steps[time] for maturity, time in self._model_times.items()}

    def start(self) -> Densities:
        op, space, timeline, cases, _, jumps, _ = self._setup
        bundle, lanes = (
            bundle_of(op, space, timeline, cases, np.array([(0, UNBUMPED)])),
            1 if self.size.variance else LANES,
        )
        wanted = np.array([(VALUE, 0, space.x.size - 1)] * lanes)
        return Densities(
            0.0, 1, [first_density(op, space, cases, jumps, bundle, np.full(lanes, self._spot), wanted)], [bundle]
        )

    def advance(self, densities: Densities, maturity: float, rows: Floats | None = None) -> Densities:
        """From one density on to a later one of the maturities: under the model, or under each of the `rows` in turn.

        `rows` is [column, spot], on the spots of the model's surface. Each stands in for the whole surface.
        """
        setup, width, count = self._setup, 1 if self.size.variance else LANES, 1 if rows is None else len(rows)
        if rows is not None:
            cases = setup.cases._replace(surfaces=np.ascontiguousarray(rows[:, None, :]))
            cases = cases._replace(
                **{name: getattr(cases, name).repeat(count, 0) for name in ("forwards", "dividends", "vols", "tables")}
            )
            cases.tables[:, SURFACE], cases.vols[:, SCALE], cases.vols[:, LEVEL] = np.arange(count), 1.0, 0.0
            setup = setup._replace(op=setup.op._replace(vol_times=np.zeros(1)), cases=cases)
        planes, bundles = [], []
        for first in range(0, count, width):
            columns = np.array([(case, UNBUMPED) for case in range(first, min(first + width, count))])
            bundles.append(bundle_of(*setup[:4], columns))
            planes.append(densities.planes[0].copy() if width == 1 else densities.planes[0][..., :1].repeat(LANES, 2))
            sweep(*setup, bundles[-1], planes[-1], self._steps[densities.time], self._steps[maturity])
        return Densities(maturity, count, planes, bundles)

    def payoffs(self, maturity: float, signs: Floats, strikes: Floats) -> Floats:
        """[option, x], for calls (sign 1) and puts (sign -1). They suit every model on this grid."""
        problem, amount, kept = self._problem, 0.0, 1.0
        if (time := self._model_times[maturity]) in problem.dividend_times:
            amount, fraction = problem.dividends[problem.dividend_times.index(time)]
            amount, kept = amount * (not problem.escrowed), 1 - fraction
        payoffs, paying = np.zeros((signs.size, 2, WEIGHTS + 1)), (np.arange(signs.size), (signs > 0).astype(int))
        payoffs[:, 0, START], payoffs[:, 1, START] = -np.inf, (strikes + amount) / kept
        payoffs[(*paying, CASH)], payoffs[(*paying, SHARES)] = -signs * (strikes + amount), signs * kept
        return payoffs_at_nodes(self._setup[1], payoffs)

    def prices(self, densities: Densities, payoffs: Floats) -> Floats:
        """[column, option], for `payoffs` that fall due at the densities' time."""
        time, columns = 2 * self._steps[densities.time], []
        for plane, bundle in zip(densities.planes, densities.bundles, strict=True):
            masses = plane[0, : payoffs.shape[1]]
            masses = masses.sum(axis=1, keepdims=True) if self.size.variance else masses
            columns.append(masses * bundle.clock[time, GROWTH : GROWTH + masses.shape[1]])
        return np.concatenate(columns, axis=1).T[: densities.columns] @ payoffs.T
