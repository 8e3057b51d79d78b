"""From a valuation to results in the caller's units."""

import math
from collections.abc import Sequence
from time import perf_counter

import numpy as np

from jumpgrid._accuracy.fixed import is_fixed
from jumpgrid._accuracy.valuation import Valuation, bounded_price
from jumpgrid._arrays import Floats
from jumpgrid._errors import InputError
from jumpgrid._pricing.implied import implied_vol
from jumpgrid._problem.bounds import Bounds
from jumpgrid._problem.resolve import Job
from jumpgrid._results import CacheUse, Diagnostics, Greeks, Notice, Result
from jumpgrid._risk.greeks import market_greek
from jumpgrid._risk.model_greeks import model_greeks
from jumpgrid._solving.solver import Run

_SPOT_POWERS = {"delta": 1, "gamma": 2}


def _unconverged(job: Job, error: float) -> Notice:
    if is_fixed(job.grid):
        remedy = "this grid is too coarse for it; use more steps, or leave them out"
    else:
        remedy = "the work limit came first; loosen grid.tolerance, or use the price with its error estimate"
    return Notice(
        "not_converged", f"the error estimate {error:.2g} is over the tolerance {job.tolerance:.2g}: {remedy}"
    )


def _implied_vol(job: Job, bounds: Bounds, price: float, error: float) -> float | None:
    (sign, strike, cash), spot, _ = job.target
    if cash or not job.problem.is_plain or job.item.payoff.barrier or job.problem.maturity == 0:
        return None
    forward = spot * bounds.growth
    time_value = price / bounds.discount - max(sign * (forward - strike), 0.0)
    return implied_vol(time_value, error / bounds.discount, forward, strike, job.problem.maturity)


def _require_finite(asked: Sequence[str], columns: dict[str, list[float]], by_parameter: dict[str, Floats]) -> None:
    for place, name in enumerate(asked):
        values = map(sum, by_parameter.values()) if name == "model" else columns[name]
        if not math.isfinite(sum(values)):
            message = f"'{name}' cannot be computed this near the limit of a model parameter; leave it out"
            raise InputError(("greeks", place), message)


def results_of(jobs: Sequence[Job], valuation: Valuation, run: Run, started: float) -> list[Result]:
    """The jobs share a model, a grid and a list of Greeks."""
    item, spots = jobs[0].item, np.array([job.target.spot for job in jobs])
    columns = {name: market_greek(name, valuation, spots).tolist() for name in item.greeks if name != "model"}
    by_parameter = model_greeks(valuation, item.model, jobs[0].grid, run) if "model" in item.greeks else {}
    _require_finite(item.greeks, columns, by_parameter)
    bounds, cache, elapsed_ms = (
        Bounds(valuation.problem),
        CacheUse(run.hits, run.misses),
        1e3 * (perf_counter() - started),
    )
    results = []
    for index, job in enumerate(jobs):
        unit, (price, error) = job.unit, bounded_price(valuation, bounds, index)
        greeks = Greeks(
            **{
                name: column[index] * unit / job.length ** _SPOT_POWERS.get(name, 0) + 0.0
                for name, column in columns.items()
            },
            model={name: unit * column.item(index) for name, column in by_parameter.items()} or None,
        )
        converged = error * unit <= job.tolerance
        warnings = job.warnings if converged else (*job.warnings, _unconverged(job, error * unit))
        levels, order = valuation.history(index, unit)
        truncation = unit * valuation.errors(index)[1]
        diagnostics = Diagnostics(
            converged, error * unit, truncation, job.tolerance, order, levels, cache, elapsed_ms, warnings
        )
        results.append(Result(job.in_units(price), greeks, _implied_vol(job, bounds, price, error), diagnostics))
    return results
