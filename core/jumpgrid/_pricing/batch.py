"""Splitting a batch into groups that each share one solve, and solving a group."""

import zlib
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from time import perf_counter

from jumpgrid import _errors as check
from jumpgrid._accuracy.fixed import is_fixed
from jumpgrid._accuracy.valuation import value
from jumpgrid._errors import InputError
from jumpgrid._operators.volatility import Volatility
from jumpgrid._pricing.blas import single_threaded_blas
from jumpgrid._pricing.report import results_of
from jumpgrid._problem.resolve import Job, resolve
from jumpgrid._request import Item, Scenario
from jumpgrid._results import ItemResult
from jumpgrid._risk.scenarios import with_scenarios
from jumpgrid._solving.solver import Run

Stop = Callable[[], bool]

_MOST_COLUMNS = 16
_MOST_COLUMNS_IN_TWO_FACTORS = 4
_MOST_TARGETS = 2_000
# Strikes on one grid stay within this factor of each other, so that its dense part covers them all.
_STRIKE_RANGE = 1.3


def never() -> bool:
    return False


@dataclass(frozen=True)
class Group:
    """Items, by their `indices` in the batch, that share a solve; or one item's `error`."""

    indices: tuple[int, ...]
    jobs: tuple[Job, ...] = ()
    scenarios: tuple[Scenario, ...] = ()
    error: InputError | None = None

    @property
    def affinity(self) -> str:
        """Equal for groups that are likely to use the same propagators, in any process."""
        problem = self.jobs[0].problem if self.jobs else None
        likeness = (problem.law, problem.maturity) if problem and problem.law else self.indices
        return f"{zlib.crc32(repr(likeness).encode()):08x}"


def _sharing_key(job: Job, model_key: Hashable) -> Hashable:
    grid, claim, problem = job.grid, job.target.claim, job.problem
    settings = grid.space_steps, grid.time_steps, grid.variance_steps, grid.jump_scheme, grid.jump_step
    # A fixed grid must be the one that the item gets alone, and an American digital needs its strike on a node.
    alone = job.target[:2] if is_fixed(grid) else claim.strike if claim.cash and not problem.is_european else None
    return problem, settings, job.item.greeks, model_key, alone, bool(claim.cash)


def _by_columns(members: list[tuple[int, Job]]) -> Iterator[list[tuple[int, Job]]]:
    most = _MOST_COLUMNS_IN_TWO_FACTORS if members[0][1].problem.vol.variance else _MOST_COLUMNS
    part: list[tuple[int, Job]] = []
    claims = set()
    for member in sorted(members, key=lambda member: (member[1].target.claim.strike, member[1].target.claim)):
        claim = member[1].target.claim
        claims.add(claim)
        if part and (
            len(claims) > most
            or len(part) == _MOST_TARGETS
            or claim.strike > _STRIKE_RANGE * part[0][1].target.claim.strike
        ):
            yield part
            part, claims = [], {claim}
        part.append(member)
    yield part


def _checked(scenarios: Sequence[Scenario]) -> tuple[Scenario, ...]:
    seen = set()
    for place, scenario in enumerate(scenarios):
        check.instance(("scenarios", place), scenario, Scenario, "a Scenario")
        if scenario.id in seen:
            raise InputError(("scenarios", place, "id"), "is used by an earlier scenario; give each its own id")
        seen.add(scenario.id)
    return tuple(scenarios)


def split(items: Sequence[Item], scenarios: Sequence[Scenario] = ()) -> list[Group]:
    moves, groups = _checked(tuple(scenarios)), []
    vols: dict[int, Volatility] = {}
    shared: dict[Hashable, list[tuple[int, Job]]] = defaultdict(list)
    for index, item in enumerate(items):
        check.instance(("items", index), item, Item, "an Item")
        diffusion = item.model.diffusion
        if id(diffusion) not in vols:
            vols[id(diffusion)] = Volatility.of(diffusion)
        try:
            job = resolve(item, vols[id(diffusion)])
        except InputError as error:
            groups.append(Group((index,), error=error))
        else:
            shared[_sharing_key(job, item.model if "model" in item.greeks else None)].append((index, job))
    for members in shared.values():
        for part in _by_columns(members):
            indices, jobs = zip(*part, strict=True)
            groups.append(Group(indices, jobs, moves))
    return groups


def solve_together(jobs: Sequence[Job], scenarios: Sequence[Scenario], stop: Stop) -> list[ItemResult]:
    started, run, first = perf_counter(), Run(stop), jobs[0]
    with single_threaded_blas():
        valuation = value(first.problem, [job.target for job in jobs], first.grid, run, "theta" in first.item.greeks)
        results = results_of(jobs, valuation, run, started)
        if scenarios:
            return with_scenarios(jobs, results, valuation, scenarios, run)
    return [ItemResult(result) for result in results]


def _attempt(jobs: Sequence[Job], scenarios: Sequence[Scenario], stop: Stop) -> list[ItemResult]:
    try:
        return solve_together(jobs, scenarios, stop)
    except InputError as error:
        return [ItemResult(error=error)] * len(jobs)


def solve(group: Group, stop: Stop = never) -> list[ItemResult]:
    """Results in the order of `group.indices`. An item that the shared grid fails is tried on its own."""
    if group.error:
        return [ItemResult(error=group.error)]
    outcomes = _attempt(group.jobs, group.scenarios, stop)
    several_columns = len({job.target.claim for job in group.jobs}) > 1
    for place, (job, outcome) in enumerate(zip(group.jobs, outcomes, strict=True)):
        if len(outcomes) > 1 and (
            outcome.result is None or (several_columns and not outcome.result.diagnostics.converged)
        ):
            outcomes[place] = _attempt([job], group.scenarios, stop)[0]
    return outcomes
