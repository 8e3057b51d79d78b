"""Splitting a batch into groups that each share one solve, and solving a group."""

import zlib
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from time import perf_counter

from jumpgrid import _errors as check
from jumpgrid._accuracy.fixed import is_fixed
from jumpgrid._accuracy.judge import TIME_VALUE
from jumpgrid._accuracy.valuation import value
from jumpgrid._errors import InputError
from jumpgrid._kernels.interruption import Cancelled, Stop, never, stopped_by
from jumpgrid._operators.volatility import Volatility
from jumpgrid._planning.jump_method import method_of
from jumpgrid._planning.sharing import shared_solves
from jumpgrid._pricing.blas import single_threaded_blas
from jumpgrid._pricing.report import reports_implied_vol, results_of, with_costs
from jumpgrid._problem.resolve import Job, resolve
from jumpgrid._request import Item, Scenario
from jumpgrid._results import ItemResult
from jumpgrid._risk.scenarios import scenario_prices, with_scenarios
from jumpgrid._risk.smile.routes import STICKY_GREEKS, SmileRisk, is_own_smile, is_sticky
from jumpgrid._solving.discretised import CacheCount
from jumpgrid._solving.greeks import OUTPUTS

_ITEMS_A_CHECKPOINT = 500


@dataclass(frozen=True)
class Group:
    """Items, by their `indices` in the batch, that share a solve; or one item's `refusal`."""

    indices: tuple[int, ...]
    jobs: tuple[Job, ...] = ()
    scenarios: tuple[Scenario, ...] = ()
    is_chain: bool = False
    refusal: ItemResult | None = None

    @property
    def affinity(self) -> str:
        """Equal for groups that are likely to use the same propagators, in any process."""
        problem = self.jobs[0].target.problem if self.jobs else None
        likeness = (problem.law, problem.maturity) if problem and problem.law else self.indices
        return f"{zlib.crc32(repr(likeness).encode()):08x}"


def _outputs(job: Job) -> int:
    """The set of outputs that refinement must make accurate. A caller's own tolerance replaces the time value's."""
    has_implied_vol = job.grid.tolerance is None and reports_implied_vol(job)
    names = tuple(job.item.greeks)
    if is_sticky(job) and not job.target.problem.is_deterministic:
        names = tuple([name for name in names if name not in STICKY_GREEKS])
    elif "implied_vega" in names and is_own_smile(job):
        names = (*names, "vega")
    return _greek_bits(names) | TIME_VALUE * has_implied_vol


@lru_cache(maxsize=256)
def _greek_bits(greeks: tuple[str, ...]) -> int:
    return sum({1 << OUTPUTS.index(name) for name in ("price", *greeks) if name in OUTPUTS})


def _settings(job: Job) -> Hashable:
    """What items must have in common before their problems are compared."""
    grid, item = job.grid, job.item
    steps = grid.space_steps, grid.time_steps, grid.variance_steps, grid.jump_scheme, grid.jump_step
    # A fixed grid must be the one that the item gets alone.
    return (
        steps,
        item.greeks,
        is_sticky(job) and item.model.smile_dynamics,
        grid.tolerance is None,
        "model" in item.greeks and item.model,
        is_fixed(grid) and job.target[:2],
    )


def _groups(members: list[tuple[int, Job]], scenarios: tuple[Scenario, ...]) -> list[Group]:
    grid, greeks = members[0][1].grid, members[0][1].item.greeks
    may_chain = not is_fixed(grid) and method_of(grid).takes_any_grid and "buckets" not in greeks
    groups = []
    for places, is_chain in shared_solves([job.target for _, job in members], may_chain * (1 + len(greeks))):
        indices, jobs = zip(*[members[place] for place in places], strict=True)
        groups.append(Group(indices, jobs, scenarios, is_chain))
    return groups


def volatility_of(item: Item) -> Volatility:
    return Volatility.of(item.model.diffusion, whole="buckets" in item.greeks)


