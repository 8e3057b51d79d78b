"""Solves a batch's groups on Dask distributed workers."""

import hashlib
import logging
import pickle
import threading
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from itertools import count
from queue import Empty, SimpleQueue
from time import monotonic, sleep

from distributed import Client, Future, KilledWorker

from jumpgrid import _engine
from jumpgrid_service._handlers.batch import Batch
from jumpgrid_service._stopping import Stop
from jumpgrid_service._version import VERSION
from jumpgrid_service._wire.refusals import Refusal, unavailable

_log = logging.getLogger("jumpgrid")

# Enough work to be worth a task's overhead, and little enough to lose with a worker.
_ITEMS_A_TASK = 32
# Tasks of one batch on the cluster, for each thread there: one runs while the next travels. More would only make other
# batches wait, and pile up results behind a slow reader.
_TASKS_A_THREAD = 2
_POLL = 0.1
_CHECK_WORKERS_EVERY = 0.5
_RETRY_AFTER = 5


def _task_function() -> Callable[[str, bytes], bytes | str]:
    """Local, so that Dask sends its code rather than its name: it must run whatever a worker has installed."""

    def solve(version: str, groups: bytes) -> bytes | str:
        """The pickled results, or a description of the worker if its jumpgrid is not `version`."""
        from distributed import get_worker

        try:
            from jumpgrid_service._version import VERSION as INSTALLED
        except ImportError:
            return f"{get_worker().address} without jumpgrid"
        if version != INSTALLED:
            return f"{get_worker().address} with jumpgrid {INSTALLED}"
        from jumpgrid_service._scheduling.cluster_worker import solve_task

        return solve_task(groups)

    return solve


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


class _SolvingOnCluster:
    """One batch's tasks. A turn raises a 503 `Refusal` when the cluster cannot do them."""

    def __init__(self, cluster: "Cluster", client: Client, batch: Batch) -> None:
        self._cluster, self._client, self._batch = cluster, client, batch
        self._workers, self._checked_at = cluster.workers(client), monotonic()
        self._solve = _task_function()
        self._unsent = deque(tasks(batch.groups))
        self._sent: dict[Future[bytes | str], list[_engine.Group]] = {}
        self._finished: SimpleQueue[Future[bytes | str]] = SimpleQueue()
        self._priorities = count(0, -1)
        self._closed = False

    def turns_wanted(self, running: int) -> int:
        return 1 if not running and (self._unsent or self._sent) else 0

    def take_turn(self, stop: Stop, seconds: float) -> None:
        try:
            with self._cluster.failures_as_refusals(self._client):
                if monotonic() > self._checked_at + _CHECK_WORKERS_EVERY:
                    self._workers, self._checked_at = self._cluster.workers(self._client), monotonic()
                while self._unsent and len(self._sent) < _TASKS_A_THREAD * sum(self._workers.values()):
                    self._send(self._unsent.popleft())
                with suppress(Empty):
                    self._receive(self._finished.get(timeout=seconds))
        finally:
            if self._closed:  # The request ended during this turn, which may have sent more since.
                self.close()

    def _send(self, task: list[_engine.Group]) -> None:
        # A preference only: Dask moves the task if that worker dies or others are idle.
        preferred = [home(task[0].affinity, list(self._workers))]
        placing = {"workers": preferred, "allow_other_workers": True}
        # A batch's later tasks yield to the first ones of any other, which may be cheap.
        future = self._client.submit(
            self._solve, VERSION, pickle.dumps(task), pure=False, priority=next(self._priorities), **placing
        )
        self._sent[future] = task
        future.add_done_callback(self._finished.put)

    def _receive(self, future: "Future[bytes | str]") -> None:
        try:
            reply = future.result(timeout=self._cluster.timeout)
        except TimeoutError:  # Its worker died holding the result, and another is computing it again.
            self._finished.put(future)
            return
        if isinstance(reply, str):
            raise self._cluster.down(f"has a worker at {reply}; install the service's version there, {VERSION}")
        for group, outcomes in zip(self._sent.pop(future), pickle.loads(reply), strict=True):
            self._batch.record(group, outcomes)
        future.release()

    def close(self) -> None:
        """Releasing a task makes its worker stop solving it."""
        self._closed = True
        self._unsent.clear()
        for future in list(self._sent):
            future.release()


class Cluster:
    """Connects on first use, and again after a failure."""

    def __init__(self, address: str, timeout: float) -> None:
        self.timeout = timeout
        self._address = address
        self._lock = threading.Lock()
        self._client: Client | None = None
        self._failed_at = -float("inf")

    def start(self, batch: Batch) -> _SolvingOnCluster:
        """Blocks; raises a 503 `Refusal` when there is no cluster to send `batch` to."""
        client = self._connect()
        with self.failures_as_refusals(client):
            return _SolvingOnCluster(self, client, batch)

    @contextmanager
    def failures_as_refusals(self, client: Client) -> Iterator[None]:
        try:
            yield
        except KilledWorker as error:
            raise self.down("keeps losing the workers that run this batch; check their memory") from error
        except Exception as error:
            # Dask has no one exception for a client that has lost its scheduler.
            if isinstance(error, OSError | CancelledError) or client.status != "running":
                raise self.down("stopped answering") from error
            raise

    def workers(self, client: Client) -> dict[str, int]:
        """Each worker's address and number of threads, after a wait if there are none."""
        deadline = monotonic() + self.timeout
        while client.status == "running":
            if workers := dict(client.nthreads(callback_timeout=self.timeout)):
                return workers
            if monotonic() > deadline:
                raise self.down("has no workers; start some with `dask worker`")
            sleep(_POLL)
        raise self.down("stopped answering")

    def _connect(self) -> Client:
        asked_at = monotonic()
        with self._lock:
            # Those who waited for a failed attempt share its answer, instead of each waiting out another.
            if (self._client is None or self._client.status != "running") and asked_at > self._failed_at:
                self.close()
                try:
                    self._client = Client(self._address, timeout=self.timeout, set_as_default=False)
                except (OSError, ValueError) as error:
                    _log.warning("cannot connect to the Dask scheduler: %s", error)
                    self._failed_at = monotonic()
            if self._client is None:
                raise self.down("is unreachable; start it, or unset JUMPGRID_DASK_SCHEDULER to price batches here")
            return self._client

    def down(self, state: str) -> Refusal:
        return unavailable(f"the Dask scheduler at {self._address} {state}", "cluster_unavailable", _RETRY_AFTER)

    def close(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            with suppress(OSError):
                client.close(timeout=self.timeout)
