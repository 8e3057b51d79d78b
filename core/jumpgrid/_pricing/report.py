"""From a valuation to results in the caller's units."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from time import perf_counter
from typing import Any

import numpy as np

from jumpgrid import _black
from jumpgrid._accuracy.fixed import is_fixed
from jumpgrid._accuracy.valuation import BUDGET_NAMES, TRUNCATION, Valuation, bounded_price
from jumpgrid._contracts import European, Vanilla
from jumpgrid._errors import InputError
from jumpgrid._pricing.least_fixing import least_fixing_warnings
from jumpgrid._problem.bounds import discounts_of
from jumpgrid._problem.resolve import Job
from jumpgrid._results import CacheUse, Diagnostics, Greeks, Notice, Result
from jumpgrid._risk.buckets import buckets_of
from jumpgrid._risk.estimates import Estimate, with_greeks
from jumpgrid._risk.model_greeks import model_greeks
from jumpgrid._risk.smile.routes import is_sticky
from jumpgrid._risk.vol_greeks import VOL_GREEKS, vol_greeks
from jumpgrid._solving.discretised import CacheCount
from jumpgrid._solving.greeks import DELTA, GAMMA, OUTPUTS, PRICE
from jumpgrid._units import unit_warnings

# JSON has no infinity.
_LARGEST = 1e300
# How many derivatives in the spot each output takes, if any.
_SPOT_DERIVATIVES = {DELTA: 1, GAMMA: 2}


def _unconverged(job: Job, error: float, budget: dict[str, float]) -> Notice:
    if is_fixed(job.grid):
        remedy = "this grid is too coarse for it; use more steps, or leave them out"
    elif budget.get("truncation", 0.0) + budget.get("rounding", 0.0) > job.tolerance / 2:
        remedy = "no grid can do better; loosen grid.tolerance, or use the price with its error estimate"
    else:
        remedy = "the work limit came first; loosen grid.tolerance, or use the price with its error estimate"
    return Notice(
        "not_converged", f"the error estimate {error:.2g} is over the tolerance {job.tolerance:.2g}: {remedy}"
    )


def reports_implied_vol(job: Job) -> bool:
    payoff, problem = job.item.payoff, job.target.problem
    if problem.cash_dividends or not problem.maturity:
        return False
    return isinstance(payoff, Vanilla) and isinstance(payoff.exercise, European) and not payoff.barrier


def _implied_vol(job: Job, price: float, error: float) -> float | None:
    payoff, problem = job.item.payoff, job.target.problem
    if not (reports_implied_vol(job) and isinstance(payoff, Vanilla)):
        return None
    worth = discounts_of(problem.rate, problem.carry, problem.maturity)
    forward = job.spot * worth.share / worth.cash * math.prod([1 - fraction for _, fraction in problem.dividends])
    gain = forward - payoff.strike if payoff.option_type == "call" else payoff.strike - forward
    time_value, doubt = price / worth.cash - max(gain, 0.0), error / worth.cash
    if not doubt < time_value < min(forward, payoff.strike) - doubt:
        return None
    deviation = _black.otm_deviation(math.log(payoff.strike / forward), time_value / forward).item()
    years = problem.clock.trading_time(np.array([payoff.maturity])).item()
    return deviation / math.sqrt(years) if deviation > 0 and years else None


def _require_finite(asked: Sequence[str], name: str, total: float) -> None:
    if not math.isfinite(total):
        message = f"'{name}' cannot be computed this near the limit of a model parameter; leave it out"
        raise InputError(("greeks", asked.index(name)), message)


def _budget(terms: list[float], unit: float, error: float) -> dict[str, float]:
    """The terms that sum to the `error`. Where the no-arbitrage bounds are the tighter limit, they replace them all."""
    if error < unit * sum(terms) * (1 - 1e-12):
        return {"arbitrage_bounds": error}
    return {name: unit * term for name, term in compress(zip(BUDGET_NAMES, terms, strict=True), terms)}


def _scalar_greeks(
    job: Job, asked: Sequence[tuple[int, str]], values: list[float], errors: list[float]
) -> tuple[dict[str, Any], dict[str, float]]:
    """The `asked` outputs by name, and their error estimates, in the caller's units."""
    greeks, estimates = {}, {}
    for output, name in asked:
        unit = job.unit / job.length ** _SPOT_DERIVATIVES.get(output, 0)
        # Shares that today's events paid add to delta. Adding zero turns -0.0 into 0.0.
        greeks[name] = values[output] * unit + (job.paid.shares if output == DELTA else 0.0) + 0.0
        estimates[name] = min(errors[output] * unit, _LARGEST)
    return greeks, estimates


