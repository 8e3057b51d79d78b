"""From a valuation to results in the caller's units."""

import math
from collections.abc import Sequence
from dataclasses import replace
from time import perf_counter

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
from jumpgrid._risk.estimates import with_greeks
from jumpgrid._risk.model_greeks import model_greeks
from jumpgrid._risk.smile.routes import is_sticky
from jumpgrid._risk.vol_greeks import VOL_GREEKS, vol_greeks
from jumpgrid._solving.discretised import CacheCount
from jumpgrid._solving.greeks import DELTA, GAMMA, OUTPUTS, PRICE
from jumpgrid._units import unit_warnings

# JSON has no infinity.
_LARGEST = 1e300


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
    is_plain_vanilla = isinstance(payoff, Vanilla) and isinstance(payoff.exercise, European) and not payoff.barrier
    return is_plain_vanilla and problem.maturity > 0 and not problem.cash_dividends


def _implied_vol(job: Job, price: float, error: float) -> float | None:
    payoff, problem = job.item.payoff, job.target.problem
    if not (isinstance(payoff, Vanilla) and reports_implied_vol(job)):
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


def _budget(shares: list[float], unit: float, error: float) -> dict[str, float]:
    """Where the no-arbitrage bounds are the tighter limit, they replace every term."""
    if error < unit * sum(shares) * (1 - 1e-12):
        return {"arbitrage_bounds": error}
    return {name: unit * share for name, share in zip(BUDGET_NAMES, shares, strict=True) if share}


def results_of(jobs: Sequence[Job], valuation: Valuation, count: CacheCount, started: float) -> list[Result]:
    """The jobs share a grid and a list of Greeks; and a model, if that is among them."""
    item, verdicts = jobs[0].item, valuation.verdicts
    asked = [(OUTPUTS.index(name), name) for name in item.greeks if name in OUTPUTS]
    for output, name in asked:
        _require_finite(item.greeks, name, verdicts.values[:, output].sum())
    by_parameter = model_greeks(valuation, item.model, jobs[0].grid, count) if "model" in item.greeks else {}
    for column in by_parameter.values():
        _require_finite(item.greeks, "model", column.sum())
    buckets = buckets_of(jobs, valuation, count) if "buckets" in item.greeks else None
    wanted = [name for name in item.greeks if name in VOL_GREEKS]
    if is_sticky(jobs[0]) and not jobs[0].target.problem.is_deterministic:
        wanted = []
    of_vol = (
        {name: each for name, each in vol_greeks(jobs, valuation, count).items() if name in wanted} if wanted else {}
    )
    floored = least_fixing_warnings(valuation)
    cache, elapsed_ms = CacheUse(count.hits, count.misses), 1e3 * (perf_counter() - started)
    results, rows = (
        [],
        zip(jobs, verdicts.values.tolist(), verdicts.errors.tolist(), verdicts.budgets.tolist(), strict=True),
    )
    for index, (job, values, errors, shares) in enumerate(rows):
        unit, (price, error) = job.unit, bounded_price(job.target, values[PRICE], errors[PRICE], shares[TRUNCATION])
        units = [unit] * len(OUTPUTS)
        units[DELTA], units[GAMMA] = unit / job.length, unit / job.length**2
        values[DELTA] += job.paid.shares / units[DELTA]
        greeks = Greeks(
            **{name: values[output] * units[output] + 0.0 for output, name in asked},
            model={name: unit * column.item(index) for name, column in by_parameter.items()} or None,
            buckets=buckets[index] if buckets else None,
        )
        price, error, warnings = job.in_units(price), error * unit, (*job.warnings, *unit_warnings(job.item))
        budget, converged = _budget(shares, unit, error), error <= job.tolerance
        if index in floored:
            warnings = (*warnings, floored[index])
        if not converged:
            warnings = (*warnings, _unconverged(job, error, budget))
        levels, order = valuation.history(index, unit, job.paid.cash + job.paid.shares * job.spot)
        estimates = {name: min(errors[output] * units[output], _LARGEST) for output, name in asked}
        diagnostics = Diagnostics(
            converged, error, unit * shares[TRUNCATION], job.tolerance, order, levels, cache, elapsed_ms, warnings,
            budget, estimates,
        )  # fmt: skip
        result = Result(price, greeks, _implied_vol(job, price, error), diagnostics)
        results.append(with_greeks(result, of_vol, index) if of_vol else result)
    return results


def with_costs(results: Sequence[Result], count: CacheCount, started: float) -> list[Result]:
    """With the propagators and the time that have been used by now."""
    cache, elapsed_ms = CacheUse(count.hits, count.misses), 1e3 * (perf_counter() - started)
    return [
        replace(each, diagnostics=replace(each.diagnostics, cache=cache, elapsed_ms=elapsed_ms)) for each in results
    ]
