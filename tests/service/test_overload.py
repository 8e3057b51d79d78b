"""Queues, departed clients and start-up. The solver is held at a gate, so no test depends on its speed."""

import json
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest

import jumpgrid as jg
from jumpgrid import _engine
from jumpgrid_service._logs import request_id
from jumpgrid_service._scheduling import queues
from service.harness import (
    FIT,
    KOU_CALL,
    NDJSON,
    QUOTES,
    batch_of,
    edited,
    metric,
    priced,
    raw_post,
    raw_status,
    serving,
    sole_problem,
    wait_until,
)

ROUTES = [("/price", KOU_CALL, "price_item"), ("/price/batch", batch_of([100]), "solve")]
ALL_ROUTES = [*ROUTES, ("/implied-vol", QUOTES, "implied_vols"), ("/calibrate", FIT, "calibrate")]


class Gate:
    """Stands before one of the solver's functions, honours `stop` as that does, and seems to use CPU time fast."""

    def __init__(self, solver):
        self._solver = solver
        self._clock = threading.local()
        self.opened = threading.Event()
        self.longest = 0.0
        self.holding = lambda wait: wait()
        self.arrivals, self.cancellations = [], []

    def thread_time(self):
        return getattr(self._clock, "seconds", 0.0)

    def __call__(self, *arguments, **options):
        def wait():
            while not self.opened.wait(0.005):
                self._clock.seconds = self.thread_time() + 0.3
                self.longest = max(self.longest, self.thread_time())
                if (options.get("stop") or arguments[-1])():
                    self.cancellations.append(arguments[0])
                    raise _engine.Cancelled

        if request_id.get() != "cheap":
            self.arrivals.append(arguments[0])
            self.holding(wait)
        return self._solver(*arguments, **options)


@contextmanager
def gated(name, **settings):
    module = jg if name in jg.__all__ else _engine
    gate = Gate(getattr(module, name))
    with pytest.MonkeyPatch.context() as patch, serving(**settings) as api, ThreadPoolExecutor(12) as threads:
        patch.setattr(module, name, gate)
        patch.setattr(queues, "thread_time", gate.thread_time)
        try:
            yield api, gate, lambda path, body: threads.submit(api.post, path, json=body)
        finally:
            gate.opened.set()


@pytest.mark.parametrize(("path", "body", "solver"), ALL_ROUTES)
def test_a_cheap_request_passes_any_number_of_expensive_ones_which_then_finish(path, body, solver):
    with gated(solver, workers=1) as (api, gate, send):
        expensive = [send(path, body) for _ in range(10)]
        # One runs on, four are paused, and the rest have given their memory back and will start again.
        wait_until(lambda: len(gate.arrivals) >= 10 and len(gate.arrivals) - len(gate.cancellations) <= 5)
        assert api.post(path, json=body, headers={"x-request-id": "cheap"}).status_code == 200
        assert not any(each.done() for each in expensive)
        gate.opened.set()
        assert [each.result().status_code for each in expensive] == [200] * 10
        assert all("error" not in entry for each in expensive for entry in each.result().json().get("results", ()))


def queue_depth(api):
    return metric(api, "jumpgrid_queue_depth")


def test_a_job_is_never_paused_while_others_may_wait_for_its_propagator():
    with gated("price_item", workers=1) as (api, gate, send):
        send("/price", KOU_CALL)
        wait_until(lambda: gate.longest > 2)
        gate.holding = lambda wait: _engine.PROPAGATORS.fetch(gate, lambda: wait() or np.zeros(1))
        builder = send("/price", KOU_CALL)
        wait_until(lambda: gate.cancellations and queue_depth(api) == 1)
        assert _engine.PROPAGATORS.fetch(gate, lambda: np.ones(1))[0] == 1
        gate.opened.set()
        assert builder.result().status_code == 200


@pytest.mark.parametrize(("path", "body", "solver"), ALL_ROUTES)
def test_the_deadline_gives_504_and_stops_the_work(path, body, solver):
    with gated(solver, deadline=0.5) as (api, gate, _):
        assert "JUMPGRID_DEADLINE" in sole_problem(api.post(path, json=body), 504)["msg"]
        wait_until(lambda: len(gate.cancellations) == len(gate.arrivals) > 0)


