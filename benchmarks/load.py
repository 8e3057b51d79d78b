"""Starts the service on loopback, measures what HTTP adds to the solver's time, and then loads it.

The exit status is 1 unless the load sees only 200s and 503s, identical prices for identical requests, flat memory and
a prompt /health. JUMPGRID_* variables reach the service: a JUMPGRID_QUEUE_SIZE below the connections brings 503s.
"""

import argparse
import json
import os
import random
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from importlib.resources import files
from typing import Any, NamedTuple, Self

import orjson
import psutil

import jumpgrid as jg
from jumpgrid import _engine

EXAMPLES = json.loads((files("jumpgrid_service") / "_static" / "examples.json").read_bytes())
KOU_CALL = EXAMPLES["Kou call"]
# Small enough for the new models to fill it early in the run.
CACHE_MB = "16"
NEW_MODEL_SHARE, BATCH_SHARE = 0.1, 0.01
MOST_GROWTH, SLOWEST_HEALTH = 0.05, 0.5
PAUSE_AFTER_503 = 0.05


class Reply(NamedTuple):
    status: int
    body: bytes
    seconds: float

    def priced(self) -> Self:
        if self.status != 200 or b'"error":' in self.body:
            sys.exit(f"not priced: {self.body[:300]!r}")
        return self


class Connection:
    """Bare HTTP/1.1: a client library would take more of the shared cores than the service's own layer does."""

    def __init__(self, port: int) -> None:
        self._socket = socket.create_connection(("127.0.0.1", port), timeout=300)
        self._replies = self._socket.makefile("rb")

    def ask(self, path: str, request: object = None) -> Reply:
        method, body = ("GET", b"") if request is None else ("POST", orjson.dumps(request))
        message = f"{method} {path} HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Length: {len(body)}\r\n\r\n".encode() + body
        start = time.perf_counter()
        self._socket.sendall(message)
        status, length = int(self._replies.readline().split()[1]), 0
        while line := self._replies.readline().strip():
            if line.startswith(b"content-length:"):
                length = int(line.partition(b":")[2])
        return Reply(status, self._replies.read(length), time.perf_counter() - start)

    def close(self) -> None:
        self._replies.close()
        self._socket.close()


@contextmanager
def service() -> Iterator[tuple[int, psutil.Process]]:
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = [sys.executable, "-m", "jumpgrid_service", "serve", "--host=127.0.0.1", f"--port={port}"]
    environment = {"JUMPGRID_CACHE_MB": CACHE_MB, **os.environ}
    with tempfile.TemporaryFile() as log, subprocess.Popen(command, stderr=log, env=environment) as server:
        try:
            while not is_ready(port):
                if server.poll() is not None:
                    log.seek(0)
                    sys.exit(log.read().decode())
                time.sleep(0.2)
            yield port, psutil.Process(server.pid)
        finally:
            server.terminate()


def is_ready(port: int) -> bool:
    with suppress(OSError), closing(Connection(port)) as connection:
        return connection.ask("/health").status == 200
    return False


def strike_ladder(strikes: list[float]) -> dict[str, Any]:
    shared = {name: part for name, part in KOU_CALL.items() if name != "payoff"}
    return {**shared, "items": [{"payoff": {**KOU_CALL["payoff"], "strike": strike}} for strike in strikes]}