def _greeks_with_parts(jobs: Sequence[Job], valuation: Valuation, count: CacheCount) -> list[dict[str, Any]]:
    """For each job, `model` and `buckets` if they are asked for."""
    item, greeks = jobs[0].item, [dict[str, Any]() for _ in jobs]
    if "model" in item.greeks:
        by_parameter = model_greeks(valuation, item.model, jobs[0].grid, count)
        for derivatives in by_parameter.values():
            _require_finite(item.greeks, "model", derivatives.sum())
        for place, job in enumerate(jobs):
            greeks[place]["model"] = {name: job.unit * each.item(place) for name, each in by_parameter.items()} or None
    if "buckets" in item.greeks:
        for place, buckets in enumerate(buckets_of(jobs, valuation, count)):
            greeks[place]["buckets"] = buckets
    return greeks


def _asked_vol_greeks(jobs: Sequence[Job], valuation: Valuation, count: CacheCount) -> dict[str, Estimate]:
    """Vanna and volga, if they are asked for. Under sticky dynamics they come from the smile's risk instead."""
    asked = [name for name in jobs[0].item.greeks if name in VOL_GREEKS]
    if not asked or (is_sticky(jobs[0]) and not jobs[0].target.problem.is_deterministic):
        return {}
    return {name: each for name, each in vol_greeks(jobs, valuation, count).items() if name in asked}


def results_of(jobs: Sequence[Job], valuation: Valuation, count: CacheCount, started: float) -> list[Result]:
    """The jobs share a grid and a list of Greeks; and a model, if that is among them."""
    names, verdicts = jobs[0].item.greeks, valuation.verdicts
    asked = [(OUTPUTS.index(name), name) for name in names if name in OUTPUTS]
    totals = verdicts.values.sum(axis=0).tolist()
    for output, name in asked:
        _require_finite(names, name, totals[output])
    with_parts, of_vol = _greeks_with_parts(jobs, valuation, count), _asked_vol_greeks(jobs, valuation, count)
    floored = least_fixing_warnings(valuation)
    cache, elapsed_ms = CacheUse(count.hits, count.misses), 1e3 * (perf_counter() - started)

    results = []
    rows = zip(jobs, verdicts.values.tolist(), verdicts.errors.tolist(), verdicts.budgets.tolist(), strict=True)
    for place, (job, values, errors, terms) in enumerate(rows):
        price, error = bounded_price(job.target, values[PRICE], errors[PRICE], terms[TRUNCATION])
        price, error = job.in_units(price), error * job.unit
        greeks, estimates = _scalar_greeks(job, asked, values, errors)
        budget, converged = _budget(terms, job.unit, error), error <= job.tolerance
        warnings = job.warnings + unit_warnings(job.item)
        if place in floored:
            warnings += (floored[place],)
        if not converged:
            warnings += (_unconverged(job, error, budget),)
        levels, order = valuation.history(place, job.unit, job.paid.cash + job.paid.shares * job.spot)
        diagnostics = Diagnostics(
            converged=converged,
            error_estimate=error,
            truncation_error=job.unit * terms[TRUNCATION],
            tolerance=job.tolerance,
            observed_order=order,
            levels=levels,
            cache=cache,
            elapsed_ms=elapsed_ms,
            warnings=warnings,
            error_budget=budget,
            greek_error_estimates=estimates,
        )
        result = Result(price, Greeks(**greeks, **with_parts[place]), _implied_vol(job, price, error), diagnostics)
        results.append(with_greeks(result, of_vol, place) if of_vol else result)
    return results


def with_costs(results: Sequence[Result], count: CacheCount, started: float) -> list[Result]:
    """With the propagators and the time that have been used by now."""
    cache, elapsed_ms = CacheUse(count.hits, count.misses), 1e3 * (perf_counter() - started)
    return [
        replace(each, diagnostics=replace(each.diagnostics, cache=cache, elapsed_ms=elapsed_ms)) for each in results
    ]
