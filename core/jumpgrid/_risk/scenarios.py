"""Prices under scenarios, on the base case's grids where those still serve, so that small P&Ls are smooth."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from jumpgrid._accuracy.valuation import Certain, OnGrid, Valuation, bounded_price
from jumpgrid._errors import InputError
from jumpgrid._planning.jump_method import method_of
from jumpgrid._planning.plan import borrow_grids, plan_for
from jumpgrid._problem.bounds import Bounds
from jumpgrid._problem.certain import is_certain
from jumpgrid._problem.problem import Problem
from jumpgrid._problem.resolve import Job, resolve
from jumpgrid._request import Scenario
from jumpgrid._results import ItemResult, Notice, Result
from jumpgrid._solving.solver import Run, Solver

# Spot moves up to this factor share a solve; a crash gets its own, and leaves the base grids to the rest.
_NEARBY = 1.25


def _revalue(base: Valuation, members: list[tuple[int, Job]], run: Run) -> Valuation:
    first, targets = members[0][1], [job.target for _, job in members]
    if is_certain(first.problem):
        return Certain(first.problem, targets)
    plan, fewest = plan_for(first.problem, targets, method_of(first.grid)), []
    if isinstance(base, OnGrid) and (borrowed := borrow_grids(plan, base.solver.plan)):
        plan, fewest = borrowed, [base.solution.verdicts[index].fine + 1 for index, _ in members]
    return OnGrid(Solver(first.problem, plan, targets, run), first.grid, fewest=fewest)


def _with_prices(job: Job, result: Result, prices: dict[str, tuple[float, float]]) -> ItemResult:
    if loose := [name for name, (_, error) in prices.items() if error > job.tolerance]:
        message = f"{len(loose)} scenario price(s) are not within the tolerance; see scenario_error_estimates"
        warnings = (*result.diagnostics.warnings, Notice("scenario_not_converged", message))
        result = replace(result, diagnostics=replace(result.diagnostics, warnings=warnings))
    values, errors = ({name: pair[part] for name, pair in prices.items()} for part in (0, 1))
    return ItemResult(result, None, values, errors)


def with_scenarios(
    jobs: Sequence[Job], results: Sequence[Result], base: Valuation, scenarios: Sequence[Scenario], run: Run
) -> list[ItemResult]:
    shared: dict[tuple[Problem, bool], list[tuple[int, int, Job]]] = defaultdict(list)
    for place, scenario in enumerate(scenarios):
        for index, job in enumerate(jobs):
            try:
                moved = resolve(job.item, job.vol, scenario)
            except InputError as error:
                raise InputError(("scenarios", place, *error.loc), error.message) from None
            shared[moved.problem, 1 / _NEARBY <= scenario.spot_factor <= _NEARBY].append((place, index, moved))
    prices = [dict.fromkeys((scenario.id for scenario in scenarios), (0.0, 0.0)) for _ in jobs]
    for (problem, _), members in shared.items():
        valuation, bounds = _revalue(base, [member[1:] for member in members], run), Bounds(problem)
        for target, (place, index, moved) in enumerate(members):
            price, error_bound = bounded_price(valuation, bounds, target)
            prices[index][scenarios[place].id] = moved.in_units(price), error_bound * moved.unit
    return [_with_prices(*parts) for parts in zip(jobs, results, prices, strict=True)]
