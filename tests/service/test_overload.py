"""Queues, departed clients and start-up. The solver is held at a gate, so no test depends on its speed."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import pytest

from jumpgrid import _engine
from service.harness import KOU_CALL, batch_of, edited, metric, raw_post, raw_status, serving, sole_problem, wait_until

ROUTES = [("/price", KOU_CALL, "price_item"), ("/price/batch", batch_of([100]), "solve")]


class Gate:
    """Stands before one of the solver's functions, and honours `stop` as that does."""

    def __init__(self, solver):
        self._solver = solver
        self.opened = threading.Event()
        self.arrivals, self.cancellations = [], []

    def __call__(self, work, stop):
        self.arrivals.append(work)
        while not self.opened.wait(0.005):
            if stop():
                self.cancellations.append(work)
                raise _engine.Cancelled
        return self._solver(work, stop)


@contextmanager
def gated(name, **settings):
    gate = Gate(getattr(_engine, name))
    with pytest.MonkeyPatch.context() as patch, serving(**settings) as api, ThreadPoolExecutor(8) as threads:
        patch.setattr(_engine, name, gate)
        try:
            yield api, gate, lambda path, body: threads.submit(api.post, path, json=body)
        finally:
            gate.opened.set()


@pytest.mark.parametrize(("path", "body", "solver"), ROUTES)
def test_a_full_queue_gives_503_and_recovers(path, body, solver):
    with gated(solver, workers=1, queue_size=2) as (api, gate, send):
        admitted = [send(path, body) for _ in range(3)]
        wait_until(lambda: metric(api, "jumpgrid_queue_depth") == 2)
        refused = api.post(path, json=body)
        assert sole_problem(refused, 503)["type"] == "overloaded"
        assert refused.headers["retry-after"] == "1"
        assert api.get("/health").json()["status"] == "ok"
        gate.opened.set()
        assert [each.result().status_code for each in admitted] == [200] * 3
        assert api.post(path, json=body).status_code == 200


def test_a_batch_on_every_thread_does_not_hold_up_a_single_price():
    with gated("solve", workers=2) as (api, gate, send):
        batch = send("/price/batch", {"items": [edited({"model.jumps.intensity": 1 + i}) for i in range(4)]})
        wait_until(lambda: len(gate.arrivals) == 2)
        assert api.post("/price", json=KOU_CALL).status_code == 200
        assert not batch.done()


@pytest.mark.parametrize(("path", "body", "solver"), ROUTES)
def test_work_for_a_departed_client_is_dropped(path, body, solver):
    with gated(solver, workers=1) as (api, gate, _):
        with raw_post(api.base_url, path, body):
            wait_until(lambda: gate.arrivals)
            with raw_post(api.base_url, path, body):
                wait_until(lambda: metric(api, "jumpgrid_queue_depth") == 1)
            wait_until(lambda: metric(api, "jumpgrid_queue_depth") == 0)
        wait_until(lambda: gate.cancellations and metric(api, "jumpgrid_requests_total", status="499") == 2)
        gate.opened.set()
        assert api.post(path, json=body).status_code == 200
        assert len(gate.arrivals) == 2, "the request that left the queue must never reach the solver"


def test_large_bodies_share_a_bound_that_small_ones_pass():
    largest = json.dumps(batch_of([100])).ljust(2**20).encode()
    with gated("solve", workers=1, max_body_mb=1) as (api, gate, _), ExitStack() as stack:
        held = [stack.enter_context(raw_post(api.base_url, "/price/batch", largest)) for _ in range(4)]
        wait_until(lambda: metric(api, "jumpgrid_requests_in_flight") == 4)
        assert "large requests" in sole_problem(api.post("/price/batch", content=largest), 503)["msg"]
        assert api.post("/price", json=KOU_CALL).status_code == 200
        gate.opened.set()
        assert [raw_status(connection) for connection in held] == [200] * 4
        assert api.post("/price/batch", content=largest).status_code == 200


def test_requests_wait_for_the_kernels_and_health_says_so():
    compiled = threading.Event()
    with serving(warm_up=compiled.wait) as api, ExitStack() as stack:
        early = [stack.enter_context(raw_post(api.base_url, path, body)) for path, body, _ in ROUTES]
        wait_until(lambda: metric(api, "jumpgrid_requests_in_flight") == 2)
        assert sole_problem(api.get("/health"), 503)["type"] == "starting"
        assert metric(api, "jumpgrid_prices_total") == 0
        compiled.set()
        assert [raw_status(connection) for connection in early] == [200, 200]
        assert api.get("/health").status_code == 200


def test_the_cache_stays_within_its_setting_under_ever_new_models():
    with serving(cache_mb=1) as api:
        built = -metric(api, "jumpgrid_cache_misses_total")
        for i in range(40):
            assert api.post("/price", json=edited({"model.jumps.eta_up": 4 + i, "greeks": []})).status_code == 200
        built += metric(api, "jumpgrid_cache_misses_total")
        assert 0 < metric(api, "jumpgrid_cache_bytes") <= 2**20
        assert metric(api, "jumpgrid_cache_entries") < built