def _checked(scenarios: Sequence[Scenario]) -> tuple[Scenario, ...]:
    seen = set()
    for place, scenario in enumerate(scenarios):
        check.instance(("scenarios", place), scenario, Scenario, "a Scenario")
        if scenario.id in seen:
            raise InputError(("scenarios", place, "id"), "is used by an earlier scenario; give each its own id")
        seen.add(scenario.id)
    return tuple(scenarios)


def split(items: Sequence[Item], scenarios: Sequence[Scenario] = (), stop: Stop = never) -> list[Group]:
    moves, groups = _checked(tuple(scenarios)), []
    vols: dict[tuple[int, bool], Volatility] = {}
    alike: dict[Hashable, list[tuple[int, Job]]] = defaultdict(list)
    for index, item in enumerate(items):
        check.instance(("items", index), item, Item, "an Item")
        if index % _ITEMS_A_CHECKPOINT == 0 and index and stop():
            raise Cancelled
        if (key := (id(item.model.diffusion), "buckets" in item.greeks)) not in vols:
            vols[key] = volatility_of(item)
        try:
            job = resolve(item, vols[key])
        except InputError as error:
            groups.append(Group((index,), refusal=ItemResult(error=error, id=item.id)))
        else:
            alike[_settings(job)].append((index, job))
    for members in alike.values():
        try:
            groups += _groups(members, moves)
        except InputError:  # Some model cannot be priced, and each of its items must say so.
            groups += [Group((index,), (job,), moves) for index, job in members]
    return groups


def solve_together(jobs: Sequence[Job], scenarios: Sequence[Scenario] = (), is_chain: bool = False) -> list[ItemResult]:
    started, count, first = perf_counter(), CacheCount(), jobs[0]
    valuation = value([job.target for job in jobs], first.grid, count, max(map(_outputs, jobs)), is_chain)
    results, sticky = results_of(jobs, valuation, count, started), is_sticky(first)
    if sticky or "implied_vega" in first.item.greeks:
        smile_risk = SmileRisk(jobs, results, count)
        results = with_costs(smile_risk.results(valuation), count, started)
    if scenarios:
        prices = smile_risk.scenario_prices(scenarios) if sticky else scenario_prices(jobs, valuation, scenarios, count)
        return with_scenarios(jobs, results, scenarios, prices)
    return [ItemResult(result, id=job.item.id) for job, result in zip(jobs, results, strict=True)]


def _attempt(group: Group) -> list[ItemResult]:
    """Solves the group. An item that fails on the shared grids, or does not converge there, is tried on its own."""
    try:
        outcomes = solve_together(group.jobs, group.scenarios, group.is_chain)
    except InputError as error:
        outcomes = [ItemResult(error=error, id=job.item.id) for job in group.jobs]
    has_own_grid = not group.is_chain and len({job.target.problem.features.strikes for job in group.jobs}) == 1
    for place, (job, outcome) in enumerate(zip(group.jobs, outcomes, strict=True)):
        if len(outcomes) > 1 and (outcome.result is None or not (has_own_grid or outcome.result.diagnostics.converged)):
            outcomes[place] = _attempt(Group((place,), (job,), group.scenarios))[0]
    return outcomes


def _with_pnl(outcome: ItemResult, quantity: float) -> ItemResult:
    if outcome.result is None:
        return outcome
    today = outcome.result.price
    return replace(
        outcome, scenario_pnl={name: quantity * (price - today) for name, price in outcome.scenarios.items()}
    )


def solve(group: Group, stop: Stop = never) -> list[ItemResult]:
    """Results in the order of `group.indices`."""
    if group.refusal:
        return [group.refusal]
    with single_threaded_blas(), stopped_by(stop):
        outcomes = _attempt(group)
    if not group.scenarios:
        return outcomes
    return [_with_pnl(outcome, job.item.quantity) for job, outcome in zip(group.jobs, outcomes, strict=True)]
