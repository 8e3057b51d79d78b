"""The four single-option races against QuantLib's finite differences."""

import random
import statistics
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

import rival
from loopback import Connection, service
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from pages import duration, table
from races import RACES, SPOTS, Race

import jumpgrid as jg
from jumpgrid_service._wire.schemas.requests import PriceRequest

REPEATS, ROUNDS = 30, 3
TOLERANCES = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5)
Request = dict[str, Any]
Timer = Callable[[Request], float]


class Figures(NamedTuple):
    """Seconds, each the mean over the spots of a median."""

    rival: float
    http: float
    solver: float
    cold: float
    five_greeks: float


def in_process(request: Request) -> tuple[float, jg.Result]:
    """The seconds that `jumpgrid.price` takes, and its result."""
    checked = PriceRequest.model_validate(request)
    item = checked.resolve(checked.market.calendar())
    started = perf_counter()
    result = jg.price(item.market, item.model, item.payoff, item.grid, item.greeks)
    return perf_counter() - started, result


def solver_seconds(request: Request) -> float:
    return in_process(request)[0]


def with_new_jumps(request: Request) -> Request:
    """The same request but for a jump law that the solver has never seen, so that nothing of it is cached."""
    jumps = request["model"].get("jumps")
    moved = jumps and {**jumps, "intensity": jumps["intensity"] * (1 + 1e-6 * random.random())}
    return {**request, "model": {**request["model"], "jumps": moved}}


def typical(timer: Timer, race: Race, tolerance: float, repeats: int = REPEATS) -> float:
    """Every request has market data of its own."""
    return statistics.mean(
        statistics.median(timer(race.request(spot, tolerance, random.uniform(-1e-3, 1e-3))) for _ in range(repeats))
        for spot in SPOTS
    )


def error_of(race: Race, tolerance: float, exact: Sequence[float]) -> float:
    prices = [in_process(race.request(spot, tolerance))[1].price for spot in SPOTS]
    return max(abs(price - truth) for price, truth in zip(prices, exact, strict=True))


def measure(race: Race, grid: tuple[int, ...], over_http: Timer) -> Figures:
    """In rounds, so that both sides meet the same background noise."""
    timers: list[Timer] = [
        over_http,
        solver_seconds,
        lambda request: solver_seconds(with_new_jumps(request)),
        lambda request: solver_seconds({**request, "greeks": None}),
    ]
    rounds = [
        (rival.seconds_on(race, grid), *(typical(timer, race, race.error) for timer in timers)) for _ in range(ROUNDS)
    ]
    return Figures(*(statistics.median(column) for column in zip(*rounds, strict=True)))


def plot(axes: Axes, race: Race, ours: list[tuple[float, float]], ladders: list[list[rival.Trial]]) -> None:
    for index, ladder in enumerate(ladders):
        label = None if index else "QuantLib, a line for each shape of grid"
        axes.loglog([1e3 * each.seconds for each in ladder], [each.error for each in ladder], "C1", lw=0.7, label=label)
    axes.loglog([1e3 * seconds for seconds, _ in ours], [error for _, error in ours], "C0o-", label="jumpgrid")
    axes.axhline(race.error, color="grey", linestyle=":", label="the race's error")
    axes.set(title=race.name, xlabel="milliseconds a price", ylabel="largest error")


def race_tables(quick: bool, picture: Path) -> Iterator[tuple[str, str]]:
    results, details, specialists = [], [], []
    figure = Figure(figsize=(10, 7.5), layout="constrained")
    with service() as (port, _), closing(Connection(port)) as connection:
        for race, axes in zip(RACES, figure.subplots(2, 2).flat, strict=True):
            race = race._replace(error=20 * race.error) if quick else race
            exact, (best, ladders) = rival.exact_prices(race), rival.search_race(race)
            if (error := error_of(race, race.error, exact)) > race.error:
                sys.exit(f"{race.name}: jumpgrid's error of {error:.1e} is over its tolerance")
            taken = measure(race, best.grid, lambda request: connection.ask("/price", request).priced().seconds)
            times = duration(taken.rival), duration(taken.solver), f"{taken.rival / taken.solver:.3g}×"
            results.append([race.name, f"{race.error:.0e}", *times, duration(taken.http)])
            grid, cold = " × ".join(map(str, best.grid)), duration(taken.cold) if "jumps" in race.model else "no jumps"
            details.append([race.name, grid, f"{best.error:.1e}", f"{error:.1e}", cold, duration(taken.five_greeks)])
            if found := rival.specialised(race):
                specialists.append([race.name, f"`{found[0]}`", duration(found[1].seconds), f"{found[1].error:.0e}"])
            # The Heston American's reference has five decimals.
            tolerances = [each for each in TOLERANCES if each >= 1e-4 or not race.known_prices]
            ours = [(typical(solver_seconds, race, each, 3), error_of(race, each, exact)) for each in tolerances]
            plot(axes, race, ours, ladders)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.savefig(picture, dpi=90)
    yield "races", table(["race", "error", "QuantLib", "jumpgrid", "lead", "over HTTP"], results)
    yield "details", table(["race", "QuantLib's grid", "its error", "our error", "cold cache", "five Greeks"], details)
    yield "specialists", table(["race", "QuantLib engine", "time", "error"], specialists)
