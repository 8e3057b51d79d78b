"""A bounded pool of worker threads with a bounded queue."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

from jumpgrid_service._problems import unavailable

_T = TypeVar("_T")


class Lane:
    """`with lane:` holds a place for one request, or refuses it. Used from the event loop only."""

    def __init__(self, name: str, workers: int, queue_size: int) -> None:
        self.name = name
        self.workers = workers
        self.admitted = 0
        self._capacity = workers + queue_size
        self._threads = ThreadPoolExecutor(workers, thread_name_prefix=f"jumpgrid-{name}")

    @property
    def queued(self) -> int:
        return max(self.admitted - self.workers, 0)

    def __enter__(self) -> None:
        if self.admitted >= self._capacity:
            raise unavailable("the queue is full; retry shortly, or send many options as one batch", "overloaded")
        self.admitted += 1

    def __exit__(self, *_: object) -> None:
        self.admitted -= 1

    def run(self, work: Callable[[], _T]) -> asyncio.Future[_T]:
        """`work` on a worker thread, in the caller's context so that its log lines carry the request id."""
        return asyncio.wrap_future(self._threads.submit(copy_context().run, work))

    def close(self) -> None:
        self._threads.shutdown(cancel_futures=True)
