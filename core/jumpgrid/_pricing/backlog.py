"""The one loop that solves a batch's groups, for the library, the command, the service and its cluster."""

import math
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, as_completed
from threading import Event
from time import monotonic

from jumpgrid._kernels.interruption import Cancelled, Stop
from jumpgrid._pricing.batch import Group


class Backlog:
    """Groups that wait to be solved. Any number of threads may work on them, and each group is given to one.

    `handle(group, stop)` solves a group and keeps its results. It runs on the thread that took the group.
    """

    def __init__(self, groups: Iterable[Group], handle: Callable[[Group, Stop], None]) -> None:
        self._waiting, self._handle = deque(groups), handle

    def __len__(self) -> int:
        return len(self._waiting)

    def work(self, stop: Stop, seconds: float = math.inf) -> None:
        """Take groups on this thread, until none is left or the time is up. One that is cancelled is put back."""
        until = monotonic() + seconds
        while monotonic() < until:
            try:
                group = self._waiting.popleft()
            except IndexError:
                return
            try:
                self._handle(group, stop)
            except Cancelled:
                self._waiting.appendleft(group)
                raise

    def finish_on_threads(self, count: int) -> None:
        """Solve every group. A failure on one thread, or Ctrl-C, stops the others at their next checkpoint."""
        ended = Event()
        with ThreadPoolExecutor(count) as threads:
            try:
                for worker in as_completed([threads.submit(self.work, ended.is_set) for _ in range(count)]):
                    worker.result()
            finally:
                self.clear()
                ended.set()

    def clear(self) -> None:
        self._waiting.clear()
