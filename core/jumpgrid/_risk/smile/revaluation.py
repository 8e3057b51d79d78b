"""Contracts priced under refits, on one grid.

A refit never gives its implied vols exactly, and the contract's grid has errors of its own. So Europeans are priced on
that same grid, and the contract's hedge times their misses corrects the price. What is left is of second order.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline

from jumpgrid._accuracy.judge import PRICE_ONLY
from jumpgrid._arrays import Floats, Ints
from jumpgrid._kernels.lanes import LANES
from jumpgrid._planning.plan import Plan, Size
from jumpgrid._planning.schedule import steps_of
from jumpgrid._request import Scenario
from jumpgrid._risk.scenarios import Moved
from jumpgrid._risk.smile.black_terms import BlackTerms
from jumpgrid._risk.smile.contracts import Contracts
from jumpgrid._risk.smile.hedge import Hedge, Portfolio
from jumpgrid._risk.smile.nodes import hats
from jumpgrid._risk.smile.vanilla_grid import VanillaGrid
from jumpgrid._solving.choice import solver_for
from jumpgrid._solving.greeks import PRICE
from jumpgrid._stepping.layout import DATE

# The misses are smooth in time, so they are measured at about this many expiries.
_EXPIRIES = 16


def _steps_to_measure(plan: Plan, size: Size) -> Ints:
    """Falling. They include the contract's dates, at which much of a hedge expires, unless those are many."""
    spread = np.linspace(0, size.time - 1, _EXPIRIES).round().astype(np.int64)
    dates = np.flatnonzero(steps_of(plan.schedule, size.time).marks[:, DATE] >= 0)
    return np.union1d(spread, dates if dates.size <= 2 * _EXPIRIES else spread)[::-1]


class Revaluation:
    """The `members`, which are some of the `contracts` in scenarios, each under its scenario's refit."""

    def __init__(self, contracts: Contracts, members: Sequence[Moved], plan: Plan, size: Size) -> None:
        underlying, count = contracts.underlying, contracts.count
        self._members, self._plan, self._size, self._count = members, plan, size, count
        self._underlying, self._smile = underlying, underlying.smile(count)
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
        steps = _steps_to_measure(self._plan, self._size)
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
        """The member's hedge in its scenario, with its expiries counted from today like any other's.

        It is made under the model's own surface. Where a refit rests on its floor, no hedge is well defined.
        """
        target = self._members[member].job.target
        (hedge,) = Hedge([target], self._plan, self._size, self._smile, self._count).portfolios()
        return hedge._replace(times=hedge.times + self._moves[self._members[member].scenario].elapsed)

    def _value_to(self, hedge: Portfolio, scenario: Scenario, changes: Floats) -> Floats:
        """[expiry]: what `changes` [expiry, strike] in the prices of Europeans are worth to the hedge."""
        if not np.array_equal(hedge.strikes, self._strikes):
            strikes = hedge.strikes.clip(self._strikes[0], self._strikes[-1])
            changes = CubicSpline(np.log(self._strikes), changes, axis=1)(np.log(strikes))
        # Nothing changes in options that expire today, and those that the scenario has rolled past are gone.
        weights = hats(np.append(0.0, self._times), hedge.times - self._moves[scenario].elapsed)[1:]
        return np.asarray((weights @ hedge.counts * changes).sum(axis=1))

    def corrections(self, member: int, hedge: Portfolio) -> Floats:
        """[expiry]: the value of the misses to the member's `hedge`."""
        scenario = self._members[member].scenario
        return self._value_to(hedge, scenario, self._misses[scenario])

    def error_from_vols(self, member: int, hedge: Portfolio) -> float:
        """What the errors of the implied vols may be worth to the member's `hedge`. They grow in the far tails."""
        scenario, terms = self._members[member].scenario, BlackTerms.of(self._targets[member], self._times)
        smiles = self._smile, self._underlying.rough_smile(self._count)
        best, rough = (smile.vols(self._strikes, self._times, self._moves[scenario]) for smile in smiles)
        changes = terms.prices(1.0, self._strikes, best) - terms.prices(1.0, self._strikes, rough)
        return float(abs(self._value_to(hedge, scenario, changes)).sum())
