"""The values of targets that share a solve, and the means to value slightly different problems the same way."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Protocol

import numpy as np

from jumpgrid._accuracy.budget import NAMES
from jumpgrid._accuracy.extrapolation import observed_order, richardson_weight
from jumpgrid._accuracy.fixed import is_fixed, solve_fixed
from jumpgrid._accuracy.judge import PRICE_ONLY, TIME_VALUE
from jumpgrid._accuracy.refine import Series, refine
from jumpgrid._accuracy.solution import Verdicts
from jumpgrid._arrays import Floats
from jumpgrid._errors import InputError
from jumpgrid._planning.jump_method import method_of
from jumpgrid._planning.plan import plan_for
from jumpgrid._problem.bounds import bounds_of, exposure
from jumpgrid._problem.deterministic import deterministic_greeks, deterministic_value
from jumpgrid._problem.problem import Problem, Target
from jumpgrid._request import Grid
from jumpgrid._results import Level
from jumpgrid._solving.choice import solver_for
from jumpgrid._solving.discretised import CacheCount
from jumpgrid._solving.greeks import HELD, PRICE
from jumpgrid._solving.solver import GridSolver
from jumpgrid._stepping.layout import BUMP

BUDGET_NAMES = ("discretisation", *NAMES)
TRUNCATION = BUDGET_NAMES.index("truncation")
# A small change to a problem.
Bump = Callable[[Problem], Problem]


class Valuation(Protocol):
    """The outputs of targets that share a solve, with their errors, in the targets' own units."""

    targets: Sequence[Target]
    verdicts: Verdicts

    def history(self, target: int, unit: float, paid: float) -> tuple[tuple[Level, ...], float | None]:
        """The grids behind the target's price, as `unit` · price + `paid`, and the order of convergence they show."""

    def changes(self, bumps: Sequence[Bump]) -> Floats:
        """[target, bump]: how much each price moves. The bumps must leave their problems able to share a solve."""


class Deterministic:
    """A valuation of problems with nothing random in them, which need no grid."""

    def __init__(self, targets: Sequence[Target], outputs: int = PRICE_ONLY) -> None:
        self.targets, self.verdicts = targets, Verdicts.empty(len(targets))
        values, errors, budgets, _ = self.verdicts
        if outputs == PRICE_ONLY:
            values[:] = 0.0
            values[:, PRICE] = [deterministic_value(problem, spot) for problem, spot, _ in targets]
        else:
            values[:] = [deterministic_greeks(problem, spot, BUMP) for problem, spot, _ in targets]
        sizes = np.array([exposure(target) if target.problem.maturity else 0.0 for target in targets])
        # Greeks are differences over steps of 1e-4 in the spot and 1e-6 in a rate.
        errors[:] = 1e-4 * np.abs(values) + 1e-9 * sizes[:, None]
        errors[:, PRICE] = budgets[:, -1] = 1e-14 * (np.abs(values[:, PRICE]) + sizes + [each.spot for each in targets])

    def history(self, target: int, unit: float, paid: float) -> tuple[tuple[Level, ...], float | None]:
        return (), None

    def changes(self, bumps: Sequence[Bump]) -> Floats:
        moved: Floats = np.array(
            [[deterministic_value(bump(problem), spot) for bump in bumps] for problem, spot, _ in self.targets]
        )
        return moved - self.verdicts.values[:, PRICE, None]


