"""The values of one problem's quotes, and the means to value a slightly different problem the same way."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from jumpgrid._arrays import Floats
from jumpgrid._errors import InputError
from jumpgrid._pricing.certain import certain_reading, certain_value, is_certain
from jumpgrid._pricing.estimate import observed_order, weight
from jumpgrid._pricing.fixed import is_fixed, solve_fixed
from jumpgrid._pricing.jump_method import Method
from jumpgrid._pricing.plan import Plan, plan_for
from jumpgrid._pricing.problem import Problem, Quote
from jumpgrid._pricing.refine import refine
from jumpgrid._pricing.solver import Run, Solver
from jumpgrid._request import Grid
from jumpgrid._results import Level
from jumpgrid._stepping.readout import HELD, SLACK, VALUE


class Valuation(Protocol):
    problem: Problem
    quotes: Sequence[Quote]
    readings: Floats

    def errors(self, quote: int) -> tuple[float, float]:
        """The whole error bound, and the finite domain's share."""

    def history(self, quote: int, unit: float) -> tuple[tuple[Level, ...], float | None]:
        """The grids behind the quote, and the order of convergence that they show."""

    def change(self, bumped: Problem) -> Floats:
        """How much each value moves."""


class Certain:
    def __init__(self, problem: Problem, quotes: Sequence[Quote]) -> None:
        self.problem, self.quotes = problem, quotes
        self.readings = np.array([certain_reading(problem, quote) for quote in quotes])

    def errors(self, quote: int) -> tuple[float, float]:
        claim, spot, _ = self.quotes[quote]
        size = self.readings[quote, VALUE] + (claim.cash or spot + claim.strike)
        return float(1e-14 * size), 0.0

    def history(self, quote: int, unit: float) -> tuple[tuple[Level, ...], float | None]:
        return (), None

    def change(self, bumped: Problem) -> Floats:
        moved: Floats = np.array([certain_value(bumped, quote) for quote in self.quotes])
        return moved - self.readings[:, VALUE]


class OnGrid:
    def __init__(self, solver: Solver, grid: Grid, with_tendency: bool = False, fewest: Sequence[int] = ()) -> None:
        self.problem, self.quotes, self._fixed = solver.problem, solver.quotes, is_fixed(grid)
        self.solution = (
            solve_fixed(solver, grid, with_tendency) if self._fixed else refine(solver, with_tendency, fewest)
        )
        self.solver = self.solution.solver
        self.readings = np.array([self.solution.reading(quote) for quote in range(len(self.quotes))])
        if not np.isfinite(self.readings).all():
            raise InputError("model", "takes values on the grid out of floating-point range; use milder parameters")

    def errors(self, quote: int) -> tuple[float, float]:
        verdict = self.solution.verdicts[quote]
        return verdict.error, verdict.truncation

    def history(self, quote: int, unit: float) -> tuple[tuple[Level, ...], float | None]:
        solved = self.solution.levels[: self.solution.verdicts[quote].fine + 1]
        prices = [unit * level.readings.item(quote, VALUE) for level in solved]
        levels = tuple(
            Level(size.space, size.variance or None, size.time, price)
            for (_, size, _), price in zip(solved, prices, strict=True)
        )
        return levels, observed_order([level.scale for level in solved], prices)

    def change(self, bumped: Problem) -> Floats:
        """On the same grids, so that their errors cancel."""
        plan: Plan = self.solver.plan if bumped.law is self.problem.law else self.solver.plan.with_law(bumped.law)
        solver, levels = Solver(bumped, plan, self.quotes, self.solver.run), self.solution.levels
        fine = levels[-1]
        change = solver.solve(fine.size)[:, VALUE] - fine.readings[:, VALUE]
        if self._fixed:
            return change
        coarse = levels[-3]
        rough_change = solver.solve(coarse.size)[:, VALUE] - coarse.readings[:, VALUE]
        smooth = fine.readings[:, HELD] * coarse.readings[:, HELD] * (coarse.readings[:, SLACK] == 0)
        return np.asarray(change + smooth * weight(coarse.scale, fine.scale, plan.order) * (change - rough_change))


def method_of(grid: Grid) -> Method:
    return Method(grid.jump_scheme, grid.jump_step)


def value(problem: Problem, quotes: Sequence[Quote], grid: Grid, run: Run, with_tendency: bool) -> Valuation:
    if is_certain(problem):
        return Certain(problem, quotes)
    return OnGrid(Solver(problem, plan_for(problem, quotes, method_of(grid)), quotes, run), grid, with_tendency)
