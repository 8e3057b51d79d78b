"""Contracts priced under refits, on one grid.

A refit never gives its implied vols exactly, and the contract's grid has errors of its own. So Europeans are priced on
that same grid, and the contract's hedge times their misses corrects the price. What is left is of second order.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline

from jumpgrid._accuracy.judge import PRICE_ONLY
from jumpgrid._arrays import Floats
from jumpgrid._kernels.lanes import LANES
from jumpgrid._planning.plan import Plan, Size
from jumpgrid._request import Scenario
from jumpgrid._risk.scenarios import Moved
from jumpgrid._risk.smile.black_terms import BlackTerms
from jumpgrid._risk.smile.contracts import Contracts
from jumpgrid._risk.smile.hedge import Hedge, Portfolio
from jumpgrid._risk.smile.nodes import hats
from jumpgrid._risk.smile.vanilla_grid import VanillaGrid
from jumpgrid._solving.choice import solver_for
from jumpgrid._solving.greeks import PRICE

# The misses are smooth in time, so they are measured at no more than this many expiries.
_EXPIRIES = 16


class Revaluation:
    """The `members`, which are some of the `contracts` in scenarios, each under its scenario's refit."""

    def __init__(self, contracts: Contracts, members: Sequence[Moved], plan: Plan, size: Size) -> None:
        underlying, count = contracts.underlying, contracts.count
        self._members, self._plan, self._size, self._count = members, plan, size, count
        self._smile = underlying.smile(count)
        self._moves = {each.scenario: underlying.smile_move(each.scenario, each.job.spot) for each in members}
        vols = {scenario: underlying.refitted(scenario, contracts.refit_scale, count) for scenario in self._moves}
        self._targets = [
            each.job.target._replace(problem=replace(each.job.target.problem, vol=vols[each.scenario]))
            for each in members
        ]
        table = solver_for(self._targets, plan, count).solve(self._size, np.full(len(members), PRICE_ONLY))
        self.prices = np.array([each.job.in_units(row) for each, row in zip(members, table[:, PRICE], strict=True)])
        self._misses = self._measure_misses()

    def _measure_misses(self) -> dict[Scenario, Floats]:
        """[expiry, strike]: by how much Europeans on this grid fall short of their prices in each scenario."""
        examples = list(
            {each.scenario: target for each, target in zip(self._members, self._targets, strict=True)}.items()
        )
        steps = np.unique(np.linspace(0, self._size.time - 1, _EXPIRIES).round().astype(int))[::-1]
        misses, width = {}, 1 if self._plan.variance else LANES
        for first in range(0, len(examples), width):
            part = examples[first : first + width]
            grid = VanillaGrid([target for _, target in part], self._plan, self._size, self._count)
            self._times, self._strikes = grid.times[steps], grid.strikes
            for (scenario, target), prices in zip(part, grid.prices(steps.tolist()), strict=True):
                vols = self._smile.vols(grid.strikes, self._times, self._moves[scenario])
                misses[scenario] = BlackTerms.of(target, self._times).prices(grid.signs, grid.strikes, vols) - prices
        return misses

    def new_hedge(self, member: int) -> Portfolio:
        """The member's hedge in its scenario, with its expiries counted from today like any other's."""
        (hedge,) = Hedge([self._targets[member]], self._plan, self._size, self._smile, self._count).portfolios()
        return hedge._replace(times=hedge.times + self._moves[self._members[member].scenario].elapsed)

    def corrections(self, member: int, hedge: Portfolio) -> Floats:
        """[expiry]: the value of the misses to the member's `hedge`."""
        scenario = self._members[member].scenario
        misses = self._misses[scenario]
        if not np.array_equal(hedge.strikes, self._strikes):
            strikes = hedge.strikes.clip(self._strikes[0], self._strikes[-1])
            misses = CubicSpline(np.log(self._strikes), misses, axis=1)(np.log(strikes))
        # Nothing is missed today, and options that the scenario has rolled past are gone.
        weights = hats(np.append(0.0, self._times), hedge.times - self._moves[scenario].elapsed)[1:]
        return np.asarray((weights @ hedge.counts * misses).sum(axis=1))
