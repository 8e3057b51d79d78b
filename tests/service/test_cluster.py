"""Batches on a real Dask scheduler and worker processes, all on loopback."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import pytest
from distributed import Client, LocalCluster

from jumpgrid_service._scheduling.cluster import home
from service.harness import (
    KOU_CALL,
    NDJSON,
    PATIENCE,
    batch_of,
    dead_port,
    edited,
    entries,
    figures,
    raw_post,
    running,
    serving,
    sole_problem,
    wait_until,
)

# Holds the worker's one thread after its first task, so that it dies with work both done and owed.
STALL_AFTER_ONE_TASK = """
import pathlib, time
from jumpgrid import _engine
solved = []
def stalling(group, stop, solve=_engine.solve):
    if solved:
        pathlib.Path({marker!r}).touch()
        time.sleep({patience})
    solved.append(group)
    return solve(group, stop)
_engine.solve = stalling
"""


# A group of one item spins until it is stopped, after which the worker claims another version.
SPIN_UNTIL_STOPPED = """
import pathlib
from jumpgrid import _engine
from jumpgrid_service import _version
folder = pathlib.Path({folder!r})
def spinning(group, stop, solve=_engine.solve):
    if len(group.indices) > 1:
        return solve(group, stop)
    (folder / "started").touch()
    while not stop():
        sum(range(10_000))
    _version.VERSION = "0.0.1"
    (folder / "stopped").touch()
    raise _engine.Cancelled
_engine.solve = spinning
"""


@contextmanager
def scheduler(port=0):
    options = {"host": "127.0.0.1", "scheduler_port": port, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, **options) as cluster:
        yield cluster.scheduler_address


def worker(address, folder, *flags):
    command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--host=127.0.0.1", "--nthreads=1"]
    command += ["--no-nanny", "--no-dashboard", "--dashboard-address=127.0.0.1:0", f"--local-directory={folder}"]
    return running([*command, *flags], stderr=subprocess.DEVNULL)


def comparable(entry):
    return (figures(entry["result"]), entry["scenarios"]) if "result" in entry else entry


def test_every_result_arrives_and_equals_the_local_one_though_a_worker_is_killed(api, tmp_path):
    marker, preload = tmp_path / "stalled", tmp_path / "stall.py"
    preload.write_text(STALL_AFTER_ONE_TASK.format(marker=str(marker), patience=PATIENCE))
    items = [edited({"id": i, "model.jumps.eta_up": 3 + i, "greeks": ["delta"]}) for i in range(40)]
    items[-1]["payoff"] = {"type": "asian", "option_type": "put", "maturity": 1, "fixing_times": [0, 0.5, 1]}
    items.append(edited({"grid": {"space_steps": 500_000, "time_steps": 99_999}}))
    batch = {"items": items, "scenarios": [{"id": "calm", "vol_shift": -0.02}]}
    with ExitStack() as stack:
        threads = stack.enter_context(ThreadPoolExecutor(1))
        address = stack.enter_context(scheduler())
        clustered = stack.enter_context(serving(dask_scheduler=address, dask_timeout=30))
        stack.enter_context(worker(address, tmp_path))
        doomed = stack.enter_context(worker(address, tmp_path, f"--preload={preload}"))
        with Client(address, set_as_default=False) as observer:
            observer.wait_for_workers(2, PATIENCE)
        pending = threads.submit(entries, clustered, batch)
        wait_until(lambda: marker.exists() or pending.done())
        assert not pending.done()
        doomed.kill()
        results = pending.result()
    assert ["result" in entry for entry in results] == [True] * 40 + [False]
    assert [comparable(entry) for entry in results] == [comparable(entry) for entry in entries(api, batch)]


def test_a_worker_lets_a_cheap_batch_pass_stops_with_the_caller_and_must_match_in_version(tmp_path):
    preload = tmp_path / "spin.py"
    preload.write_text(SPIN_UNTIL_STOPPED.format(folder=str(tmp_path)))
    with (
        scheduler() as address,
        serving(dask_scheduler=address, dask_timeout=PATIENCE) as api,
        worker(address, tmp_path, f"--preload={preload}"),
    ):
        with raw_post(api.base_url, "/price/batch", batch_of([100])):
            wait_until((tmp_path / "started").exists)
            *lines, last = api.post("/price/batch", json=batch_of([100] * 3), headers=NDJSON).text.splitlines()
            assert (len(lines), json.loads(last)["totals"]["failed"]) == (3, 0)
            assert not (tmp_path / "stopped").exists()
        wait_until((tmp_path / "stopped").exists)
        assert "with jumpgrid 0.0.1" in sole_problem(api.post("/price/batch", json=batch_of()), 503)["msg"]


def test_a_scheduler_that_is_absent_empty_or_lost_gives_a_clear_503():
    def refusal():
        response = api.post("/price/batch", json=batch_of())
        assert int(response.headers["retry-after"]) > 0
        return sole_problem(response, 503)["msg"]

    with ExitStack() as stack:
        with dead_port() as port:
            api = stack.enter_context(serving(dask_scheduler=f"tcp://127.0.0.1:{port}", dask_timeout=1))
            assert f"tcp://127.0.0.1:{port} is unreachable" in refusal()
            assert api.post("/price", json=KOU_CALL).status_code == 200
        with scheduler(port):
            assert "has no workers" in refusal()
        assert "Dask scheduler" in refusal()


@pytest.mark.parametrize("lost", range(3))
def test_losing_a_worker_moves_only_its_own_models(lost):
    workers = [f"worker-{i}" for i in range(3)]
    homes = {model: home(model, workers) for model in map(str, range(60))}
    assert set(homes.values()) == set(workers)
    gone = workers.pop(lost)
    assert all(home(model, workers[::-1]) == was for model, was in homes.items() if was != gone)
