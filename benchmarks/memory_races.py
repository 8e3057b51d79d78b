"""Contracts with a memory: their times on fitted surfaces, and a race with QuantLib's Asian engines.

`python benchmarks/memory_races.py FIT...` gives the first table for saved /calibrate replies instead.
"""

import json
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from pathlib import Path
from time import process_time
from typing import Any, TypeVar

import books
import QuantLib as ql
from books import Body
from pages import duration, table
from rival import TODAY
from singles import in_process

import jumpgrid as jg

_Result = TypeVar("_Result")
_MONTHS = [month / 12 for month in range(1, 13)]
_RATE, _SIGMA, _HESTON = 0.05, 0.2, (0.04, 1.5, 0.04, 0.5, -0.7)
_ASIAN = jg.Asian("call", 1, _MONTHS, strike=100)
# Time, spot and average steps of QuantLib's grid, relative to each other.
_SHAPES = ((1, 2, 2), (1, 4, 2), (1, 2, 4))
_LONGEST_SOLVE, _PILOT_PATHS = 2.0, 20_000


def _least_time(work: Callable[[], _Result], repeats: int = 3) -> tuple[float, _Result]:
    """In CPU seconds. Work that takes over a second is done once."""
    times = []
    for _ in range(repeats):
        started, result = process_time(), work()
        times.append(process_time() - started)
        if times[-1] > 1:
            break
    return min(times), result


def _contracts(spot: float) -> dict[str, Body]:
    option = {"option_type": "put", "maturity": 1}
    strip = {"option_type": "call", "strike": 0.97 * spot, "fixing_times": _MONTHS, "gearing": 2}
    collar = {"local_floor": -0.03, "local_cap": 0.03, "global_floor": 0}
    days = [day / 252 for day in range(253)]
    return {
        "Down-and-out put": {
            "type": "vanilla",
            **option,
            "strike": spot,
            "barrier": {"type": "knock_out", "lower": 0.8 * spot},
        },
        "Monthly Asian": {"type": "asian", **option, "strike": spot, "fixing_times": _MONTHS},
        "Monthly lookback": {"type": "lookback", **option, "monitoring_times": _MONTHS},
        "Monthly TARF": {"type": "tarf", **strip, "target": 0.3 * spot, "last_gain": "exact"},
        "Daily variance swap": {"type": "variance_swap", "notional": 100, "strike": 0.2, "fixing_times": days},
        "Monthly cliquet": {"type": "cliquet", "notional": 100, "reset_times": [0, *_MONTHS], **collar},
    }


def _column(fit: Body) -> list[str]:
    """Each contract's time, and its multiple of the first one's."""
    cells, times = [], []
    for payoff in _contracts(fit["market"]["spot"]).values():
        request = {"market": fit["market"], "model": fit["model"], "payoff": payoff, "greeks": ["delta", "gamma"]}
        runs = [in_process(request)]
        while len(runs) < 5 and sum(seconds for seconds, _ in runs) < 2:
            runs.append(in_process(request))
        times.append(min(seconds for seconds, _ in runs))
        note = "" if runs[0][1].diagnostics.converged else ", unconverged"
        cells.append(f"{duration(times[-1])}, {times[-1] / times[0]:.3g}×{note}")
    return cells


def _times_table(fits: dict[str, Body]) -> str:
    return table(["one year", *fits], zip(_contracts(1.0), *map(_column, fits.values()), strict=True))


def _rival_price(engine: Any) -> tuple[float, Any]:
    """The time to price the Asian with QuantLib's `engine`, and the priced option."""
    ql.Settings.instance().evaluationDate = TODAY
    dates = [TODAY + 30 * month for month in range(1, 13)]
    payoff = ql.PlainVanillaPayoff(ql.Option.Call, 100)
    option = ql.DiscreteAveragingAsianOption(ql.Average.Arithmetic, 0, 0, dates, payoff, ql.EuropeanExercise(dates[-1]))
    option.setPricingEngine(engine)
    return _least_time(option.NPV, repeats=1)[0], option


def _first_within(engines: Sequence[Callable[[], Any]], exact: float, error: float) -> float:
    """The time of the first of ever finer `engines` that is within the error, as the next one is too; else infinite."""
    before = None
    for engine in engines:
        seconds, option = _rival_price(engine())
        is_within = abs(option.NPV() - exact) <= error
        if is_within and before is not None:
            return before
        before = seconds if is_within else None
        if seconds > _LONGEST_SOLVE:
            break
    return float("inf") if before is None else before


