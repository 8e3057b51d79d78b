"""What a Dask worker runs."""

import pickle
from functools import cache
from time import thread_time

from distributed import get_worker, secede

from jumpgrid import ItemResult, _engine
from jumpgrid_service._handlers.batch import solve_guarded
from jumpgrid_service._settings import Settings

# A task that has used this much CPU time (seconds) lets the worker start another beside it, which may be a cheap one.
_CHEAP = 0.1


@cache
def _prepare() -> None:
    _engine.PROPAGATORS.resize(Settings().cache_bytes)


def solve_task(groups: bytes) -> bytes:
    """Takes and gives pickles, which Dask passes on unread; it would walk every dataclass otherwise."""
    _prepare()
    worker, started, seceded = get_worker(), thread_time(), False
    # Dask has no public way for a running task to learn that it was cancelled. So pyproject.toml caps its version, and
    # tests/service/test_cluster.py checks that a task stops with its caller.
    task = worker.state.tasks[worker.get_current_task()]

    def stop() -> bool:
        nonlocal seceded
        if not seceded and thread_time() - started > _CHEAP:
            seceded = True
            secede()
        # Dask cannot interrupt a thread; it only marks a task that no client wants any more.
        return task.state == "cancelled"

    outcomes: list[list[ItemResult] | None] = []
    try:
        _engine.Backlog(pickle.loads(groups), lambda group, stop: outcomes.append(solve_guarded(group, stop))).work(
            stop
        )
    except _engine.Cancelled:
        return b""  # Nobody reads it, and an exception would fill the worker's log.
    return pickle.dumps(outcomes)
