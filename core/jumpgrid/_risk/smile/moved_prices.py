"""Scenario prices on the general route: today's price, plus the moved refit's less the unmoved one's."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from jumpgrid._accuracy.valuation import Deterministic, bounded_price
from jumpgrid._arrays import Floats
from jumpgrid._kernels.interruption import checkpoint
from jumpgrid._planning.sharing import shared_solves
from jumpgrid._request import Scenario
from jumpgrid._results import Result
from jumpgrid._risk.estimates import Estimate
from jumpgrid._risk.scenarios import Moved, ScenarioPrice, in_turns, is_nearby
from jumpgrid._risk.smile.contracts import Contracts, hedge_plan, two_sizes
from jumpgrid._risk.smile.nodes import gross_vega
from jumpgrid._risk.smile.revaluation import Revaluation
from jumpgrid._risk.smile.route import ALLOWED_VOL_ERROR
from jumpgrid._solving.greeks import PRICE

# Today's hedge serves a scenario that changes neither the price nor the vols by more than this factor, and moves the
# spot by at most a standard deviation. Any other gets a hedge of its own.
_SMALL_CHANGE = 1.5
# The share of the hedge's correction that may be wrong.
_CORRECTION_ERROR = 0.25
_UNMOVED = Scenario("")


class _Revalued(NamedTuple):
    """[coarse or fine grid, member]: the corrected price, the correction, and the sum of its sizes by expiry."""

    prices: Floats
    corrections: Floats
    gross_corrections: Floats
    # [member]: of the hedge that was used.
    gross_vegas: Floats
    # [member]: from the errors of the implied vols, unless those cancel against today's.
    errors_from_vols: Floats
    order: int


def _sharing_grids(moved: Sequence[Moved]) -> Iterator[list[Moved]]:
    """Those that can be columns of one solve, and whose refits have the same spots and times."""
    alike = defaultdict(list)
    for each in moved:
        alike[each.scenario.time_shift, None if is_nearby(each.scenario) else each.scenario.spot_factor].append(each)
    for members in alike.values():
        for places, _ in shared_solves([each.job.target for each in members], 0, by_depth=False):
            yield [members[place] for place in places]


def _settled_prices(members: Sequence[Moved]) -> Iterator[ScenarioPrice]:
    values, errors, *_ = Deterministic([each.job.target for each in members]).verdicts
    for each, price, error in zip(members, values[:, PRICE].tolist(), errors[:, PRICE].tolist(), strict=True):
        yield ScenarioPrice(each, each.job.in_units(price), error, each.job.tolerance)


class MovedPrices:
    """`results` are the contracts' today."""

    def __init__(self, contracts: Contracts, results: Sequence[Result]) -> None:
        self._contracts, self._results, places = contracts, results, range(len(results))
        if contracts.plan:
            self._unmoved = self._revalue(
                [Moved(_UNMOVED, place, contracts.moved(place, _UNMOVED)) for place in places]
            )
        else:
            prices, zeros = np.array([[result.price for result in results]] * 2), np.zeros((2, len(results)))
            self._unmoved = _Revalued(prices, zeros, zeros, zeros[0], zeros[0], order=2)

    def _keeps_its_hedge(self, moved: Moved, price: float) -> bool:
        contracts, today, scenario = self._contracts, self._results[moved.place].price, moved.scenario
        job, vol_factor = contracts.jobs[moved.place], scenario.vol_factor + scenario.vol_shift / contracts.vol
        return (
            contracts.plan is not None
            and moved.job.target.problem.contract.position == job.target.problem.contract.position
            and abs(price - today) <= (_SMALL_CHANGE - 1) * min(abs(price), abs(today)) + job.tolerance
            and 1 / _SMALL_CHANGE <= vol_factor <= _SMALL_CHANGE
            and abs(math.log(scenario.spot_factor)) <= contracts.vol * math.sqrt(job.target.problem.maturity)
        )

    def _revalue(self, members: Sequence[Moved]) -> _Revalued:
        contracts, plan = self._contracts, hedge_plan([each.job.target for each in members], self._contracts.plan)
        sizes = contracts.sizes if contracts.plan and plan.base == contracts.plan.base else None
        grids = [Revaluation(contracts, members, plan, size) for size in sizes or two_sizes(plan, [members[0].job])]
        net, gross, vegas = np.empty((2, len(members))), np.empty((2, len(members))), np.empty(len(members))
        errors = np.zeros(len(members))
        for member, each in enumerate(members):
            if self._keeps_its_hedge(each, grids[1].prices[member]):
                hedges = [contracts.portfolios(level)[each.place] for level in (0, 1)]
                vegas[member] = contracts.gross_vegas[each.place]
            else:
                hedges = [new := grids[0].new_hedge(member)] * 2
                vegas[member] = gross_vega(contracts.jobs[each.place], new.times, new.strikes, new.vegas)
                errors[member] = grids[0].error_from_vols(member, new)
            for level, (grid, hedge) in enumerate(zip(grids, hedges, strict=True)):
                by_expiry = grid.corrections(member, hedge)
                net[level, member], gross[level, member] = by_expiry.sum(), abs(by_expiry).sum()
        return _Revalued(net + [grid.prices for grid in grids], net, gross, vegas, errors, plan.order)

    def _prices(self, members: Sequence[Moved]) -> Iterator[ScenarioPrice]:
        moved, unmoved, places = self._revalue(members), self._unmoved, [each.place for each in members]
        pnls = Estimate.extrapolated(moved.prices - unmoved.prices[:, places], moved.order)
        # Extrapolation takes the grids' own errors out of the corrections, and leaves what the refit missed.
        net = Estimate.extrapolated(moved.corrections - unmoved.corrections[:, places], moved.order)
        gross = Estimate.extrapolated(moved.gross_corrections - unmoved.gross_corrections[:, places], moved.order)
        misses = np.maximum(abs(net.values), gross.values)
        on_these_grids = Estimate.extrapolated(unmoved.prices, unmoved.order).values
        for member, each in enumerate(members):
            today, pnl, missed = self._results[each.place], pnls.values.item(member), misses.item(member)
            left_by_correction = _CORRECTION_ERROR * self._contracts.nonlinearity * missed
            paid, vega = each.job.in_units(0.0), moved.gross_vegas.item(member)
            # These errors are in the unmoved price too, and cancel as far as the price stays the same.
            shared = abs(today.price - on_these_grids.item(each.place)) + self._contracts.dividend_error * vega
            error = shared * abs(pnl) / (abs(today.price) + abs(pnl) + 1e-300) + moved.errors_from_vols.item(member)
            error += today.diagnostics.error_estimate + pnls.errors.item(member) + left_by_correction
            price, error = bounded_price(each.job.target, today.price + pnl - paid, error, 0.0)
            allowed = max(each.job.tolerance, ALLOWED_VOL_ERROR * vega)
            missed *= left_by_correction > allowed
            yield ScenarioPrice(each, price + paid, error, allowed, missed, missed_vol=missed / (vega + 1e-300))

    def under(self, scenarios: Sequence[Scenario]) -> Iterator[ScenarioPrice]:
        for turn in in_turns(self._contracts.jobs, scenarios, self._contracts.moved):
            for members in _sharing_grids(turn):
                checkpoint()
                is_settled = members[0].job.target.problem.is_deterministic
                yield from _settled_prices(members) if is_settled else self._prices(members)
