"""The sync and async clients. Each test runs against both."""

import asyncio
import math
import socket
import threading
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest

import jumpgrid as jg
from jumpgrid_service._http.server import url_of
from jumpgrid_service.client import AsyncClient, Client, ServiceError
from service.harness import KOU_CALL, KOU_CALL_PRICE, batch_of, dead_port, edited, serving

MODEL = jg.Model(jg.BlackScholes(0.2), jg.Merton(0.5, -0.1, 0.2))
PUT = jg.Item(jg.Market(100, 0.05), MODEL, jg.Vanilla("put", 100, 0.5, exercise=jg.American(0.1)))
BUSY = (503, b'{"detail": [{"loc": [], "msg": "the queue is full", "type": "overloaded"}]}')


def call_sync(url, method, *arguments, **options):
    with Client(str(url), **options) as client:
        return getattr(client, method)(*arguments)


def call_async(url, method, *arguments, **options):
    async def session():
        async with AsyncClient(str(url), **options) as client:
            return await getattr(client, method)(*arguments)

    return asyncio.run(session())


@pytest.fixture(params=[call_sync, call_async])
def call(request):
    return request.param


@contextmanager
def scripted(replies):
    """The address of a server that takes each reply, a status and a body, off the front of `replies`."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["content-length"]))
            status, body = replies.pop(0)
            self.send_response(status)
            self.send_header("Retry-After", "0")
            self.end_headers()
            self.wfile.write(body)

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield url_of(server.socket)
        finally:
            server.shutdown()


def test_an_item_gets_the_result_that_python_gives(api, call):
    remote, local = call(api.base_url, "price", PUT), jg.price(**vars(PUT))
    assert (remote.price, remote.greeks) == (local.price, local.greeks)
    assert remote.diagnostics.levels == local.diagnostics.levels


def test_a_mapping_may_hold_dates_and_numpy_values(api, call):
    market = {"spot": np.int64(100), "rate": 0.05, "valuation_date": date(2027, 1, 1), "day_count": "ACT/360"}
    request = edited({"market": market, "payoff.maturity": date(2027, 4, 1)})
    assert call(api.base_url, "price", request).price == pytest.approx(KOU_CALL_PRICE, abs=1e-4)


def test_a_batch_of_items_equals_the_local_batch(api, call):
    items = [PUT, replace(PUT, market=jg.Market(90, 0.05)), replace(PUT, greeks=["vega"])]
    scenarios = [jg.Scenario("down", spot_factor=0.9)]
    remote, local = call(api.base_url, "price_batch", items, scenarios), jg.price_batch(items, scenarios)
    assert [entry.id for entry in remote] == [0, 1, 2]
    assert [(each.result.greeks, each.scenarios) for each in remote] == [
        (each.result.greeks, each.scenarios) for each in local
    ]


def test_a_bad_item_is_an_entry_and_a_bad_request_an_exception(api, call):
    good, bad = call(api.base_url, "price_batch", batch_of([100, -1]))
    assert (good.error, bad.result) == (None, None)
    assert str(bad.error).startswith("items[1].payoff.strike: must be greater than 0")
    with pytest.raises(ServiceError, match=r"market\.dividend_yield: .*NaN") as caught:
        call(api.base_url, "price", edited({"market.dividend_yield": math.nan}))
    assert caught.value.status == 422
    assert caught.value.detail[0]["loc"] == ["body", "market", "dividend_yield"]


def test_the_token_is_sent(call):
    with serving(token="s3cret") as api:
        assert call(api.base_url, "price", KOU_CALL, token="s3cret").diagnostics.converged
        with pytest.raises(ServiceError, match="needs its token"):
            call(api.base_url, "price", KOU_CALL)


def test_503_is_retried_as_often_as_asked(api, call):
    replies = [BUSY] * 5 + [(200, api.post("/price", json=KOU_CALL).content)]
    with scripted(replies) as url:
        with pytest.raises(ServiceError, match="the queue is full") as caught:
            call(url, "price", KOU_CALL, retries=2)
        assert (caught.value.status, len(replies)) == (503, 3)
        assert call(url, "price", KOU_CALL, retries=2).price == pytest.approx(KOU_CALL_PRICE, abs=1e-4)


@pytest.mark.parametrize(("reply", "message"), [((502, b"Bad Gateway"), "502: Bad"), ((200, b"{}"), "not a jumpgrid")])
def test_another_servers_reply_is_an_error_and_not_retried(call, reply, message):
    with scripted([reply]) as url, pytest.raises(ServiceError, match=message):
        call(url, "price", KOU_CALL)


def test_no_reply_is_an_error_with_its_remedy(call):
    with dead_port() as port, pytest.raises(ServiceError, match="check that the service runs") as caught:
        call(f"http://127.0.0.1:{port}", "price", KOU_CALL)
    assert caught.value.status is None
    with socket.create_server(("127.0.0.1", 0)) as silent, pytest.raises(ServiceError, match="raise the timeout"):
        call(url_of(silent), "price", KOU_CALL, timeout=0.2)
