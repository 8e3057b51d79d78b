"""Prices under scenarios, on the base case's grids where those still serve, so that small P&Ls are smooth."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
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

# Resolves the job at a place under a scenario.
Mover = Callable[[int, Scenario], Job]


class Moved(NamedTuple):
    """The job at this `place`, under the `scenario` as its underlying sees it."""

    scenario: Scenario
    place: int
    job: Job


class ScenarioPrice(NamedTuple):
    """In the caller's units. An `error` over `allowed` gets a warning."""

    moved: Moved
    price: float
    error: float
    allowed: float
    # Under a sticky smile, where it matters: what the implied vols that were not reached are worth, and their size.
    missed: float = 0.0
    missed_vol: float = 0.0


def is_nearby(scenario: Scenario) -> bool:
    return 1 / _NEARBY <= scenario.spot_factor <= _NEARBY


def in_turns(jobs: Sequence[Job], scenarios: Sequence[Scenario], mover: Mover) -> Iterator[list[Moved]]:
    """Every job under every scenario, a few scenarios at a time."""
    turn, underlyings = max(_PRICES_A_TURN // len(jobs), 4), {job.item.underlying for job in jobs}
    for first in range(0, len(scenarios), turn):
        moved = []
        for number, scenario in enumerate(scenarios[first : first + turn], first):
            moves = {name: scenario._on(name) for name in underlyings}
            for place, job in enumerate(jobs):
                move = moves[job.item.underlying]
                try:
                    moved.append(Moved(move, place, mover(place, move)))
                except InputError as error:
                    message = f"{'.'.join(map(str, error.loc))}: {error.message}"
                    raise InputError(("scenarios", number), message) from None
        yield moved


def _revalue(base: Valuation, members: list[Moved], is_chain: bool, same_units: bool, count: CacheCount) -> Valuation:
    grid, targets = members[0].job.grid, [member.job.target for member in members]
    if targets[0].problem.is_deterministic:
        return Deterministic(targets)
    lender = base if isinstance(base, OnGrid) and same_units and base.solver.plan.is_chain == is_chain else None
    plan, series = plan_for(targets, method_of(grid), is_chain, lender.solver.plan if lender else None), None
    if lender and (borrowed := borrow_grids(plan, lender.solver.plan)):
        levels = base.verdicts.levels[[member.place for member in members]] + 1
        plan, series = borrowed, Series(lender.levels[0].scale, levels)
    return OnGrid(solver_for(targets, plan, count), grid, like=series)


def scenario_prices(
    jobs: Sequence[Job], base: Valuation, scenarios: Sequence[Scenario], count: CacheCount, mover: Mover | None = None
) -> Iterator[ScenarioPrice]:
    """By default a scenario moves the model's own vols. `base` is the jobs' valuation today."""
    grid = jobs[0].grid
    may_chain = not is_fixed(grid) and method_of(grid).takes_any_grid
    mover = mover or (lambda place, move: resolve(jobs[place].item, jobs[place].vol, move))
    for turn in in_turns(jobs, scenarios, mover):
        alike = defaultdict(list)
        for each in turn:
            alike[is_nearby(each.scenario), each.job.length == jobs[each.place].length].append(each)
        for (_, same_units), moved in alike.items():
            checkpoint()
            for places, is_chain in shared_solves([each.job.target for each in moved], int(may_chain), by_depth=False):
                members = [moved[place] for place in places]
                values, errors, budgets, _ = _revalue(base, members, is_chain, same_units, count).verdicts
                numbers = np.column_stack((values[:, PRICE], errors[:, PRICE], budgets[:, TRUNCATION])).tolist()
                for member, row in zip(members, numbers, strict=True):
                    job, (price, error) = member.job, bounded_price(member.job.target, *row)
                    yield ScenarioPrice(member, job.in_units(price), error * job.unit, job.tolerance)


def _not_reached(missing: list[ScenarioPrice]) -> Notice:
    worst = max(missing, key=lambda each: each.missed)
    message = (
        f"in {len(missing)} scenario(s) no surface gives the moved implied vols, which hold an arbitrage or are too "
        f"low for the jumps. In '{worst.moved.scenario.id}' the nearest misses by about {100 * worst.missed_vol:.2g} "
        f"vol points, worth {worst.missed:.3g}; the price makes that up with the vanilla hedge, to first order"
    )
    return Notice("vols_not_reached", message)


def with_scenarios(
    jobs: Sequence[Job], results: Sequence[Result], scenarios: Sequence[Scenario], prices: Iterable[ScenarioPrice]
) -> list[ItemResult]:
    ids = [scenario.id for scenario in scenarios]
    outcomes = [ItemResult(None, None, dict.fromkeys(ids, 0.0), dict.fromkeys(ids, 0.0)) for _ in jobs]
    floored, loose, missing = dict[int, Notice](), [0] * len(jobs), defaultdict(list)
    for each in prices:
        (scenario, place, job), outcome = each.moved, outcomes[each.moved.place]
        outcome.scenarios[scenario.id], outcome.scenario_error_estimates[scenario.id] = each.price, each.error
        floored.update((place, notice) for notice in job.warnings if notice.code == "vol_floored")
        loose[place] += each.error > each.allowed
        if each.missed:
            missing[place].append(each)
    for place, (job, result) in enumerate(zip(jobs, results, strict=True)):
        warnings = list(result.diagnostics.warnings)
        if place in floored:
            warnings.append(floored[place])
        if place in missing:
            warnings.append(_not_reached(missing[place]))
        if loose[place]:
            message = f"{loose[place]} scenario price(s) are not within the tolerance; see scenario_error_estimates"
            warnings.append(Notice("scenario_not_converged", message))
        result = replace(result, diagnostics=replace(result.diagnostics, warnings=tuple(warnings)))
        outcomes[place] = replace(outcomes[place], result=result, id=job.item.id)
    return outcomes