class OnGrid:
    """A valuation by the PIDE: on the caller's fixed grid, or else on a refined series of grids."""

    def __init__(self, solver: GridSolver, grid: Grid, outputs: int = PRICE_ONLY, like: Series | None = None) -> None:
        self.targets, self.is_fixed = solver.targets, is_fixed(grid)
        solution = solve_fixed(solver, grid, outputs) if self.is_fixed else refine(solver, outputs, like)
        self.solver, self.levels, self.verdicts = solution
        if not math.isfinite(sum(self.verdicts.values[:, PRICE].tolist())):
            raise InputError("model", "takes values on the grid out of floating-point range; use milder parameters")
        self._complete_tables: dict[int, Floats] = {}
        self._scales = np.array([level.scale for level in self.levels], dtype=float)
        self._prices = np.array([level.table[:, PRICE] for level in self.levels]).T.copy()
        # Each level's weight in the extrapolation from the one before.
        order = self.solver.plan.order
        self._weights = [richardson_weight(coarse.scale, fine.scale, order) for coarse, fine in pairwise(self.levels)]
        self._states = [max(self.solver.plan.states_on(level.size), default=None) for level in self.levels]

    def history(self, target: int, unit: float, paid: float) -> tuple[tuple[Level, ...], float | None]:
        last, prices = self.verdicts.levels.item(target), self._prices[target]
        levels, before = [], 0.0
        for place in range(last + 1):
            (space, variance, time), price = self.levels[place].size, unit * prices.item(place) + paid
            limit = price + self._weights[place - 1] * (price - before) if place and not self.is_fixed else None
            levels.append(Level(space, variance or None, time, price, limit, self._states[place]))
            before = price
        order = observed_order(self._scales, prices, last)
        return tuple(levels), None if math.isnan(order) else order

    def table_on(self, level: int) -> Floats:
        """The level's table, with every target's price. It is solved again if some were done on a coarser grid."""
        if level <= self.verdicts.levels.min():
            return self.levels[level].table
        if level not in self._complete_tables:
            all_prices = np.full(len(self.targets), PRICE_ONLY)
            self._complete_tables[level] = self.solver.solve(self.levels[level].size, all_prices)
        return self._complete_tables[level]

    def extrapolated(self, measure: Callable[[int], Floats], fine: int) -> Floats:
        """`measure(level)` [target, …], extrapolated from the level `fine` and the one with half its steps."""
        on_fine, coarse = measure(fine), fine - 2
        if self.is_fixed or coarse < 0:
            return on_fine
        weight = richardson_weight(self._scales[coarse], self._scales[fine], self.solver.plan.order)
        # A target that is exercised on either grid has no smooth error. On the fine grid it then measures all zeros.
        is_held = self.table_on(coarse)[:, HELD] * on_fine.reshape(len(on_fine), -1).any(axis=1)
        return np.asarray(on_fine + (weight * is_held * (on_fine - measure(coarse)).T).T)

    def changes(self, bumps: Sequence[Bump]) -> Floats:
        """The bumped problems are solved on the same grids as the price, so that the grids' errors cancel."""
        targets = [target._replace(problem=bump(target.problem)) for target in self.targets for bump in bumps]
        plan = self.solver.plan
        law, wanted = targets[0].problem.law, np.full(len(targets), PRICE_ONLY)
        solver = solver_for(targets, plan if law is self.solver.problem.law else plan.with_law(law), self.solver.count)

        def measure(level: int) -> Floats:
            moved: Floats = solver.solve(self.levels[level].size, wanted)[:, PRICE].reshape(-1, len(bumps))
            return moved - self.table_on(level)[:, PRICE, None]

        return self.extrapolated(measure, int(self.verdicts.levels.max()))


def value(targets: Sequence[Target], grid: Grid, count: CacheCount, outputs: int, is_chain: bool = False) -> Valuation:
    problem = targets[0].problem
    if problem.is_deterministic:
        return Deterministic(targets, outputs & ~TIME_VALUE)
    return OnGrid(solver_for(targets, plan_for(targets, method_of(grid), is_chain), count), grid, outputs)


def bounded_price(target: Target, price: float, error: float, truncation: float) -> tuple[float, float]:
    """The price within its no-arbitrage bounds, which can only bring it nearer the truth, and its error estimate."""
    low, high = bounds_of(target)
    price = min(max(price, low), high)
    return price, min(error, max(price - low, high - price) + truncation)
