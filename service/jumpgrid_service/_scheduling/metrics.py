"""Prometheus metrics."""

from collections.abc import Iterator, Sequence
from functools import cache

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from jumpgrid import _engine
from jumpgrid_service._handlers.single import Counts
from jumpgrid_service._scheduling.queues import RequestQueue

_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300)


class _Levels(Collector):
    """Reads the queues and the cache when scraped, so that requests pay nothing for them."""

    def __init__(self, queues: Sequence[RequestQueue]) -> None:
        self._queues = queues

    def collect(self) -> Iterator[Metric]:
        # Dashboards already know a queue's name by the label "lane".
        queued = GaugeMetricFamily("jumpgrid_queue_depth", "Requests waiting for a worker.", labels=["lane"])
        admitted = GaugeMetricFamily("jumpgrid_requests_in_flight", "Requests running or waiting.", labels=["lane"])
        for queue in self._queues:
            queued.add_metric([queue.name], queue.queued)
            admitted.add_metric([queue.name], len(queue.tickets))
        yield from (queued, admitted)
        stats = _engine.PROPAGATORS.stats()
        yield CounterMetricFamily("jumpgrid_cache_hits", "Jump propagators found in the cache.", stats.hits)
        yield CounterMetricFamily("jumpgrid_cache_misses", "Jump propagators built.", stats.misses)
        yield GaugeMetricFamily("jumpgrid_cache_bytes", "Size of the cached propagators.", stats.bytes)
        yield GaugeMetricFamily("jumpgrid_cache_entries", "Propagators in the cache.", stats.entries)


class Metrics:
    def __init__(self, queues: Sequence[RequestQueue]) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        registry.register(_Levels(queues))
        requests = Counter("jumpgrid_requests", "Requests finished.", ["route", "status"], registry=registry)
        latency = Histogram(
            "jumpgrid_request_duration_seconds", "Time to reply.", ["route"], buckets=_SECONDS, registry=registry
        )
        self._requests, self._latency = cache(requests.labels), cache(latency.labels)
        self._priced = Counter("jumpgrid_prices", "Options priced.", registry=registry)
        self._unconverged = Counter("jumpgrid_unconverged_prices", "Prices that missed tolerance.", registry=registry)
        self._failed = Counter("jumpgrid_failed_items", "Batch items answered with an error.", registry=registry)

    def count_request(self, route: str, status: int, seconds: float) -> None:
        self._requests(route, status).inc()
        self._latency(route).observe(seconds)

    def count_prices(self, counts: Counts) -> None:
        self._priced.inc(counts.priced)
        if counts.unconverged:
            self._unconverged.inc(counts.unconverged)
        if counts.failed:
            self._failed.inc(counts.failed)
