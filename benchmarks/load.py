"""Starts the service on loopback and loads it.

The exit status is 1 unless the load sees only 200s and 503s, identical prices for identical requests, flat memory and
a prompt /health. JUMPGRID_* variables reach the service: a JUMPGRID_QUEUE_SIZE below the connections brings 503s.
"""

import argparse
import json
import random
import statistics
import sys
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from importlib.resources import files
from typing import Any

import orjson
import psutil
from loopback import Connection, Reply, service

PLAYGROUND = json.loads((files("jumpgrid_service") / "_static" / "examples.json").read_bytes())
# The mix is fixed, so that a new example in the playground does not move the figures.
MIX = (
    "Kou call",
    "American put, Merton jumps",
    "Bates put",
    "Up-and-out call, CGMY jumps",
    "Digital, local vol and NIG jumps",
    "Bermudan put, dates and a dividend",
    "Autocallable, local vol and Merton jumps",
    "Bucketed risk of an American put",
)
EXAMPLES = {name: PLAYGROUND[name] for name in MIX}
KOU_CALL = EXAMPLES["Kou call"]
# Small enough for the new models to fill it early in the run.
CACHE_MB = "16"
NEW_MODEL_SHARE, BATCH_SHARE = 0.1, 0.01
MOST_GROWTH, SLOWEST_HEALTH = 0.05, 0.5
PAUSE_AFTER_503 = 0.05


def strike_ladder(strikes: list[float]) -> dict[str, Any]:
    shared = {name: part for name, part in KOU_CALL.items() if name != "payoff"}
    return {**shared, "items": [{"payoff": {**KOU_CALL["payoff"], "strike": strike}} for strike in strikes]}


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
    with service(JUMPGRID_CACHE_MB=CACHE_MB) as (port, server):
        return 0 if holds_under_load(port, server, flags.connections, flags.seconds) else 1


if __name__ == "__main__":
    sys.exit(main())
