"""Prices under scenarios, on the base case's grids where those still serve, so that small P&Ls are smooth."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jumpgrid._accuracy.fixed import is_fixed
from jumpgrid._accuracy.refine import Series
from jumpgrid._accuracy.valuation import TRUNCATION, Deterministic, OnGrid, Valuation, bounded_price
from jumpgrid._errors import InputError
from jumpgrid._kernels.interruption import checkpoint
from jumpgrid._planning.jump_method import method_of
from jumpgrid._planning.plan import borrow_grids, plan_for
from jumpgrid._planning.sharing import shared_solves
from jumpgrid._problem.resolve import Job, resolve
from jumpgrid._request import Scenario
from jumpgrid._results import ItemResult, Notice, Result
from jumpgrid._solving.choice import solver_for
from jumpgrid._solving.discretised import CacheCount
from jumpgrid._solving.greeks import PRICE

# Spot moves up to this factor share a solve; a crash gets its own, and leaves the base grids to the rest.
_NEARBY = 1.25
# Scenarios are taken in turns of about this many prices, which bounds the memory.
_PRICES_A_TURN = 2_000


class _Moved(NamedTuple):
    """The job at this `place`, under the scenario with this `id`."""

    id: str
    place: int
    job: Job


def _revalue(base: Valuation, members: list[_Moved], is_chain: bool, same_units: bool, count: CacheCount) -> Valuation:
    grid, targets = members[0].job.grid, [member.job.target for member in members]
    problem = targets[0].problem
    if problem.is_deterministic:
        return Deterministic(targets)
    lender = base if isinstance(base, OnGrid) and same_units and base.solver.plan.is_chain == is_chain else None
    plan, series = plan_for(targets, method_of(grid), is_chain, lender.solver.plan if lender else None), None
    if lender and (borrowed := borrow_grids(plan, lender.solver.plan)):
        levels = base.verdicts.levels[[member.place for member in members]] + 1
        plan, series = borrowed, Series(lender.levels[0].scale, levels)
    return OnGrid(solver_for(targets, plan, count), grid, like=series)


def _moved_jobs(
    jobs: Sequence[Job], scenarios: Sequence[Scenario], first: int
) -> dict[tuple[bool, bool], list[_Moved]]:
    """By whether the spot stays nearby, and whether the units stay the same."""
    moved = defaultdict(list)
    for place, scenario in enumerate(scenarios, first):
        moves = {name: scenario._on(name) for name in {job.item.underlying for job in jobs}}
        for index, job in enumerate(jobs):
            move = moves[job.item.underlying]
            try:
                under = resolve(job.item, job.vol, move)
            except InputError as error:
                raise InputError(("scenarios", place), f"{'.'.join(map(str, error.loc))}: {error.message}") from None
            is_nearby = 1 / _NEARBY <= move.spot_factor <= _NEARBY
            moved[is_nearby, under.length == job.length].append(_Moved(scenario.id, index, under))
    return moved


def _prices(
    jobs: Sequence[Job], base: Valuation, scenarios: Sequence[Scenario], count: CacheCount
) -> Iterator[tuple[_Moved, float, float]]:
    turn, grid = max(_PRICES_A_TURN // len(jobs), 4), jobs[0].grid
    may_chain = not is_fixed(grid) and method_of(grid).takes_any_grid
    for first in range(0, len(scenarios), turn):
        for (_, same_units), moved in _moved_jobs(jobs, scenarios[first : first + turn], first).items():
            checkpoint()
            for places, is_chain in shared_solves(
                [member.job.target for member in moved], int(may_chain), by_depth=False
            ):
                members = [moved[place] for place in places]
                values, errors, budgets, _ = _revalue(base, members, is_chain, same_units, count).verdicts
                numbers = np.column_stack((values[:, PRICE], errors[:, PRICE], budgets[:, TRUNCATION])).tolist()
                for member, row in zip(members, numbers, strict=True):
                    price, error = bounded_price(member.job.target, *row)
                    yield member, member.job.in_units(price), error * member.job.unit


def with_scenarios(
    jobs: Sequence[Job], results: Sequence[Result], base: Valuation, scenarios: Sequence[Scenario], count: CacheCount
) -> list[ItemResult]:
    ids = [scenario.id for scenario in scenarios]
    outcomes = [ItemResult(None, None, dict.fromkeys(ids, 0.0), dict.fromkeys(ids, 0.0)) for _ in jobs]
    notices: list[dict[Notice, None]] = [{} for _ in jobs]
    for (name, index, job), price, error in _prices(jobs, base, scenarios, count):
        outcomes[index].scenarios[name], outcomes[index].scenario_error_estimates[name] = price, error
        notices[index].update((notice, None) for notice in job.warnings if notice.code == "vol_floored")
    for index, (job, result) in enumerate(zip(jobs, results, strict=True)):
        warnings = [*result.diagnostics.warnings, *notices[index]]
        if loose := sum(error > job.tolerance for error in outcomes[index].scenario_error_estimates.values()):
            message = f"{loose} scenario price(s) are not within the tolerance; see scenario_error_estimates"
            warnings.append(Notice("scenario_not_converged", message))
        result = replace(result, diagnostics=replace(result.diagnostics, warnings=tuple(warnings)))
        outcomes[index] = replace(outcomes[index], result=result, id=job.item.id)
    return outcomes
