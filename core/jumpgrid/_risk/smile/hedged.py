"""The general route, for any contract: first-order Greeks from the vanilla hedge, and the rest from refits."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._request import Scenario
from jumpgrid._results import Result
from jumpgrid._risk.buckets import market_buckets
from jumpgrid._risk.estimates import Estimate
from jumpgrid._risk.scenarios import ScenarioPrice
from jumpgrid._risk.smile.contracts import Contracts
from jumpgrid._risk.smile.first_order import first_order
from jumpgrid._risk.smile.moved_prices import MovedPrices
from jumpgrid._risk.smile.nodes import vegas_by_node
from jumpgrid._risk.smile.route import DERIVATIVES, SmileGreeks
from jumpgrid._risk.smile.second_order import DIFFERENCES, second_order

# The two grids share the implied vols and the refits, so their difference does not show the errors of those. They count
# as an error of this share of the vols, and as more in the Greeks that are most sensitive to them.
_SHARED_ERROR, _SHARED_ERRORS = 1e-3, {"theta": 3e-3, "gamma": 5e-3, "vanna": 5e-3, "volga": 1e-2}


class Hedged:
    """`results` are the contracts' today, with the surface fixed."""

    def __init__(self, contracts: Contracts, results: Sequence[Result]) -> None:
        self._contracts, self._results = contracts, results

    def _shared_error(self, name: str) -> Floats:
        contracts, derivative = self._contracts, DERIVATIVES[name]
        problem, spot, _ = contracts.targets[0]
        deviation = contracts.vol * math.sqrt(problem.maturity)
        size = derivative.amplification(spot, contracts.vol, problem.maturity, deviation)
        vol_error = (
            contracts.nonlinearity * _SHARED_ERRORS.get(name, _SHARED_ERROR) * contracts.vol + contracts.dividend_error
        )
        return size * vol_error * contracts.gross_vegas

    def _with_fixed(self, name: str, change: Estimate) -> Estimate:
        fixed = [(getattr(each.greeks, name), each.diagnostics.greek_error_estimates[name]) for each in self._results]
        return change.plus(Estimate(*np.transpose(fixed)))

    def _buckets(self, changes: Floats) -> Iterator[dict[str, list[Any]]]:
        for job, result, row in zip(self._contracts.jobs, self._results, changes, strict=True):
            fixed = result.greeks.buckets or {}
            yield {key: np.add(fixed[key], added).tolist() for key, added in market_buckets(job, row).items()}

    def _implied_vegas(self, order: int) -> Iterator[Floats]:
        contracts = self._contracts
        for job, *hedges in zip(contracts.jobs, contracts.portfolios(0), contracts.portfolios(1), strict=True):
            by_level = [vegas_by_node(job, hedge.times, hedge.strikes, hedge.vegas) for hedge in hedges]
            yield Estimate.extrapolated(by_level, order).values

    def greeks(self, names: Sequence[str]) -> SmileGreeks:
        contracts, wants_nodes = self._contracts, "implied_vega" in names
        if contracts.plan is None:
            shapes = [(len(job.grid.vega_times), len(job.grid.vega_moneyness)) for job in contracts.jobs if wants_nodes]
            return SmileGreeks({}, [np.zeros(shape) for shape in shapes], [])
        order, levels = contracts.plan.order, [first_order(contracts, level, names) for level in (0, 1)]
        if second := [name for name in names if name in DIFFERENCES]:
            levels = [levels[level] | second_order(contracts, level, second) for level in (0, 1)]
        found = {name: Estimate.extrapolated([level[name] for level in levels], order) for name in levels[0]}
        buckets = list(self._buckets(found.pop("buckets").values)) if "buckets" in found else []
        for name, estimate in found.items():
            whole = self._with_fixed(name, estimate) if name in ("rho", "dividend_rho") else estimate
            found[name] = whole.widened(self._shared_error(name))
        return SmileGreeks(found, list(self._implied_vegas(order)) if wants_nodes else [], buckets)

    def scenario_prices(self, scenarios: Sequence[Scenario]) -> Iterator[ScenarioPrice]:
        return MovedPrices(self._contracts, self._results).under(scenarios)
