"""Runs requests in their queues. All parsing, solving and serialising is off the event loop."""

import asyncio
from collections.abc import AsyncGenerator, Callable
from contextlib import aclosing, closing
from typing import TYPE_CHECKING, Protocol

from jumpgrid import _engine
from jumpgrid_service._handlers.batch import Batch
from jumpgrid_service._handlers.single import dump, price_one
from jumpgrid_service._scheduling.metrics import Metrics
from jumpgrid_service._scheduling.queues import RequestQueue, Ticket
from jumpgrid_service._settings import Settings
from jumpgrid_service._stopping import Stop
from jumpgrid_service._wire.decoding import decode

if TYPE_CHECKING:
    from jumpgrid_service._scheduling.cluster import Cluster

# A batch gives its thread back this often (seconds), so that batches take turns. A stream is written as often.
_TURN = 0.05
_QUEUES = ("single", "batch", "calibration")


class _Solving(Protocol):
    """The solving of one batch's groups, here or on a cluster."""

    def turns_wanted(self, running: int) -> int:
        """How many calls of `take_turn` could usefully start, beside those `running`."""

    def take_turn(self, stop: Stop, seconds: float) -> None: ...

    def close(self) -> None: ...


class _SolvingHere:
    def __init__(self, batch: Batch) -> None:
        self._backlog = _engine.Backlog(batch.groups, batch.solve)

    def turns_wanted(self, running: int) -> int:
        return len(self._backlog)

    def take_turn(self, stop: Stop, seconds: float) -> None:
        self._backlog.work(stop, seconds)

    def close(self) -> None:
        self._backlog.clear()


class Pricer:
    """Each kind of request has a queue of its own, so that none can starve another.

    Requests wait until `ready` is set. Cancelling a call stops its work.
    """

    def __init__(self, settings: Settings, ready: asyncio.Event) -> None:
        self.ready = ready
        self._cluster: Cluster | None = None
        if settings.dask_scheduler:
            from jumpgrid_service._scheduling import cluster  # Dask is an optional extra.

            self._cluster = cluster.Cluster(settings.dask_scheduler, settings.dask_timeout)
        self._queues = [RequestQueue(name, settings.workers, settings.queue_size) for name in _QUEUES]
        self._singles, self._batches, self._calibrations = self._queues
        self.metrics = Metrics(self._queues)

    async def price(self, body: bytes) -> bytes:
        with self._singles.admit() as ticket:
            await self.ready.wait()
            answer = await self._singles.run(ticket, lambda stop: price_one(decode(body), stop))
        self.metrics.count_prices(answer.counts)
        return answer.body

    async def calibrate(self, reply_to: Callable[[Stop], object]) -> bytes:
        """The JSON of what `reply_to` returns, worked out in the queue for quotes."""
        with self._calibrations.admit() as ticket:
            await self.ready.wait()
            return await self._calibrations.run(ticket, lambda stop: dump(reply_to(stop)))

    async def price_batch(self, body: bytes) -> bytes:
        with self._batches.admit() as ticket:
            async with aclosing(self._progress(ticket, body)) as progress:
                async for batch in progress:  # noqa: B007 (only the finished batch is wanted)
                    pass
            return await self._batches.run(ticket, lambda _: batch.answer().body)

    async def stream_batch(self, body: bytes) -> AsyncGenerator[bytes]:
        """The reply's lines in chunks, some of them empty. A refusal of the whole batch comes before the first."""
        with self._batches.admit() as ticket:
            async with aclosing(self._progress(ticket, body)) as progress:
                async for batch in progress:
                    yield batch.take_lines()
            yield await self._batches.run(ticket, lambda _: batch.totals_line())

    async def _progress(self, ticket: Ticket, body: bytes) -> AsyncGenerator[Batch]:
        """The batch once it is read, and again each time more of it may be solved.

        Turns start only while the consumer asks for more, so results cannot pile up behind a slow reader.
        """
        await self.ready.wait()
        queue = self._batches
        batch, solving = await queue.run(ticket, lambda stop: self._read_batch(body, stop))
        turns: set[asyncio.Task[None]] = set()
        try:
            with closing(solving):
                yield batch
                while (wanted := solving.turns_wanted(len(turns))) or turns:
                    for _ in range(min(wanted, queue.workers - len(turns))):
                        turns.add(asyncio.create_task(queue.run(ticket, lambda stop: solving.take_turn(stop, _TURN))))
                    ended, turns = await asyncio.wait(turns, timeout=_TURN, return_when=asyncio.FIRST_COMPLETED)
                    for turn in ended:
                        turn.result()
                    yield batch
        finally:
            for turn in turns:
                turn.cancel()
            self.metrics.count_prices(batch.counts)

    def _read_batch(self, body: bytes, stop: Stop) -> tuple[Batch, _Solving]:
        batch = Batch(decode(body), stop)
        return batch, self._cluster.start(batch) if self._cluster and batch.groups else _SolvingHere(batch)

    def close(self) -> None:
        for queue in self._queues:
            queue.close()
        if self._cluster:
            self._cluster.close()
