"""Runs requests on worker threads, or on a cluster. All parsing, solving and serialising is off the event loop."""

import asyncio
from collections import deque
from time import monotonic
from typing import TYPE_CHECKING

from jumpgrid_service._batch import Batch
from jumpgrid_service._decoding import decode
from jumpgrid_service._lane import Lane
from jumpgrid_service._settings import Settings
from jumpgrid_service._single import Answer, Stop, price_one

if TYPE_CHECKING:
    from jumpgrid_service._cluster import Cluster

# A batch gives its thread back this often (seconds), so that batches take turns.
_TURN = 0.05
# With a cluster, a batch's thread mostly waits.
_CLUSTER_BATCHES = 8


class Pricer:
    """Single prices and batches have a lane each, so that no batch can starve single requests."""

    def __init__(self, settings: Settings, ready: asyncio.Event) -> None:
        self._ready = ready
        self._cluster: Cluster | None = None
        batch_workers = settings.workers
        if settings.dask_scheduler:
            from jumpgrid_service import _cluster  # Dask is an optional extra.

            self._cluster = _cluster.Cluster(settings.dask_scheduler, settings.dask_timeout)
            batch_workers = max(batch_workers, _CLUSTER_BATCHES)
        self._singles = Lane("single", settings.workers, settings.queue_size)
        self._batches = Lane("batch", batch_workers, settings.queue_size)
        self.lanes = (self._singles, self._batches)

    async def price(self, body: bytes, stop: Stop) -> Answer:
        with self._singles:
            await self._ready.wait()
            return await self._singles.run(lambda: price_one(decode(body), stop))

    async def price_batch(self, body: bytes, stop: Stop) -> Answer:
        with self._batches:
            await self._ready.wait()
            batch = await self._batches.run(lambda: Batch(decode(body), stop))
            if cluster := self._cluster:
                await self._batches.run(lambda: cluster.solve(batch, stop))
            else:
                await self._solve_here(batch, stop)
            return await self._batches.run(batch.answer)

    async def _solve_here(self, batch: Batch, stop: Stop) -> None:
        pending = deque(batch.groups)

        def take_turn() -> None:
            deadline = monotonic() + _TURN
            while monotonic() < deadline:
                try:
                    group = pending.popleft()
                except IndexError:
                    return
                batch.solve(group, stop)

        async def keep_a_thread_busy() -> None:
            while pending:
                await self._batches.run(take_turn)

        await asyncio.gather(*(keep_a_thread_busy() for _ in range(min(self._batches.workers, len(pending)))))

    def open(self) -> None:
        for lane in self.lanes:
            lane.open()

    def close(self) -> None:
        for lane in self.lanes:
            lane.close()
        if self._cluster:
            self._cluster.close()
