"""The general route: first-order Greeks from the vanilla hedge, and everything else from refits."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from jumpgrid._accuracy.valuation import Deterministic, bounded_price
from jumpgrid._arrays import Floats
from jumpgrid._errors import InputError
from jumpgrid._kernels.interruption import checkpoint
from jumpgrid._kernels.lanes import LANES
from jumpgrid._planning.plan import Plan
from jumpgrid._problem.problem import Problem
from jumpgrid._problem.resolve import Job, resolve
from jumpgrid._request import Scenario
from jumpgrid._results import Result
from jumpgrid._risk.buckets import MOST_TAPE, market_buckets, market_bumps
from jumpgrid._risk.estimates import Estimate
from jumpgrid._risk.scenarios import Moved, ScenarioPrice, in_turns
from jumpgrid._risk.smile.hedge import Hedge, Portfolio
from jumpgrid._risk.smile.nodes import vegas_by_node
from jumpgrid._risk.smile.revaluation import Revaluation, hedge_plan, sharing_grids
from jumpgrid._risk.smile.route import ALLOWED_VOL_ERROR, SmileGreeks
from jumpgrid._risk.smile.underlying import COARSE, Underlying
from jumpgrid._solving.choice import solver_for
from jumpgrid._solving.discretised import CacheCount
from jumpgrid._solving.greeks import DELTA, PRICE, THETA
from jumpgrid._solving.sensitivities import tape_size
from jumpgrid._stepping.layout import BUMP

_SCALES = (1, 2, 3, 4, 6, 8)
# At the default tolerance, the finer of the two grids has at least this many steps in the spot and in time.
_SPACE_STEPS, _TIME_STEPS = 112, 48
# On the finer grid the spot moves by this share of a standard deviation, and the vols by this share of themselves.
_SPOT_BUMP, _VOL_BUMP = 0.08, 0.03
# Each second derivative as a sum of prices: their moves of the spot and of the vol, in bumps, and their weights.
_DIFFERENCES: dict[str, dict[tuple[int, int], float]] = {
    "gamma": {(-1, 0): 1, (0, 0): -2, (1, 0): 1},
    "volga": {(0, -1): 1, (0, 0): -2, (0, 1): 1},
    "vanna": {(1, 1): 0.25, (1, -1): -0.25, (-1, 1): -0.25, (-1, -1): 0.25},
}
# A scenario that changes a price by more than this factor has changed its hedge too.
_NEW_HEDGE = 1.5
# The share of the hedge's correction that may be wrong, since the hedge is today's.
_CORRECTION_ERROR = 0.25
_UNMOVED = Scenario("")


def _differences(problem: Problem) -> dict[str, dict[tuple[int, int], float]]:
    """Gamma jumps where the spot passes a continuous extreme, so there the spot moves only away from it."""
    memory = problem.contract.memory
    if not (memory and problem.contract.barrier):
        return _DIFFERENCES
    away = -memory.side
    return _DIFFERENCES | {
        "gamma": {(away * spot, 0): weight for spot, weight in enumerate((2, -5, 4, -1))},
        "vanna": {
            (away * spot, vol): away * weight * vol / 2
            for spot, weight in enumerate((-1.5, 2, -0.5))
            for vol in (-1, 1)
        },
    }


def _scales(plan: Plan, jobs: Sequence[Job]) -> tuple[int, int]:
    """Of the two grids. A tighter tolerance than the default makes them finer, as far as the memory allows."""
    tightness = max(job.item.payoff._default_tolerance(job.spot) / job.tolerance for job in jobs)
    wanted = max(_SPACE_STEPS / plan.base.space, _TIME_STEPS / plan.base.time, 4) * max(tightness, 1.0) ** (1 / 3) / 2
    fitting = [each for each in _SCALES if tape_size(jobs[0].target.problem, plan.base.times(2 * each)) <= MOST_TAPE]
    if not fitting:
        raise InputError("payoff", "has too many dates for risk in implied vols under this model; use fewer dates")
    coarse = next((each for each in fitting if each >= wanted), fitting[-1])
    return coarse, 2 * coarse


class Hedged:
    """For jobs on one `underlying`, in the market's units, that can share a solve. `results` are today's."""

    def __init__(
        self, underlying: Underlying, jobs: Sequence[Job], results: Sequence[Result], count: CacheCount
    ) -> None:
        self._underlying, self._jobs, self._results, self._count = underlying, jobs, results, count
        self._targets = [job.target for job in jobs]
        self._plan = None if self._targets[0].problem.is_deterministic else hedge_plan(self._targets)
        self._scales = _scales(self._plan, jobs) if self._plan else (2, 4)
        self._hedges: dict[int, list[Portfolio]] = {}

    @cached_property
    def _vol(self) -> float:
        """At the money, at the maturity."""
        spot, maturity = self._targets[0].spot, max(self._targets[0].problem.maturity, 1e-3)
        return max(self._underlying.smile(self._count).vols(np.array([spot]), np.array([maturity])).item(), 1e-3)

    def _first_order_of(self, hedge: Hedge, names: Sequence[str]) -> dict[str, Floats]:
        """What holding the implied vols adds to each of the Greeks."""
        job, changes = self._jobs[0], {}
        problem = job.target.problem
        if "delta" in names:
            changes["delta"] = hedge.delta_change + (
                hedge.delta_of_moving_smile() if self._underlying.by_moneyness else 0
            )
        if "theta" in names:
            changes["theta"] = hedge.theta_change()
        if "rho" in names:
            changes["rho"] = hedge.market_change(problem.with_rate_shift(BUMP)) / BUMP
        if "dividend_rho" in names:
            changes["dividend_rho"] = hedge.market_change(problem.with_yield_shift(BUMP)) / BUMP
        if "buckets" in names:
            bumps = market_bumps(job.target)
            changes["buckets"] = np.transpose([hedge.market_change(bump(problem)) / step for bump, step in bumps])
        return changes

    def _first_order(self, plan: Plan, scale: int, names: Sequence[str]) -> dict[str, Floats]:
        """On one grid: delta, theta, vega and `implied_vega`; and what is added to the rhos and the buckets."""
        size, width, smile = plan.base.times(scale), 1 if plan.variance else LANES, self._underlying.smile(self._count)
        parts, portfolios = defaultdict(list), []
        for first in range(0, len(self._jobs), width):
            hedge = Hedge(self._targets[first : first + width], plan, size, smile, self._count)
            portfolios += hedge.portfolios()
            for name, values in self._first_order_of(hedge, names).items():
                parts[name].append(values)
        self._hedges[scale] = portfolios
        greeks = {name: np.concatenate(values) for name, values in parts.items()}
        if "delta" in names or "theta" in names:
            # The contract's own Greeks come from the hedge's grid, so that their errors cancel.
            wanted = np.full(len(self._jobs), 1 << PRICE | 1 << DELTA | 1 << THETA)
            table = solver_for(self._targets, plan, self._count).solve(size, wanted)
            own = {"delta": table[:, DELTA] + [job.paid.shares for job in self._jobs], "theta": table[:, THETA]}
            greeks |= {name: greeks[name] + values for name, values in own.items() if name in names}
        return greeks | {"vega": np.array([hedge.vegas.sum() for hedge in portfolios])}

    def _hedges_on(self, scale: int) -> list[Portfolio]:
        if self._plan and scale not in self._hedges:
            self._first_order(self._plan, scale, ())
        return self._hedges[scale]

    def _by_node(self, scale: int, place: int) -> Floats:
        hedge = self._hedges_on(scale)[place]
        return vegas_by_node(self._jobs[place], hedge.times, hedge.strikes, hedge.vegas)

    def _move(self, place: int, scenario: Scenario) -> Job:
        """The job in the scenario, with a volatility of about the right size to plan for."""
        job, factor = self._jobs[place], scenario.vol_factor + scenario.vol_shift / self._vol
        rounded = 1.25 ** round(math.log(max(factor, 0.4), 1.25))
        vol = job.vol._replace(level=rounded * job.vol.level, scale=rounded * job.vol.scale)
        return resolve(job.item, vol, replace(scenario, vol_factor=1.0, vol_shift=0.0), may_rescale=False)

    def _corrected(self, plan: Plan, scale: int, refit_scale: int, scenarios: Sequence[Scenario]) -> Floats:
        """[scenario, job]: the prices under moves so small that today's grids and hedges serve."""
        members = [
            Moved(each, place, self._move(place, each)) for each in scenarios for place in range(len(self._jobs))
        ]
        moved, hedges = (
            Revaluation(self._underlying, members, plan, scale, refit_scale, self._count),
            self._hedges_on(scale),
        )
        corrections = [moved.corrections(member, hedges[each.place]).sum() for member, each in enumerate(members)]
        return np.asarray(moved.prices + corrections).reshape(len(scenarios), -1)

    def _spot_bump(self) -> float:
        """As a share of the spot. It stays well inside the nearest kink, and is rounded so that refits are shared."""
        problem, spot, _ = self._targets[0]
        deviation = self._vol * math.sqrt(min((*problem.features.dates, problem.maturity)))
        levels = problem.contract.barrier[:2] if problem.contract.barrier and not problem.contract.memory else ()
        bump = min([_SPOT_BUMP * deviation, 0.05, *[abs(level / spot - 1) / 5 for level in levels]])
        return float(2.0 ** math.floor(math.log2(max(bump, 1e-13))))

    def _second_order(self, plan: Plan, level: int, names: Sequence[str]) -> dict[str, Floats]:
        """On the coarse (0) or the fine grid (1). The bumps and the refit's steps halve with the grid's."""
        differences = _differences(self._targets[0].problem)
        moves = sorted({move for name in names for move in differences[name]})
        by_spot = self._spot_bump() * (2 - level)
        by_vol = 2.0 ** math.floor(math.log2(_VOL_BUMP * self._vol)) * (2 - level)
        scenarios = [Scenario("", spot_factor=1 + spot * by_spot, vol_shift=vol * by_vol) for spot, vol in moves]
        prices = dict(zip(moves, self._corrected(plan, self._scales[level], COARSE << level, scenarios), strict=True))
        by_spot *= self._targets[0].spot
        areas = {"gamma": by_spot**2, "volga": by_vol**2, "vanna": by_spot * by_vol}
        return {
            name: np.sum([weight * prices[move] for move, weight in differences[name].items()], axis=0) / areas[name]
            for name in names
        }

    def greeks(self, names: Sequence[str]) -> SmileGreeks:
        if (plan := self._plan) is None:
            zeros = [np.zeros((len(job.grid.vega_times), len(job.grid.vega_moneyness))) for job in self._jobs]
            return SmileGreeks({}, zeros * ("implied_vega" in names), [])
        coarse, fine = (self._first_order(plan, scale, names) for scale in self._scales)
        if second := [name for name in names if name in _DIFFERENCES]:
            coarse |= self._second_order(plan, 0, second)
            fine |= self._second_order(plan, 1, second)
        found = {name: Estimate.extrapolated(coarse[name], fine[name], plan.order) for name in fine if name in names}
        for name in {"rho", "dividend_rho"} & found.keys():
            own = [(getattr(each.greeks, name), each.diagnostics.greek_error_estimates[name]) for each in self._results]
            found[name] = found[name].plus(Estimate(*np.transpose(own)))
        buckets = []
        if "buckets" in found:
            for job, result, changes in zip(self._jobs, self._results, found.pop("buckets").values, strict=True):
                own_buckets, added = result.greeks.buckets or {}, market_buckets(job, changes)
                buckets.append({key: np.add(own_buckets[key], each).tolist() for key, each in added.items()})
        by_node = [
            Estimate.extrapolated(*[self._by_node(scale, place) for scale in self._scales], plan.order).values  # type: ignore[call-arg]
            for place in range(len(self._jobs) if "implied_vega" in names else 0)
        ]
        return SmileGreeks(found, by_node, buckets)

    def _revalued(self, members: list[Moved]) -> Floats:
        """[coarse or fine, member, (the corrected price, the correction, the sum of its parts' sizes)]."""
        plan = hedge_plan([each.job.target for each in members], self._plan)
        grids = [Revaluation(self._underlying, members, plan, scale, COARSE, self._count) for scale in self._scales]
        numbers = np.empty((2, len(members), 3))
        for member, (_, place, job) in enumerate(members):
            today, price, contract = self._results[place].price, grids[1].prices[member], job.target.problem.contract
            is_alike = self._plan is not None and contract.position == self._targets[place].problem.contract.position
            is_near = abs(price - today) <= (_NEW_HEDGE - 1) * min(abs(price), abs(today)) + job.tolerance
            new = None if is_alike and is_near else grids[0].new_hedge(member)
            for level, grid in enumerate(grids):
                corrections = grid.corrections(member, new or self._hedges_on(self._scales[level])[place])
                numbers[level, member] = (
                    grid.prices[member] + corrections.sum(),
                    corrections.sum(),
                    abs(corrections).sum(),
                )
        return numbers

    def scenario_prices(self, scenarios: Sequence[Scenario]) -> Iterator[ScenarioPrice]:
        """Today's price, plus the moved refit's less the unmoved one's. So no move gives no P&L."""
        prices, order = np.array([result.price for result in self._results]), self._plan.order if self._plan else 2
        unmoved, vegas = np.zeros((2, len(self._jobs), 3)), np.zeros(len(self._jobs))
        unmoved[..., 0] = prices
        if self._plan:
            unmoved = self._revalued(
                [Moved(_UNMOVED, place, self._move(place, _UNMOVED)) for place in range(prices.size)]
            )
            vegas = np.array([abs(self._by_node(self._scales[1], place)).sum() for place in range(prices.size)])
        offsets = abs(prices - Estimate.extrapolated(unmoved[0, :, 0], unmoved[1, :, 0], order).values)
        for turn in in_turns(self._jobs, scenarios, self._move):
            for members in sharing_grids(turn):
                checkpoint()
                if members[0].job.target.problem.is_deterministic:
                    values, errors, *_ = Deterministic([each.job.target for each in members]).verdicts
                    for each, price, error in zip(
                        members, values[:, PRICE].tolist(), errors[:, PRICE].tolist(), strict=True
                    ):
                        yield ScenarioPrice(each, each.job.in_units(price), error, each.job.tolerance)
                    continue
                coarse, fine = self._revalued(members) - unmoved[:, [each.place for each in members]]
                changes = Estimate.extrapolated(coarse, fine, order)
                for member, each in enumerate(members):
                    job, place, (pnl, correction, _) = each.job, each.place, changes.values[member].tolist()
                    missed = max(abs(correction), fine.item(member, 2))
                    error = changes.errors.item(member, 0) + self._results[place].diagnostics.error_estimate
                    error += _CORRECTION_ERROR * missed + offsets[place] * abs(pnl) / (
                        abs(prices[place]) + abs(pnl) + 1e-300
                    )
                    paid = job.in_units(0.0)
                    price, error = bounded_price(job.target, prices[place] + pnl - paid, error, 0.0)
                    allowed = max(job.tolerance, ALLOWED_VOL_ERROR * vegas[place])
                    yield ScenarioPrice(
                        each, float(price + paid), float(error), allowed, missed, missed / (vegas[place] + 1e-300)
                    )
