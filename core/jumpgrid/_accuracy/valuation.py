"""The values of one problem's targets, and the means to value a slightly different problem the same way."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from jumpgrid._accuracy.extrapolation import observed_order, weight
from jumpgrid._accuracy.fixed import is_fixed, solve_fixed
from jumpgrid._accuracy.refine import refine
from jumpgrid._arrays import Floats
from jumpgrid._errors import InputError
from jumpgrid._planning.jump_method import method_of
from jumpgrid._planning.plan import Plan, plan_for
from jumpgrid._problem.bounds import Bounds
from jumpgrid._problem.certain import certain_reading, certain_value, is_certain
from jumpgrid._problem.problem import Problem, Target
from jumpgrid._request import Grid
from jumpgrid._results import Level
from jumpgrid._solving.solver import Run, Solver
from jumpgrid._stepping.readout import HELD, SLACK, VALUE


class Valuation(Protocol):
    problem: Problem
    targets: Sequence[Target]
    readings: Floats

    def errors(self, target: int) -> tuple[float, float]:
        """The whole error bound, and the finite domain's share."""

    def history(self, target: int, unit: float) -> tuple[tuple[Level, ...], float | None]:
        """The grids behind the target, and the order of convergence that they show."""

    def change(self, bumped: Problem) -> Floats:
        """How much each value moves."""


class Certain:
    def __init__(self, problem: Problem, targets: Sequence[Target]) -> None:
        self.problem, self.targets = problem, targets
        self.readings = np.array([certain_reading(problem, target) for target in targets])

    def errors(self, target: int) -> tuple[float, float]:
        claim, spot, _ = self.targets[target]
        size = self.readings[target, VALUE] + (claim.cash or spot + claim.strike)
        return float(1e-14 * size), 0.0

    def history(self, target: int, unit: float) -> tuple[tuple[Level, ...], float | None]:
        return (), None

    def change(self, bumped: Problem) -> Floats:
        moved: Floats = np.array([certain_value(bumped, target) for target in self.targets])
        return moved - self.readings[:, VALUE]


class OnGrid:
    def __init__(self, solver: Solver, grid: Grid, with_tendency: bool = False, fewest: Sequence[int] = ()) -> None:
        self.problem, self.targets, self._fixed = solver.problem, solver.targets, is_fixed(grid)
        self.solution = (
            solve_fixed(solver, grid, with_tendency) if self._fixed else refine(solver, with_tendency, fewest)
        )
        self.solver = self.solution.solver
        self.readings = np.array([self.solution.reading(target) for target in range(len(self.targets))])
        if not np.isfinite(self.readings).all():
            raise InputError("model", "takes values on the grid out of floating-point range; use milder parameters")

    def errors(self, target: int) -> tuple[float, float]:
        verdict = self.solution.verdicts[target]
        return verdict.error, verdict.truncation

    def history(self, target: int, unit: float) -> tuple[tuple[Level, ...], float | None]:
        solved = self.solution.levels[: self.solution.verdicts[target].fine + 1]
        prices = [unit * level.readings.item(target, VALUE) for level in solved]
        levels = tuple(
            Level(size.space, size.variance or None, size.time, price)
            for (_, size, _), price in zip(solved, prices, strict=True)
        )
        return levels, observed_order([level.scale for level in solved], prices)

    def change(self, bumped: Problem) -> Floats:
        """On the same grids, so that their errors cancel."""
        plan: Plan = self.solver.plan if bumped.law is self.problem.law else self.solver.plan.with_law(bumped.law)
        solver, levels = Solver(bumped, plan, self.targets, self.solver.run), self.solution.levels
        fine = levels[-1]
        change = solver.solve(fine.size)[:, VALUE] - fine.readings[:, VALUE]
        if self._fixed:
            return change
        coarse = levels[-3]
        rough_change = solver.solve(coarse.size)[:, VALUE] - coarse.readings[:, VALUE]
        smooth = fine.readings[:, HELD] * coarse.readings[:, HELD] * (coarse.readings[:, SLACK] == 0)
        return np.asarray(change + smooth * weight(coarse.scale, fine.scale, plan.order) * (change - rough_change))


def value(problem: Problem, targets: Sequence[Target], grid: Grid, run: Run, with_tendency: bool) -> Valuation:
    if is_certain(problem):
        return Certain(problem, targets)
    return OnGrid(Solver(problem, plan_for(problem, targets, method_of(grid)), targets, run), grid, with_tendency)


def bounded_price(valuation: Valuation, bounds: Bounds, index: int) -> tuple[float, float]:
    """The price and its error bound. Moving a price inside its bounds can only bring it nearer the truth."""
    low, high = bounds.of(valuation.targets[index])
    price, (error, truncation) = min(max(valuation.readings.item(index, VALUE), low), high), valuation.errors(index)
    return price, min(error, max(price - low, high - price) + truncation)
