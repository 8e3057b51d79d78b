"""jumpgrid against QuantLib's finite differences, and its other speed targets. It rewrites their tables in the docs."""

import argparse
import random
import statistics
import sys
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

import orjson
import QuantLib as ql
import rival
from books import batch_table
from kernels import kernel_table
from loopback import Connection, service
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from pages import ROOT, filled, processor, table
from races import RACES, SPOTS, Race

import jumpgrid as jg
from jumpgrid import _engine
from jumpgrid_service._schemas.requests import PriceRequest

REPEATS, ROUNDS = 60, 5
MOST_COLD_RATIO, MOST_GREEKS_RATIO = 5, 3
TOLERANCES = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5)
Request = dict[str, Any]
Timer = Callable[[Request], float]


class Figures(NamedTuple):
    """Seconds, each the mean over the spots of a median."""

    rival: float
    http: float
    in_process: float
    cold: float
    five_greeks: float


def in_process(request: Request) -> float:
    checked = PriceRequest.model_validate(request)
    item = checked.resolve(checked.market.calendar())
    started = perf_counter()
    jg.price(item.market, item.model, item.payoff, item.grid, item.greeks)
    return perf_counter() - started


def with_new_jumps(request: Request) -> Request:
    """The same request but for a jump law that the service has never seen, so that nothing of it is cached."""
    jumps = request["model"].get("jumps")
    moved = jumps and {**jumps, "intensity": jumps["intensity"] * (1 + 1e-6 * random.random())}
    return {**request, "model": {**request["model"], "jumps": moved}}


def typical(timer: Timer, race: Race, tolerance: float, repeats: int = REPEATS) -> float:
    """Every request has market data of its own."""
    return statistics.mean(
        statistics.median(timer(race.request(spot, tolerance, random.uniform(-1e-3, 1e-3))) for _ in range(repeats))
        for spot in SPOTS
    )


def error_of(connection: Connection, race: Race, tolerance: float, exact: Sequence[float]) -> float:
    replies = [orjson.loads(connection.ask("/price", race.request(spot, tolerance)).priced().body) for spot in SPOTS]
    return max(abs(reply["price"] - truth) for reply, truth in zip(replies, exact, strict=True))


def measure(race: Race, grid: tuple[int, ...], over_http: Timer) -> Figures:
    """In rounds, so that both sides meet the same background noise."""
    timers: list[Timer] = [
        over_http,
        in_process,
        lambda request: over_http(with_new_jumps(request)),
        lambda request: over_http({**request, "greeks": None}),
    ]
    rounds = [
        (rival.seconds_on(race, grid), *(typical(timer, race, race.error) for timer in timers)) for _ in range(ROUNDS)
    ]
    return Figures(*(statistics.median(column) for column in zip(*rounds, strict=True)))


def plot(axes: Axes, race: Race, ours: list[tuple[float, float]], ladders: list[list[rival.Trial]]) -> None:
    for index, ladder in enumerate(ladders):
        label = None if index else "QuantLib, a line for each shape of grid"
        axes.loglog([1e3 * each.seconds for each in ladder], [each.error for each in ladder], "C1", lw=0.7, label=label)
    axes.loglog(
        [1e3 * seconds for seconds, _ in ours], [error for _, error in ours], "C0o-", label="jumpgrid over HTTP"
    )
    axes.axhline(race.error, color="grey", linestyle=":", label="the race's error")
    axes.set(title=race.name, xlabel="milliseconds a price", ylabel="largest error")


def ms(seconds: float) -> str:
    return f"{1e3 * seconds:.3g} ms" if seconds < 1 else f"{1e3 * seconds:,.0f} ms"


def run(connection: Connection, figure: Figure) -> tuple[dict[str, str], bool]:
    def over_http(request: Request) -> float:
        return connection.ask("/price", request).priced().seconds

    results, details, specialists, met = [], [], [], True
    for race, axes in zip(RACES, figure.subplots(2, 2).flat, strict=True):
        print(f"{race.name}: searching QuantLib's grids", file=sys.stderr, flush=True)
        exact, (best, ladders) = rival.exact_prices(race), rival.search(race)
        error, taken = error_of(connection, race, race.error, exact), measure(race, best.grid, over_http)
        lead = taken.rival / taken.http
        met &= error <= race.error and lead >= race.goal
        met &= taken.cold <= MOST_COLD_RATIO * taken.http and taken.five_greeks <= MOST_GREEKS_RATIO * taken.http
        grid = " × ".join(map(str, best.grid))
        results.append(
            [race.name, f"{race.error:.0e}", ms(taken.rival), ms(taken.http), f"{lead:.3g}×", f"{race.goal}×"]
        )
        cold = ms(taken.cold) if "jumps" in race.model else "no jumps"
        details.append(
            [race.name, grid, f"{best.error:.1e}", f"{error:.1e}", ms(taken.in_process), cold, ms(taken.five_greeks)]
        )
        if found := rival.specialised(race):
            specialists.append([race.name, f"`{found[0]}`", ms(found[1].seconds), f"{found[1].error:.0e}"])
        # The Heston American's reference has five decimals.
        tolerances = [each for each in TOLERANCES if each >= 1e-4 or not race.known_prices]
        ours = [(typical(over_http, race, each, 5), error_of(connection, race, each, exact)) for each in tolerances]
        plot(axes, race, ours, ladders)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    detail_header = ["QuantLib's grid", "its error", "our error", "in process", "cold cache", "five Greeks"]
    return {
        "races": table(["race", "error", "QuantLib", "jumpgrid", "lead", "goal"], results),
        "details": table(["race", *detail_header], details),
        "specialists": table(["race", "QuantLib engine", "time", "error"], specialists),
    }, met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=ROOT / "docs", help="the folder for performance.md and its plot")
    out, figure = parser.parse_args().out, Figure(figsize=(10, 7.5), layout="constrained")
    out.mkdir(parents=True, exist_ok=True)
    _engine.warm_up()
    with service() as (port, _), closing(Connection(port)) as connection, _engine.single_threaded_blas():
        sections, met = run(connection, figure)
        sections["kernels"] = kernel_table()
    sections["batches"] = batch_table()
    sections["machine"] = f"{processor()}; Python {sys.version.split()[0]}; QuantLib {ql.__version__}."
    page = (ROOT / "docs" / "performance.md").read_text(encoding="utf-8")
    for name, text in sections.items():
        page = filled(page, name, text)
    (out / "performance.md").write_text(page, encoding="utf-8")
    if out == ROOT / "docs":
        readme = ROOT / "README.md"
        readme.write_text(filled(readme.read_text(encoding="utf-8"), "races", sections["races"]), encoding="utf-8")
    figure.savefig(out / "performance.png", dpi=90)
    print("Every goal is met." if met else "A goal is missed.")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
