"""Bucketed risk: the derivative in every pillar, dividend and surface node, in the shape in which they came."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from jumpgrid._accuracy.judge import PRICE_ONLY
from jumpgrid._accuracy.valuation import Bump, OnGrid, Valuation, value
from jumpgrid._arrays import Floats
from jumpgrid._contracts import SAME_DATE
from jumpgrid._errors import InputError
from jumpgrid._kernels.lanes import LANES
from jumpgrid._market import Curve
from jumpgrid._problem.forwards import Forwards
from jumpgrid._problem.problem import Problem, Target
from jumpgrid._problem.resolve import DEFAULT_GRID, Job
from jumpgrid._solving.choice import sensitivities_for
from jumpgrid._solving.discretised import CacheCount
from jumpgrid._solving.sensitivities import tape_size
from jumpgrid._stepping.forward.gradient import DIVIDEND_BUMP
from jumpgrid._stepping.layout import BUMP

# 160 MB. A price that needed a larger grid takes its buckets from coarser ones.
MOST_TAPE = 20_000_000


def _by_forward_sweep(valuation: OnGrid, count: CacheCount, place: int) -> Floats:
    solver, levels = valuation.solver, valuation.levels
    fitting = [
        level
        for level in range(valuation.verdicts.levels.max() + 1)
        if tape_size(solver.problem, levels[level].size) <= MOST_TAPE
    ]
    if not fitting:
        raise InputError(("greeks", place), "'buckets' needs too much memory here; use fewer dates or a coarser grid")
    width = 1 if solver.plan.variance else LANES
    parts = [
        sensitivities_for(solver.targets[first : first + width], solver.plan, count)
        for first in range(0, len(solver.targets), width)
    ]
    return valuation.extrapolated(
        lambda level: np.concatenate([part.on(levels[level].size) for part in parts]), fitting[-1]
    )


def _bumped(entry: int, step: float, problem: Problem) -> Problem:
    """`entry` counts as in `Sensitivities.on`."""
    pillars = problem.carry.starts
    kind, place = divmod(entry, len(pillars)) if entry < 2 * len(pillars) else (2, entry - 2 * len(pillars))
    if kind == 2:
        dividends = [(amount + step * (k == place), fraction) for k, (amount, fraction) in enumerate(problem.dividends)]
        return replace(problem, dividends=tuple(dividends))
    curve = (problem.rate, problem.carry)[kind]
    shift = step * problem.accrual.at(pillars[place])
    moved = Forwards(pillars, tuple(curve.at(start) + shift * (k == place) for k, start in enumerate(pillars)))
    return replace(problem, carry=moved) if kind else replace(problem, rate=moved)


def market_bumps(target: Target) -> list[tuple[Bump, float]]:
    """A bump and its size for each flat rate, flat carry and dividend, in the order of `Sensitivities.on`."""
    problem = target.problem
    steps = [BUMP] * 2 * len(problem.carry.starts) + [DIVIDEND_BUMP * target.spot] * len(problem.dividends)
    return [(partial(_bumped, entry, step), step) for entry, step in enumerate(steps)]


def _derivatives(valuation: Valuation, count: CacheCount, place: int) -> Floats:
    """As `Sensitivities.on`, but in rates on the calendar. What the forward sweep leaves out is bumped."""
    problem = valuation.targets[0].problem
    pillars, dividends = len(problem.carry.starts), len(problem.dividends)
    live = [k for k, start in enumerate(problem.carry.starts) if start < problem.maturity]
    carries, amounts = [pillars + k for k in live], list(range(2 * pillars, 2 * pillars + dividends))
    if isinstance(valuation, OnGrid):
        derivatives = _by_forward_sweep(valuation, count, place)
        derivatives[:, : 2 * pillars] *= [problem.accrual.at(start) for start in problem.carry.starts] * 2
        entries = carries + amounts if problem.escrowed else amounts[-1:] * (problem.maturity in problem.dividend_times)
    else:
        derivatives, entries = np.zeros((len(valuation.targets), 2 * pillars + dividends)), live + carries + amounts
    if entries:
        every = market_bumps(valuation.targets[0])
        bumps, steps = zip(*[every[entry] for entry in entries], strict=True)
        derivatives[:, entries] = valuation.changes(bumps) / steps
    return derivatives


def _by_zero_rates(curve: Curve, problem: Problem, by_forwards: Floats) -> list[float]:
    """A pillar's zero rate raises the forward before it and lowers the one after."""
    times = np.array([time for time in curve.times if time > 0])
    spans = np.diff(times, prepend=0.0)
    starts = problem.clock.model_time(np.array([0.0, *times[:-1]]))
    by_spans = np.add.reduceat(by_forwards, np.searchsorted(problem.carry.starts, starts)) / spans
    return [*[0.0] * (len(curve.times) - times.size), *(times * -np.diff(by_spans, append=0.0) + 0.0).tolist()]


def market_buckets(job: Job, derivatives: Floats) -> dict[str, list[Any]]:
    """The buckets of the curves and the dividends, from `derivatives` in the order of `market_bumps`."""
    market, problem, buckets = job.item.market, job.target.problem, dict[str, list[Any]]()
    pillars, times = problem.carry.starts, problem.dividend_times
    discounts, carries, amounts = np.split(job.unit * derivatives, [len(pillars), 2 * len(pillars)])
    if isinstance(market.rate, Curve):
        buckets["rate"] = _by_zero_rates(market.rate, problem, discounts if market.future else discounts + carries)
    if isinstance(market.dividend_yield, Curve):
        buckets["dividend_yield"] = _by_zero_rates(market.dividend_yield, problem, -carries)
    if market.dividends:
        # The problem's dividend nearest to each, as dates may have been merged, or moved by a moment.
        given = problem.clock.model_time(np.array([dividend.time for dividend in market.dividends]))
        places = np.searchsorted(np.add(times[1:], times[:-1]) / 2, given).tolist()
        last = job.item.payoff.maturity + SAME_DATE if times else 0.0
        buckets["dividends"] = [
            amounts.item(place) / job.length if SAME_DATE < dividend.time <= last else 0.0
            for dividend, place in zip(market.dividends, places, strict=True)
        ]
    return buckets


def _shaped(job: Job, derivatives: Floats) -> dict[str, list[Any]]:
    problem, vol = job.target.problem, job.target.problem.vol
    of_market, of_surface = np.split(derivatives, [2 * len(problem.carry.starts) + len(problem.dividends)])
    buckets, surface = market_buckets(job, of_market), job.unit * of_surface
    if vol.table:
        table = np.zeros_like(vol.table.values)
        if surface.size:
            table[vol.live_rows(problem.maturity)] = surface.reshape(-1, table.shape[1])
        buckets["leverage" if vol.variance else "vols"] = table.tolist()
    return buckets


def buckets_of(jobs: Sequence[Job], valuation: Valuation, count: CacheCount) -> list[dict[str, list[Any]]]:
    place = jobs[0].item.greeks.index("buckets")
    if isinstance(valuation, OnGrid) and not valuation.solver.plan.method.takes_any_grid:
        valuation = value(valuation.targets, DEFAULT_GRID, count, PRICE_ONLY)
    derivatives = _derivatives(valuation, count, place)
    if not np.isfinite(derivatives).all():
        raise InputError(
            ("greeks", place), "'buckets' cannot be computed this near the limit of a parameter; leave it out"
        )
    return [_shaped(job, row) for job, row in zip(jobs, derivatives, strict=True)]
