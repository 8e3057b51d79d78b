"""Whole books, each one request to a fresh service; and single options on a fitted surface."""

import statistics
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import cache, partial
from typing import Any, NamedTuple

import books
import orjson
import rival_chains
from books import Body
from loopback import Connection, service
from pages import duration, table
from singles import in_process

_SAMPLE = 12


class Run(NamedTuple):
    seconds: float
    megabytes: float
    entries: list[Any]


def cold_run(batch: Body) -> Run:
    """On one worker, as QuantLib has one thread. `megabytes` is the most by which the service grew."""
    with service(JUMPGRID_WORKERS="1") as (port, server), closing(Connection(port)) as connection:
        sizes, done = [server.memory_info().rss], threading.Event()

        def watch() -> None:
            while not done.is_set():
                time.sleep(0.02)
                sizes.append(server.memory_info().rss)

        watcher = threading.Thread(target=watch)
        watcher.start()
        try:
            reply = connection.ask("/price/batch", batch).priced()
        finally:
            done.set()
            watcher.join()
    return Run(reply.seconds, (max(sizes) - sizes[0]) / 2**20, orjson.loads(reply.body)["results"])


@cache
def local_vol_fit() -> Body:
    return books.index_fit()


def book_tables(quick: bool) -> Iterator[tuple[str, str]]:
    makers: dict[str, Callable[[float], Body]] = {
        "American chain, Kou jumps, dividends, five Greeks": books.chain_with_jumps,
        "American chain, a vol each, dividends, five Greeks": books.chain_own_vols,
        "Value at risk of Americans, Kou jumps": partial(books.value_at_risk, days=5 if quick else 250),
        "European chain, fitted local vol with jumps": lambda density: books.fitted_surface(local_vol_fit(), density),
    }
    rows, scaling, density = [], [], 0.1 if quick else 1
    for name, make in makers.items():
        book = make(density)
        run, larger = cold_run(book), cold_run(make(10 * density))
        size = f"{len(run.entries):,}" + (f" × {len(book['scenarios'])}" if "scenarios" in book else "")
        rival = "cannot"
        if make is books.chain_own_vols:
            rival_seconds, details = _chain_race(book, run, quick)
            rival = f"{duration(rival_seconds)}, {rival_seconds / run.seconds:.3g}× as long"
            yield "chain race", details
        rows.append([name, size, duration(run.seconds), rival])
        converged = [
            sum(entry["result"]["diagnostics"]["converged"] for entry in each.entries) for each in (run, larger)
        ]
        scaling.append(
            [
                name,
                f"{converged[0]:,} of {len(run.entries):,}",
                f"{run.megabytes:.0f} MB",
                f"{duration(larger.seconds)}, {larger.seconds / run.seconds:.1f}×",
                f"{converged[1]:,} of {len(larger.entries):,}",
                f"{larger.megabytes:.0f} MB",
            ]
        )
    yield "books", table(["book", "options", "jumpgrid", "QuantLib"], rows)
    header = ["book", "converged", "memory added", "ten times the book", "converged", "memory added"]
    yield "scaling", table(header, scaling)


def _chain_race(book: Body, run: Run, quick: bool) -> tuple[float, str]:
    """QuantLib's time for the whole book at the default tolerance, from a sample; and the table of details."""
    tolerance = run.entries[0]["result"]["diagnostics"]["tolerance"] * (10 if quick else 1)
    exact = rival_chains.exact_results(book)
    error = max(abs(entry["result"]["price"] - truth.price) for entry, truth in zip(run.entries, exact, strict=True))
    # An odd stride takes calls and puts alike.
    sample = range(len(exact) - 1, 0, -(len(exact) // _SAMPLE | 1))
    best = rival_chains.cheapest(
        book["market"], [book["items"][i] for i in sample], [exact[i] for i in sample], tolerance
    )
    rows = [
        ["jumpgrid", "chosen for each", f"{error:.1e} over {len(exact)}", duration(run.seconds / len(exact))],
        ["QuantLib", " × ".join(map(str, best.grid)), f"{best.error:.1e} over {len(sample)}", duration(best.seconds)],
    ]
    return best.seconds * len(exact), table(["", "time × space steps", "largest error", "an option"], rows)


def warm_table(quick: bool) -> Iterator[tuple[str, str]]:
    fits = [local_vol_fit(), books.index_fit(diffusion={**books.BATES["diffusion"], "xi": 0.5, "leverage": "fit"})]
    spot = fits[0]["market"]["spot"]
    put = {"type": "vanilla", "option_type": "put", "strike": 0.98 * spot, "maturity": 1}
    coupon = {"call_level": spot, "coupon": 2, "coupon_level": 0.7 * spot}
    contracts = {
        "One-week put": {**put, "maturity": 7 / 365},
        "One-year American put": {**put, "exercise": {"type": "american"}},
        "One-year down-and-out put": {**put, "barrier": {"type": "knock_out", "lower": 0.75 * spot}},
        "Three-year quarterly autocallable": {
            "type": "autocallable",
            "notional": 100,
            "strike": spot,
            "observations": [{"time": quarter / 4, **coupon} for quarter in range(1, 13)],
            "memory": True,
            "knock_in": {"lower": 0.6 * spot},
        },
    }

    def warm(request: Body) -> str:
        converged = in_process(request)[1].diagnostics.converged
        seconds = statistics.median(in_process(request)[0] for _ in range(1 if quick else 5))
        return duration(seconds) + ("" if converged else ", unconverged")

    rows = [
        [name, *(warm({**fit, "payoff": payoff, "greeks": ["delta", "gamma"]}) for fit in fits)]
        for name, payoff in contracts.items()
    ]
    yield "warm", table(["contract", "local vol with jumps", "stochastic-local vol with jumps"], rows)
