"""Solves a batch's groups on Dask distributed workers."""

import hashlib
import logging
import pickle
import threading
from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import cache
from queue import Empty, SimpleQueue
from time import monotonic, sleep

from distributed import Client, Future, KilledWorker

from jumpgrid import _engine
from jumpgrid_service._batch import Batch, solve_guarded
from jumpgrid_service._problems import Refusal, unavailable
from jumpgrid_service._settings import Settings
from jumpgrid_service._single import Stop

_log = logging.getLogger("jumpgrid")

# Enough work to be worth a task's overhead, and little enough to lose with a worker.
_ITEMS_A_TASK = 32
_POLL = 0.1
_RETRY_AFTER = 5
_Running = dict["Future[bytes]", list[_engine.Group]]


@cache
def _prepare_worker() -> None:
    _engine.PROPAGATORS.resize(Settings().cache_bytes)


def _solve_on_worker(groups: bytes) -> bytes:
    """Takes and gives pickles, which Dask passes on unread; it would walk every dataclass otherwise."""
    _prepare_worker()
    return pickle.dumps([solve_guarded(group, lambda: False) for group in pickle.loads(groups)])


def tasks(groups: Sequence[_engine.Group]) -> Iterator[list[_engine.Group]]:
    """The groups in small lists, each of one affinity."""
    by_affinity = defaultdict(list)
    for group in groups:
        by_affinity[group.affinity].append(group)
    for alike in by_affinity.values():
        task, items = [], 0
        for group in alike:
            task.append(group)
            items += len(group.indices)
            if items >= _ITEMS_A_TASK or group is alike[-1]:
                yield task
                task, items = [], 0


def home(affinity: str, workers: Sequence[str]) -> str:
    """Rendezvous hashing: every replica picks the same worker, and losing one worker moves only its share."""
    return max(workers, key=lambda worker: hashlib.blake2b(f"{worker} {affinity}".encode()).digest())


class Cluster:
    """Connects on first use, and again after a failure."""

    def __init__(self, address: str, timeout: float) -> None:
        self._address = address
        self._timeout = timeout
        self._lock = threading.Lock()
        self._client: Client | None = None
        self._failed_at = -float("inf")

    def solve(self, batch: Batch, stop: Stop) -> None:
        """Record every group of `batch`. Blocks; raises a 503 `Refusal` when the cluster cannot do it."""
        if not batch.groups:
            return
        client = self._connect()
        running: _Running = {}
        try:
            self._run(client, batch, running, stop)
        except KilledWorker as error:
            raise self._down("keeps losing the workers that run this batch; check their memory") from error
        except (OSError, CancelledError) as error:
            raise self._down("stopped answering") from error
        except Exception as error:
            # Dask has no one exception for a client that has lost its scheduler.
            if client.status != "running":
                raise self._down("stopped answering") from error
            raise
        finally:
            for future in running:
                future.release()

    def _run(self, client: Client, batch: Batch, running: _Running, stop: Stop) -> None:
        workers = self._workers(client)
        finished: SimpleQueue[Future[bytes]] = SimpleQueue()
        for task in tasks(batch.groups):
            # A preference only: Dask moves the task if that worker dies or others are idle.
            preferred = [home(task[0].affinity, workers)]
            future = client.submit(
                _solve_on_worker, pickle.dumps(task), pure=False, workers=preferred, allow_other_workers=True
            )
            running[future] = task
            future.add_done_callback(finished.put)
        while running:
            if stop():
                raise _engine.Cancelled
            try:
                future = finished.get(timeout=5 * _POLL)
                outcomes = pickle.loads(future.result(timeout=self._timeout))
            except Empty:
                self._workers(client)
            except TimeoutError:  # Its worker died holding the result, and another is computing it again.
                self._workers(client)
                finished.put(future)
            else:
                for group, outcome in zip(running.pop(future), outcomes, strict=True):
                    batch.record(group, outcome)
                future.release()

    def _workers(self, client: Client) -> list[str]:
        """The workers' addresses, after a wait if there are none."""
        deadline = monotonic() + self._timeout
        while client.status == "running":
            if workers := list(client.nthreads(callback_timeout=self._timeout)):
                return workers
            if monotonic() > deadline:
                raise self._down("has no workers; start some with `dask worker`")
            sleep(_POLL)
        raise self._down("stopped answering")

    def _connect(self) -> Client:
        asked_at = monotonic()
        with self._lock:
            # Those who waited for a failed attempt share its answer, instead of each waiting out another.
            if (self._client is None or self._client.status != "running") and asked_at > self._failed_at:
                self.close()
                try:
                    self._client = Client(self._address, timeout=self._timeout, set_as_default=False)
                except (OSError, ValueError) as error:
                    _log.warning("cannot connect to the Dask scheduler: %s", error)
                    self._failed_at = monotonic()
            if self._client is None:
                raise self._down("is unreachable; start it, or unset JUMPGRID_DASK_SCHEDULER to price batches here")
            return self._client

    def _down(self, state: str) -> Refusal:
        return unavailable(f"the Dask scheduler at {self._address} {state}", "cluster_unavailable", _RETRY_AFTER)

    def close(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            with suppress(OSError):
                client.close(timeout=self._timeout)