def timed(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def report_overhead(connection: Connection) -> None:
    """The same work in this process and over HTTP, in alternation so that both meet the same background noise."""
    jumps = {name: value for name, value in KOU_CALL["model"]["jumps"].items() if name != "type"}
    model = jg.Model(jg.BlackScholes(KOU_CALL["model"]["diffusion"]["sigma"]), jg.Kou(**jumps))
    market, grid = jg.Market(**KOU_CALL["market"]), jg.Grid(**KOU_CALL["grid"])
    call = jg.Vanilla(**{name: value for name, value in KOU_CALL["payoff"].items() if name != "type"})

    local, remote, greeks = [], [], ["delta", "gamma"]
    with _engine.single_threaded_blas():  # As in the service, which sets it once.
        for _ in range(20):
            local += [timed(lambda: jg.price(market, model, call, grid, greeks)) for _ in range(100)]
            remote += [connection.ask("/price", {**KOU_CALL, "greeks": greeks}).priced().seconds for _ in range(100)]
    here, there = statistics.median(local) * 1e3, statistics.median(remote) * 1e3
    print(f"one option, median: {here:.2f} ms in process, {there:.2f} ms over HTTP")

    strikes = [80 + i / 25 for i in range(1_000)]
    items = [jg.Item(market, model, replace(call, strike=strike), grid) for strike in strikes]
    local, remote = [], []
    for _ in range(9):
        local.append(timed(lambda: jg.price_batch(items)))
        remote.append(connection.ask("/price/batch", strike_ladder(strikes)).priced().seconds)
    here, there = statistics.median(local) * 1e3, statistics.median(remote) * 1e3
    print(f"1,000 strikes, median: {here:.0f} ms in process, {there:.0f} ms over HTTP")


def draw(chance: random.Random) -> tuple[str | None, str, dict[str, Any]]:
    """A request's name (None if it will not recur), its path and its body."""
    luck = chance.random()
    if luck < BATCH_SHARE:
        return "batch", "/price/batch", strike_ladder([90 + i for i in range(20)])
    if luck < BATCH_SHARE + NEW_MODEL_SHARE:
        jumps = {**KOU_CALL["model"]["jumps"], "eta_up": chance.uniform(3, 10)}
        return None, "/price", {**KOU_CALL, "model": {**KOU_CALL["model"], "jumps": jumps}}
    name = chance.choice(list(EXAMPLES))
    return name, "/price", EXAMPLES[name]


def figures(body: bytes) -> bytes:
    reply = orjson.loads(body)
    results = [entry["result"] for entry in reply["results"]] if "results" in reply else [reply]
    return orjson.dumps([(result["price"], result["greeks"]) for result in results])


def keep_asking(port: int, seed: int, deadline: float) -> list[tuple[str | None, Reply]]:
    chance, replies = random.Random(seed), []
    with closing(Connection(port)) as connection:
        while time.monotonic() < deadline:
            name, path, request = draw(chance)
            replies.append((name, reply := connection.ask(path, request)))
            if reply.status == 503:
                time.sleep(PAUSE_AFTER_503)
    return replies


def holds_under_load(port: int, server: psutil.Process, connections: int, seconds: float) -> bool:
    start, memory, health = time.monotonic(), [], []
    with ThreadPoolExecutor(connections) as threads, closing(Connection(port)) as probe:
        askers = [threads.submit(keep_asking, port, seed, start + seconds) for seed in range(connections)]
        while time.monotonic() < start + seconds:
            time.sleep(0.1)
            health.append(probe.ask("/health"))
            memory.append(server.memory_info().rss / 2**20)
        replies = [each for asker in askers for each in asker.result()]
    elapsed = time.monotonic() - start

    statuses = Counter(reply.status for _, reply in replies) + Counter(
        each.status for each in health if each.status != 200
    )
    cuts = statistics.quantiles((reply.seconds * 1e3 for _, reply in replies if reply.status == 200), n=100)
    answers = defaultdict(set)
    for name, reply in replies:
        if name and reply.status == 200:
            answers[name].add(figures(reply.body))
    third = len(memory) // 3
    middle, last = statistics.median(memory[third : 2 * third]), statistics.median(memory[2 * third :])
    slowest = max(reply.seconds for reply in health)
    print(f"{connections} connections, {seconds:g} s: {statuses[200] / elapsed:.0f} requests a second, ", end="")
    print(f"median {cuts[49]:.0f} ms, p99 {cuts[98]:.0f} ms")
    checks = {
        f"only 200 and 503: {dict(statuses)}": statuses.keys() <= {200, 503},
        f"one answer to each of {len(answers)} recurring requests": {len(each) for each in answers.values()} == {1},
        f"flat memory: {middle:.0f} MB in the middle third, {last:.0f} in the last": last <= middle * (1 + MOST_GROWTH),
        f"prompt /health: slowest {slowest * 1e3:.0f} ms": slowest <= SLOWEST_HEALTH,
    }
    for claim, holds in checks.items():
        print("ok    " if holds else "FAILED", claim)
    return all(checks.values())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--connections", type=int, default=64)
    parser.add_argument("--seconds", type=float, default=60)
    flags = parser.parse_args()
    with service() as (port, server):
        with closing(Connection(port)) as connection:
            report_overhead(connection)
        return 0 if holds_under_load(port, server, flags.connections, flags.seconds) else 1


if __name__ == "__main__":
    sys.exit(main())
