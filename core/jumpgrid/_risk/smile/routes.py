"""Which route each item takes to its risk in implied vols, and how that risk joins its results."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jumpgrid._accuracy.valuation import Valuation
from jumpgrid._arrays import Floats
from jumpgrid._operators.measure import has_jumps
from jumpgrid._planning.sharing import shared_solves
from jumpgrid._problem.resolve import Job, resolve
from jumpgrid._request import Scenario
from jumpgrid._results import Result
from jumpgrid._risk.estimates import with_greeks
from jumpgrid._risk.scenarios import ScenarioPrice
from jumpgrid._risk.smile.contracts import Contracts
from jumpgrid._risk.smile.europeans import Europeans, is_european_vanilla
from jumpgrid._risk.smile.hedged import Hedged
from jumpgrid._risk.smile.route import Route
from jumpgrid._risk.smile.underlying import Underlying
from jumpgrid._solving.discretised import CacheCount
from jumpgrid._solving.greeks import VEGA

# A sticky smile replaces these Greeks whole. It only adds to the rhos and the buckets.
STICKY_GREEKS = frozenset(("delta", "gamma", "theta", "vega", "vanna", "volga"))


def is_own_smile(job: Job) -> bool:
    """Whether the model's one vol is every implied vol too, so that all the dynamics are the same."""
    model = job.item.model
    has_one_vol = job.vol.is_constant or job.vol.vanishes(job.item.payoff.maturity)
    return has_one_vol and not has_jumps(model.jumps) and not model.events


def is_sticky(job: Job) -> bool:
    return job.item.model.smile_dynamics != "fixed_surface" and not is_own_smile(job)


def _routes(jobs: Sequence[Job], results: Sequence[Result], count: CacheCount) -> Iterator[tuple[list[int], Route]]:
    """Each route, with the places of its jobs."""
    if places := [place for place, job in enumerate(jobs) if is_european_vanilla(job)]:
        in_market_units = [resolve(jobs[place].item, jobs[place].vol, may_rescale=False) for place in places]
        yield places, Europeans(in_market_units, [results[place] for place in places], count)
    by_underlying = defaultdict(list)
    for place, job in enumerate(jobs):
        if not is_european_vanilla(job):
            by_underlying[Underlying.of(job)].append(place)
    for underlying, members in by_underlying.items():
        on_surface = [resolve(jobs[place].item, underlying.vol, may_rescale=False) for place in members]
        for shared, _ in shared_solves([job.target for job in on_surface], 0):
            places, its_jobs = [members[each] for each in shared], [on_surface[each] for each in shared]
            yield places, Hedged(Contracts(underlying, its_jobs, count), [results[place] for place in places])


def _with_sum(by_node: Floats, vega: float) -> Floats:
    """Shares out a grid's small error, where the sum is known better."""
    return np.asarray(by_node + (vega - by_node.sum()) * abs(by_node) / (abs(by_node).sum() + 1e-300))


class SmileRisk:
    """For jobs with the same Greeks and dynamics. `results` are theirs with the surface fixed."""

    def __init__(self, jobs: Sequence[Job], results: Sequence[Result], count: CacheCount) -> None:
        self._jobs, self._results, self._routes = jobs, results, list(_routes(jobs, results, count))

    def results(self, valuation: Valuation) -> list[Result]:
        """With `implied_vega`, and under a sticky smile its Greeks. `valuation` is the jobs' with the surface fixed."""
        results, sticky = list(self._results), is_sticky(self._jobs[0])
        names = [name for name in self._jobs[0].item.greeks if name == "implied_vega" or (sticky and name != "model")]
        for places, route in self._routes if names else ():
            scalars, implied_vegas, buckets = route.greeks(names)
            for member, place in enumerate(places):
                job, result, tables = self._jobs[place], results[place], dict[str, Any]()
                if implied_vegas:
                    values = implied_vegas[member]
                    if is_own_smile(job):
                        values = _with_sum(values, job.unit * valuation.verdicts.values.item(place, VEGA))
                    nodes = {"moneyness": list(job.grid.vega_moneyness), "times": list(job.grid.vega_times)}
                    tables["implied_vega"] = {**nodes, "values": (values + 0.0).tolist()}
                if buckets:
                    tables["buckets"] = (result.greeks.buckets or {}) | buckets[member]
                results[place] = with_greeks(replace(result, greeks=replace(result.greeks, **tables)), scalars, member)
        return results

    def scenario_prices(self, scenarios: Sequence[Scenario]) -> Iterator[ScenarioPrice]:
        for places, route in self._routes:
            for each in route.scenario_prices(scenarios):
                scenario, place = each.moved.scenario, places[each.moved.place]
                # Scenarios that share a solve may need wider grids than today's, and their errors would show as P&L.
                price = self._results[place].price if scenario == Scenario(scenario.id) else each.price
                yield each._replace(moved=each.moved._replace(place=place), price=price)
