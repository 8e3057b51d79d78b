"""A queue runs one kind of request on threads, and keeps the cheap ones from waiting behind the expensive ones.

Nobody knows a request's cost beforehand, so this is a multilevel feedback queue. A request starts on the first level,
which is wide. When it has used that level's CPU time, its next call of `stop` makes it wait for the next level.
"""

import asyncio
import math
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from time import thread_time
from typing import Generic, NamedTuple, TypeVar

from jumpgrid import _engine
from jumpgrid_service._stopping import Stop
from jumpgrid_service._wire.refusals import unavailable

_T = TypeVar("_T")

# Each level's CPU seconds, and its threads for each worker. Most single prices end on the first level. The
# second is narrow because running threads share the cores: at 4 a worker, they made a 50 ms price take 0.6 s.
_LEVELS = ((0.1, 16), (1.0, 2), (math.inf, 1))
# Most jobs end within this many seconds, and so run `workers` at a time. Starting 32 at once instead costs half as much
# CPU time again, in contention for the interpreter.
_HEAD_START = 0.01
# A job that waits for the next level keeps its thread and its arrays. Beyond this many a worker, it starts again later.
_MOST_PAUSED = 4


class _Level(NamedTuple):
    cpu_seconds: float
    places: asyncio.Semaphore


class RequestQueue:
    """Used from the event loop only."""

    def __init__(self, name: str, workers: int, queue_size: int) -> None:
        self.name = name
        self.workers = workers
        self.tickets: set[Ticket] = set()
        self._capacity = workers + queue_size
        self._levels = [_Level(seconds, asyncio.Semaphore(width * workers)) for seconds, width in _LEVELS]
        self._head_starts = asyncio.Semaphore(workers)
        self._paused = 0
        # Threads are made on demand. The factor leaves room for abandoned jobs, which run on to their next `stop`.
        self._threads = ThreadPoolExecutor(2 * workers * (_MOST_PAUSED + sum(width for _, width in _LEVELS)), name)

    @property
    def queued(self) -> int:
        return sum(not ticket.running for ticket in self.tickets)

    @contextmanager
    def admit(self) -> Iterator["Ticket"]:
        """A place for one request. Raises a 503 `Refusal` if there is none."""
        if len(self.tickets) >= self._capacity:
            raise unavailable("the queue is full; retry shortly, or send many options as one batch", "overloaded")
        self.tickets.add(ticket := Ticket())
        try:
            yield ticket
        finally:
            self.tickets.remove(ticket)

    async def run(self, ticket: "Ticket", work: Callable[[Stop], _T]) -> _T:
        """`work(stop)` on a thread. Cancelling this makes `stop` true.

        `work` must be safe to call again after it has raised `Cancelled`.
        """
        job = _Job(ticket, work, self._threads)
        try:
            while True:
                level = next(level for level in self._levels if ticket.cpu_seconds < level.cpu_seconds)
                if job.started and level.places.locked() and not self._may_pause(job):
                    await job.unwind()
                    job = _Job(ticket, work, self._threads)
                await self._take_place(level, job.started)
                try:
                    await (self._start_in_turn(job) if level is self._levels[0] else job.proceed(level.cpu_seconds))
                finally:
                    level.places.release()
                if job.done:
                    return job.result()
        finally:
            job.abandon()

    def _may_pause(self, job: "_Job[_T]") -> bool:
        # Jobs on other levels may be waiting for the propagator that this one is building.
        return not job.is_building and self._paused < _MOST_PAUSED * self.workers

    async def _take_place(self, level: _Level, paused: bool) -> None:
        self._paused += paused
        try:
            await level.places.acquire()
        finally:
            self._paused -= paused

    async def _start_in_turn(self, job: "_Job[_T]") -> None:
        """Run on the first level, once one of the last `workers` jobs has ended or had its head start."""
        await self._head_starts.acquire()
        loop, held = asyncio.get_running_loop(), [self._head_starts]

        def release() -> None:
            if held:
                held.pop().release()

        timer = loop.call_later(_HEAD_START, release)
        try:
            await job.proceed(self._levels[0].cpu_seconds)
        finally:
            timer.cancel()
            release()

    def close(self) -> None:
        """Waits for the jobs that are running."""
        self._threads.shutdown()


class Ticket:
    """One request's account: the CPU time that its jobs have used, and how many of them are running."""

    def __init__(self) -> None:
        self.cpu_seconds = 0.0
        self.running = 0


class _Job(Generic[_T]):
    """One call of `work` on a thread, which the event loop lets proceed one level at a time."""

    def __init__(self, ticket: Ticket, work: Callable[[Stop], _T], threads: ThreadPoolExecutor) -> None:
        self._ticket, self._work, self._threads = ticket, work, threads
        self._loop = asyncio.get_running_loop()
        self._call: Future[_T] | None = None
        self._halted = asyncio.Event()
        self._resumed = threading.Semaphore(0)
        self._abandoned = self.is_building = False
        self._allowance = self._clock = 0.0
        self._thread = 0

    @property
    def started(self) -> bool:
        return self._call is not None

    @property
    def done(self) -> bool:
        return self._call is not None and self._call.done()

    def result(self) -> _T:
        assert self._call is not None
        return self._call.result()

    async def proceed(self, allowance: float) -> None:
        """Run until the work ends, or its request has used `allowance` seconds of CPU time."""
        self._allowance = allowance
        self._halted.clear()
        if self._call is None:
            # In the caller's context, so that log lines carry the request id.
            self._call = self._threads.submit(copy_context().run, self._main)
            self._call.add_done_callback(lambda _: self._report())
        else:
            self._resumed.release()
        self._ticket.running += 1
        try:
            await self._halted.wait()
        finally:
            self._ticket.running -= 1

    async def unwind(self) -> None:
        """Make the paused work raise `Cancelled`, and wait until it has."""
        self._abandoned = True
        await self.proceed(math.inf)
        self.abandon()

    def abandon(self) -> None:
        self._abandoned = True
        self._resumed.release()
        self._call = None  # Its exception would form a cycle that keeps the request's body alive.

    def _main(self) -> _T:
        self._thread, self._clock = threading.get_ident(), thread_time()
        try:
            return self._work(self._stop)
        finally:
            self._charge()

    def _stop(self) -> bool:
        if not self._abandoned and threading.get_ident() == self._thread and self._charge() >= self._allowance:
            self.is_building = _engine.PROPAGATORS.is_building()
            self._report()
            self._resumed.acquire()
        return self._abandoned

    def _charge(self) -> float:
        before, self._clock = self._clock, thread_time()
        self._ticket.cpu_seconds += self._clock - before
        return self._ticket.cpu_seconds

    def _report(self) -> None:
        self._loop.call_soon_threadsafe(self._halted.set)
