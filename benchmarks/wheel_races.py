"""The wheel's kernels, which are for any x86-64-v3 processor, beside those compiled for this one.

Run as a program, this file is one contestant: it times the workloads with whichever jumpgrid it can import.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from pages import ROOT, duration, table

import jumpgrid as jg

ROUNDS, REPEATS = 3, 10
FIRST_USE = """
import jumpgrid as jg
market = jg.Market(100, 0.05)
jg.price(market, jg.Model(jg.BlackScholes(0.2), jg.Kou(1, 0.4, 10, 8)), jg.Vanilla("call", 100, 1))
quotes = [jg.Quote(k, t, implied_vol=0.4 - k / 500) for k in range(80, 121, 5) for t in (0.25, 0.5, 1)]
jg.calibrate(market, "local_vol", quotes)
"""


def _workloads() -> dict[str, Callable[[], object]]:
    """On fixed grids, where nearly all the time goes to the kernels."""
    price = partial(jg.price, jg.Market(100, 0.05, dividends=[jg.Dividend(0.4, 1.0)]))
    flat, heston, kou = jg.BlackScholes(0.25), jg.Heston(0.04, 1.5, 0.05, 0.5, -0.7), jg.Kou(1, 0.4, 10, 8)
    surface = jg.LocalVol([50, 100, 200], [0.25, 1], [[0.5, 0.25, 0.3], [0.4, 0.24, 0.25]])
    put, american = jg.Vanilla("put", 100, 1), jg.Vanilla("put", 100, 1, exercise=jg.American())
    line, plane = jg.Grid(space_steps=400, time_steps=200), jg.Grid(space_steps=100, variance_steps=40, time_steps=48)
    return {
        "American, Black–Scholes": partial(price, jg.Model(flat), american, line),
        "European, Kou": partial(price, jg.Model(flat, kou), put, line),
        "American, local vol and Kou, with buckets": partial(
            price, jg.Model(surface, kou), american, line, ["buckets"]
        ),
        "European, Heston and Kou": partial(price, jg.Model(heston, kou), put, plane),
        "American, Heston": partial(price, jg.Model(heston), american, plane),
    }


def _least_seconds(work: Callable[[], object], repeats: int) -> float:
    work()
    seconds = []
    for _ in range(repeats):
        started = time.process_time()
        work()
        seconds.append(time.process_time() - started)
    return min(seconds)


def _run(*arguments: str, **settings: str) -> bytes:
    return subprocess.check_output([sys.executable, *arguments], env=os.environ | settings)


def wheel_table(quick: bool) -> Iterator[tuple[str, str]]:
    wheels = sorted((ROOT / "dist").glob("jumpgrid-*.whl"))
    if not wheels:
        sys.exit("there is no wheel in dist/; run `make wheel`")
    rounds, contest = 1 if quick else ROUNDS, (__file__, str(2 if quick else REPEATS))
    with tempfile.TemporaryDirectory() as installed, tempfile.TemporaryDirectory() as cache:
        with zipfile.ZipFile(wheels[-1]) as wheel:
            wheel.extractall(installed)
        _run("-m", "compileall", "-q", installed)  # As pip does.
        from_wheel = partial(_run, PYTHONPATH=installed, JUMPGRID_KERNEL_CACHE=cache)
        started = time.perf_counter()
        from_wheel("-c", FIRST_USE)
        first_use = time.perf_counter() - started
        # The two take turns, so that a change in the machine's load affects both.
        turns = [(json.loads(from_wheel(*contest)), json.loads(_run(*contest))) for _ in range(rounds)]
        if any(Path(cache).iterdir()):
            sys.exit("the wheel had to compile kernels here, so there is nothing to compare")
    rows = []
    for name in turns[0][0]:
        shipped, own = (min(turn[side][name] for turn in turns) for side in range(2))
        rows.append([name, duration(shipped), duration(own), f"{shipped / own:.2f}"])
    first = f"With an empty cache, a new process gives a first price and a first fit in {duration(first_use)} in all."
    yield "wheel", f"{table(['workload', 'the wheel', 'compiled for this processor', 'ratio'], rows)}\n\n{first}"


if __name__ == "__main__":
    print(json.dumps({name: _least_seconds(work, int(sys.argv[1])) for name, work in _workloads().items()}))
