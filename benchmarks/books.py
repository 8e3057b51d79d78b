"""A book of American puts under Kou's model, as one batch to a fresh service."""

import threading
import time
from contextlib import closing
from typing import Any

import numpy as np
import orjson
from loopback import Connection, service
from pages import table

MODEL = {
    "diffusion": {"type": "black_scholes", "sigma": 0.15},
    "jumps": {"type": "kou", "intensity": 3.0, "p_up": 0.3, "eta_up": 12.0, "eta_down": 8.0},
}


def book(maturities: int, strikes: int) -> dict[str, Any]:
    put = {"type": "vanilla", "option_type": "put", "exercise": {"type": "american"}}
    items = [
        {"payoff": {**put, "strike": strike, "maturity": maturity}}
        for maturity in np.linspace(0.1, 2, maturities).tolist()
        for strike in np.linspace(70, 130, strikes).tolist()
    ]
    return {"market": {"spot": 100, "rate": 0.05}, "model": MODEL, "items": items}


def cold_run(batch: dict[str, Any]) -> tuple[float, float, int]:
    """The seconds taken, the megabytes by which the service grew, and the number of prices that converged."""
    with service() as (port, server), closing(Connection(port)) as connection:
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
    converged = sum(entry["result"]["diagnostics"]["converged"] for entry in orjson.loads(reply.body)["results"])
    return reply.seconds, (max(sizes) - sizes[0]) / 2**20, converged


def batch_table() -> str:
    rows = []
    for maturities, strikes in ((10, 100), (10, 1_000), (100, 100)):
        seconds, megabytes, converged = sorted(cold_run(book(maturities, strikes)) for _ in range(3))[1]
        rows.append([f"{maturities} × {strikes:,}", f"{seconds:.2f} s", f"{megabytes:.0f} MB", f"{converged:,}"])
    return table(["maturities × strikes", "time", "memory added", "converged"], rows)


if __name__ == "__main__":
    print(batch_table())