def test_a_stream_sends_what_is_done_and_ends_with_the_error_at_the_deadline():
    with gated("solve", deadline=0.5) as (api, _, _):
        lines = api.post("/price/batch", json=batch_of([100, -1]), headers=NDJSON).text.splitlines()
    failed, last = map(json.loads, lines)
    assert (failed["index"], last["status"], last["error"]["detail"][0]["type"]) == (1, 504, "deadline_exceeded")


def test_work_stops_when_the_reader_of_a_stream_leaves():
    with gated("solve") as (api, gate, _):
        with api.stream("POST", "/price/batch", json=batch_of([100]), headers=NDJSON):
            wait_until(lambda: gate.arrivals)
        wait_until(lambda: gate.cancellations and metric(api, "jumpgrid_requests_in_flight") == 0)


def test_a_stream_that_nobody_reads_is_not_solved_further(monkeypatch):
    outcome = jg.price_batch([jg.Item(jg.Market(1, 0), jg.Model(jg.BlackScholes(0.2)), jg.Vanilla("put", 1, 0))])[0]
    bulky, solved = jg.ItemResult(outcome.result, scenarios={"x" * 2**20: 1.0}), []

    def solve(group, _):
        solved.append(group)
        time.sleep(0.02)
        return [bulky]

    monkeypatch.setattr(_engine, "solve", solve)
    items = [edited({"model.jumps.intensity": 1 + i}) for i in range(60)]
    batch = {"items": items, "scenarios": [{"id": "any"}]}
    with serving(workers=2) as api, api.stream("POST", "/price/batch", json=batch, headers=NDJSON) as stream:
        time.sleep(1.2)
        assert len(solved) < 40
        assert priced(api, KOU_CALL)["price"] > 0
        assert stream.read().count(b"\n") == 61


@pytest.mark.parametrize(("path", "body", "solver"), ALL_ROUTES)
def test_a_full_queue_gives_503_and_recovers(path, body, solver):
    with gated(solver, workers=1, queue_size=2) as (api, gate, send):
        admitted = [send(path, body) for _ in range(3)]
        wait_until(lambda: queue_depth(api) == 2)
        refused = api.post(path, json=body)
        assert sole_problem(refused, 503)["type"] == "overloaded"
        assert refused.headers["retry-after"] == "1"
        assert api.get("/health").json()["status"] == "ok"
        gate.opened.set()
        assert [each.result().status_code for each in admitted] == [200] * 3
        assert api.post(path, json=body).status_code == 200


def test_a_batchs_last_group_does_not_wait_for_an_expensive_one_while_a_thread_is_free(monkeypatch):
    solve, last_solved = _engine.solve, threading.Event()

    def slow(group, stop):
        if group.indices == (2,):
            last_solved.set()
        # The second group outlasts its turn, and the first outlasts both others.
        assert last_solved.wait(10 if group.indices == (0,) else 0.1) or group.indices == (1,)
        return solve(group, stop)

    monkeypatch.setattr(_engine, "solve", slow)
    with serving(workers=2) as api:
        batch = {"items": [edited({"model.jumps.intensity": 1 + i}) for i in range(3)]}
        assert priced(api, batch, "/price/batch")["totals"]["failed"] == 0


def test_a_batch_on_every_thread_does_not_hold_up_a_single_price():
    with gated("solve", workers=2) as (api, gate, send):
        batch = send("/price/batch", {"items": [edited({"model.jumps.intensity": 1 + i}) for i in range(4)]})
        wait_until(lambda: len(gate.arrivals) == 2)
        assert api.post("/price", json=KOU_CALL).status_code == 200
        assert not batch.done()


@pytest.mark.parametrize(("path", "body", "solver"), ALL_ROUTES)
def test_work_for_a_departed_client_is_dropped_whether_it_runs_or_waits(path, body, solver):
    with gated(solver, workers=1) as (api, gate, _):
        with raw_post(api.base_url, path, body), raw_post(api.base_url, path, body):
            wait_until(lambda: len(gate.arrivals) == 2 and queue_depth(api) == 1)
        wait_until(lambda: len(gate.cancellations) == 2 == metric(api, "jumpgrid_requests_total", status="499"))
        assert metric(api, "jumpgrid_requests_in_flight") == 0
        gate.opened.set()
        assert api.post(path, json=body).status_code == 200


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
