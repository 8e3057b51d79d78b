"""A bounded pool of worker threads with a bounded queue.

Not a ThreadPoolExecutor: with its futures bridged to asyncio, the hand-over costs a tenth of a small solve, and a
cancelled job would keep its request's body in memory until its turn came.
"""

import asyncio
import threading
from collections import deque
from collections.abc import Callable
from contextvars import copy_context
from functools import partial
from queue import SimpleQueue
from typing import TypeVar

from jumpgrid_service._problems import unavailable

_T = TypeVar("_T")
_Done = asyncio.Future[None]


def _finish(done: _Done) -> None:
    if not done.cancelled():
        done.set_result(None)


class Lane:
    """`with lane:` holds a place for one request, or refuses it. Used from the event loop only."""

    def __init__(self, name: str, workers: int, queue_size: int) -> None:
        self.name = name
        self.workers = workers
        self.admitted = 0
        self._capacity = workers + queue_size
        self._lock = threading.Lock()
        self._turns: deque[_Done | None] = deque()
        # The inboxes of idle threads. The last to finish goes first, because its processor's caches are warm.
        self._idle: list[SimpleQueue[_Done | None]] = []
        self._jobs: dict[_Done, Callable[[], None]] = {}
        self._threads: list[threading.Thread] = []

    @property
    def queued(self) -> int:
        return max(self.admitted - self.workers, 0)

    def __enter__(self) -> None:
        if self.admitted >= self._capacity:
            raise unavailable("the queue is full; retry shortly, or send many options as one batch", "overloaded")
        self.admitted += 1

    def __exit__(self, *_: object) -> None:
        self.admitted -= 1

    def open(self) -> None:
        self._threads = [threading.Thread(target=self._work, name=self.name, daemon=True) for _ in range(self.workers)]
        for thread in self._threads:
            thread.start()

    async def run(self, work: Callable[[], _T]) -> _T:
        """`work` on a worker thread, in the caller's context so that its log lines carry the request id."""
        done: _Done = asyncio.get_running_loop().create_future()
        results: list[_T] = []
        errors: list[BaseException] = []

        def job() -> None:
            try:
                results.append(work())
            except BaseException as error:
                errors.append(error)

        self._jobs[done] = partial(copy_context().run, job)
        self._hand_over(done)
        try:
            await done
        finally:
            self._jobs.pop(done, None)
        if errors:
            raise errors.pop()  # Left in the list, it would form a cycle that keeps the request's body alive.
        return results[0]

    def _hand_over(self, turn: _Done | None) -> None:
        with self._lock:
            if self._idle:
                self._idle.pop().put(turn)
            else:
                self._turns.append(turn)

    def _next_turn(self, inbox: SimpleQueue[_Done | None]) -> _Done | None:
        with self._lock:
            if self._turns:
                return self._turns.popleft()
            self._idle.append(inbox)
        return inbox.get()

    def _work(self) -> None:
        for done in iter(partial(self._next_turn, SimpleQueue()), None):
            self._jobs.pop(done, lambda: None)()
            done.get_loop().call_soon_threadsafe(_finish, done)

    def close(self) -> None:
        """Waits for the jobs that are running."""
        for _ in self._threads:
            self._hand_over(None)
        for thread in self._threads:
            thread.join()