def _monte_carlo(engine: Any, error: float) -> float:
    """The time for two standard errors to be within the error, scaled from a pilot run."""
    seconds, option = _rival_price(engine)
    return float(seconds * (2 * option.errorEstimate() / error) ** 2)


def _races(error: float) -> Iterator[tuple[str, jg.Model, str, Callable[[float], float]]]:
    """Each race's model in words and in ours, its engine, and that engine's time given the exact price."""
    rate, payout = (ql.YieldTermStructureHandle(ql.FlatForward(TODAY, each, ql.Actual360())) for each in (_RATE, 0))
    spot, vol = (
        ql.QuoteHandle(ql.SimpleQuote(100)),
        ql.BlackConstantVol(TODAY, ql.NullCalendar(), _SIGMA, ql.Actual360()),
    )
    flat = ql.BlackScholesMertonProcess(spot, payout, rate, ql.BlackVolTermStructureHandle(vol))
    heston = ql.HestonProcess(rate, payout, spot, *_HESTON)
    paths = {"controlVariate": True, "antitheticVariate": True, "requiredSamples": _PILOT_PATHS, "seed": 1}

    def by_grid(exact: float) -> float:
        grids = [[[round(12 * 1.41**level * part) for part in shape] for level in range(10)] for shape in _SHAPES]
        ladders = [[lambda grid=grid: ql.FdBlackScholesAsianEngine(flat, *grid) for grid in each] for each in grids]
        return min(_first_within(ladder, exact, error) for ladder in ladders)

    def by_choi(exact: float) -> float:
        return _first_within([lambda k=k: ql.ChoiAsianEngine(flat, k) for k in (1, 2, 4, 6, 9, 12, 15)], exact, error)

    def by_paths(name: str, process: Any, **steps: int) -> Callable[[float], float]:
        return lambda _: _monte_carlo(getattr(ql, name)(process, "pseudorandom", **paths, **steps), error)

    black_scholes = "Black–Scholes", jg.Model(jg.BlackScholes(_SIGMA))
    yield *black_scholes, "FdBlackScholesAsianEngine", by_grid
    yield *black_scholes, "MCDiscreteArithmeticAPEngine", by_paths("MCDiscreteArithmeticAPEngine", flat)
    yield *black_scholes, "ChoiAsianEngine", by_choi
    name = "MCDiscreteArithmeticAPHestonEngine"
    yield "Heston", jg.Model(jg.Heston(*_HESTON)), name, by_paths(name, heston, timeStepsPerYear=48)


@cache
def _our_side(model: jg.Model, error: float) -> tuple[float, float, float]:
    """The exact price; and our time and error at the loosest tolerance that is within the error."""

    def price(tolerance: float) -> float:
        return jg.price(jg.Market(100, _RATE), model, _ASIAN, jg.Grid(tolerance=tolerance), ()).price

    exact, tolerance = price(error / 10), error
    while tolerance < 16 * error and abs(price(4 * tolerance) - exact) <= error:
        tolerance *= 4
    seconds, found = _least_time(partial(price, tolerance))
    return exact, seconds, abs(found - exact)


def _race_table(error: float) -> str:
    rows = []
    for name, model, engine, rival_time in _races(error):
        exact, ours, our_error = _our_side(model, error)
        theirs = rival_time(exact)
        their_time, lead = (duration(theirs), f"{theirs / ours:.3g}×") if theirs < float("inf") else ("not reached", "")
        rows.append([name, f"`{engine}`", their_time, duration(ours), f"{our_error:.0e}", lead])
    return table(["model", "QuantLib's engine", "its time", "jumpgrid", "our error", "lead"], rows)


def memory_tables(quick: bool) -> Iterator[tuple[str, str]]:
    fits = {"local vol with jumps": books.index_fit()}
    if not quick:
        leverage = {**books.BATES["diffusion"], "xi": 0.5, "leverage": "fit"}
        fits["stochastic-local vol with jumps"] = books.index_fit(diffusion=leverage)
    yield "memory", _times_table(fits)
    yield "asian race", _race_table(5e-2 if quick else 2e-3)


if __name__ == "__main__":
    print(_times_table({name: json.loads(Path(name).read_text()) for name in sys.argv[1:]}))
