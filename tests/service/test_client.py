"""The sync and async clients. Each test runs against both."""

import asyncio
import math
import os
import socket
import sys
import threading
from contextlib import contextmanager
from dataclasses import replace
from datetime import date, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer

import httpx
import numpy as np
import pandas as pd
import pytest

import jumpgrid as jg
from jumpgrid import _engine
from jumpgrid_service._client import connection
from jumpgrid_service._client.connection import MOST_IN_FLIGHT, retry_after
from jumpgrid_service._http.server import url_of
from jumpgrid_service._wire.encoding import encode_batch
from jumpgrid_service.client import AsyncClient, Client, ServiceError
from service.harness import FIT, KOU_CALL, KOU_CALL_PRICE, batch_of, dead_port, edited, serving

MODEL = jg.Model(jg.BlackScholes(0.2), jg.Merton(0.5, -0.1, 0.2))
PUT = jg.Item(jg.Market(100, 0.05), MODEL, jg.Vanilla("put", 100, 0.5, exercise=jg.American(0.1)))
BUSY = (503, b'{"detail": [{"loc": [], "msg": "the queue is full", "type": "overloaded"}]}')


def call_sync(url, method, *arguments, keywords=(), **options):
    """A stream is read to its end."""
    with Client(str(url), **options) as client:
        reply = getattr(client, method)(*arguments, **dict(keywords))
        return (list(reply), reply.totals) if method == "stream_batch" else reply


def call_async(url, method, *arguments, keywords=(), **options):
    async def session():
        async with AsyncClient(str(url), **options) as client:
            reply = getattr(client, method)(*arguments, **dict(keywords))
            return ([entry async for entry in reply], reply.totals) if method == "stream_batch" else await reply

    return asyncio.run(session())


@pytest.fixture(params=[call_sync, call_async])
def call(request):
    return request.param


@contextmanager
def scripted(replies, seen=None):
    """The address of a server that takes each reply, a status and a body, off the front of `replies`."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["content-length"]))
            if seen is not None:
                seen.append(self.path)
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
    assert str(bad.error).startswith("items[1].payoff.strike: must be at least 0")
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


BOOK = [
    replace(PUT, id="long", quantity=3, underlying="A"),
    replace(PUT, quantity=-1, underlying="A", model=jg.Model(jg.BlackScholes(0.3))),
    replace(PUT, underlying="B", market=jg.Market(80, 0.01), grid=jg.Grid(tolerance=0.01)),
    PUT,
]


def test_a_book_has_the_local_totals_whole_or_streamed(api, call):
    scenarios = [jg.Scenario("day", 0.99, underlyings={"B": jg.Move(spot_factor=1.1)})]
    local = jg.totals(BOOK, jg.price_batch(BOOK, scenarios))
    whole = call(api.base_url, "price_batch", BOOK, scenarios)
    streamed, totals = call(api.base_url, "stream_batch", BOOK, scenarios)
    assert whole.totals == totals == jg.totals(BOOK, whole) == local
    assert sorted((entry.index, entry.id) for entry in streamed) == [(0, "long"), (1, 1), (2, 2), (3, 3)]


def test_a_surface_is_sent_once_for_each_underlying():
    model = jg.Model(jg.LocalVol([90, 110], [0.5], [[0.25, 0.2]], time_interpolation="step"))
    items = [replace(PUT, model=model, underlying=name) for name in ("A", "B", None) * 5]
    assert encode_batch(items, ()).count(b'"time_interpolation":"step"') == 3


TODAY, LATER = date(2027, 1, 4), date(2027, 7, 2)
CURVE = jg.Curve([TODAY, date(2028, 1, 4)], discount_factors=[1, 0.96])
DATED = jg.Market(100, CURVE, 0, [jg.Dividend(date(2027, 3, 1), fraction=0.01)], "escrowed", TODAY, "ACT/360")
NEW_PAYOFFS = [
    jg.Digital("P", 100, pd.Timestamp("2027-07-02 16:00"), pays="asset"),
    jg.Touch("one_touch", timedelta(90), lower=80, monitoring_times=[date(2027, 2, 1)], paid="at_maturity"),
    jg.Piecewise(LATER, np.array([90, 100, 100]), [0, 5, -1], barrier=jg.KnockOut(upper=130)),
    jg.Autocallable(
        100, 100, [jg.Observation(0.1, 0, 2), jg.Observation(LATER)], memory=True, knock_in=jg.AutocallableKnockIn(70)
    ),
    jg.Vanilla("put", 100, LATER, exercise=jg.American(date(2027, 2, 1))),
    jg.Autocallable(100, 100, [jg.Observation(LATER, 103)], knock_in=jg.AutocallableKnockIn(70), bonus=8, floor=0.8),
    jg.Asian("call", LATER, jg.Schedule(date(2026, 12, 2), LATER, "1M"), past_fixings=[97, 99], average="geometric"),
    jg.Lookback("put", LATER, strike=95, monitoring_times=[0.1, LATER], extreme=98),
    jg.ForwardStart("call", date(2027, 2, 1), 1.05, LATER),
    jg.Cliquet(100, [0.1, LATER], local_floor=0, local_cap=0.1, global_cap=0.15, last_fixing=99, accrued=0),
    jg.VarianceSwap(100, 0.2, np.array([0, 0.25, 0.5]), periods_per_year=4),
    jg.Accumulator("put", 105, [0.1, LATER], gearing=2, knock_out=90),
    jg.Tarf("call", 95, [0.1, LATER], 20, "none", gearing=0, gained=0),
]


@pytest.mark.parametrize("payoff", NEW_PAYOFFS, ids=lambda payoff: type(payoff).__name__)
def test_the_service_rebuilds_the_very_item_that_python_holds(api, monkeypatch, payoff):
    surface = jg.LocalVol([90, 110], [date(2027, 2, 1), LATER], np.full((2, 2), 0.2), time_interpolation="step")
    item, seen = jg.Item(DATED, jg.Model(surface), payoff), []
    monkeypatch.setattr(_engine, "split", lambda items, *_: seen.extend(items) or 1 / 0)
    requests = [[item], {"market": DATED, "model": jg.Model(surface), "items": [{"id": 0, "payoff": item.payoff}]}]
    for request in requests:
        with pytest.raises(ServiceError):
            call_sync(api.base_url, "price_batch", request)
    assert seen == [replace(item, id=0)] * 2


@pytest.mark.parametrize(
    ("ending", "message"),
    [
        (b"", "ended before its totals"),
        (b'{"error":{"detail":[{"loc":[],"msg":"late","type":""}]},"status":504}\n', "late"),
    ],
)
def test_a_stream_that_breaks_off_is_an_error(call, ending, message):
    replies = [BUSY, (200, b'{"index":0,"id":1,"error":{"detail":[]}}\n' + ending)]
    with scripted(replies) as url, pytest.raises(ServiceError, match=message):
        call(url, "stream_batch", [PUT])


def test_implied_vols_and_fits_are_those_that_python_gives(api, call):
    market = jg.Market(100, 0.05, valuation_date=TODAY)
    frame = pd.DataFrame({"strike": [95, 105, 100], "maturity": LATER, "option_type": "C", "price": [9.5, 4.5, 101]})
    remote, local = call(api.base_url, "implied_vols", market, frame), jg.implied_vols(market, frame)
    assert remote[:2] == local[:2]
    assert (remote[2].error.loc, remote[2].error.message) == (local[2].error.loc, local[2].error.message)
    quotes = [jg.Quote(95, LATER, implied_vol=0.21, id="a"), {"strike": 105, "maturity": 1, "implied_vol": 0.2}]
    local = jg.calibrate(market, "black_scholes", quotes)
    remote = call(api.base_url, "calibrate", market, "black_scholes", quotes)
    assert (remote.market, remote.model, remote.quotes) == (local.market, local.model, local.quotes)
    again = call(api.base_url, "calibrate", FIT, keywords={"start": remote})
    assert again.model.diffusion.sigma == pytest.approx(0.2, abs=1e-3)


def test_a_quotes_timedelta_is_read_by_the_markets_day_count(api):
    quotes = [jg.Quote(100, timedelta(360), "call", price=10.450584)]
    (vol,) = call_sync(api.base_url, "implied_vols", jg.Market(100, 0.05, day_count="ACT/360"), quotes)
    assert vol.implied_vol == pytest.approx(0.2, abs=1e-6)


def test_gathered_calls_are_sent_a_few_at_a_time(api, monkeypatch):
    send, in_flight, most = httpx.AsyncHTTPTransport.handle_async_request, set(), []

    async def counted(transport, request):
        in_flight.add(request)
        most.append(len(in_flight))
        response = await send(transport, request)
        in_flight.remove(request)
        return response

    async def session():
        async with AsyncClient(str(api.base_url)) as client:
            return await asyncio.gather(*(client.price(KOU_CALL) for _ in range(60)))

    monkeypatch.setattr(httpx.AsyncHTTPTransport, "handle_async_request", counted)
    assert len({result.price for result in asyncio.run(session())}) == 1
    assert max(most) == MOST_IN_FLIGHT


@pytest.fixture
def set_proxy(monkeypatch):
    for name in list(os.environ):
        if name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    return monkeypatch.setenv


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_proxy_sees_the_token_only_with_a_warning_and_can_be_turned_off(api, call, set_proxy, monkeypatch):
    seen, url = [], str(api.base_url)
    with scripted([(200, api.post("/price", json=KOU_CALL).content)], seen) as proxy:
        set_proxy("HTTP_PROXY", proxy)
        call(url, "price", KOU_CALL, token="s3cret")
        # From here on, the client takes the test's own server for another machine.
        monkeypatch.setattr(connection, "_is_loopback", lambda _: False)
        call(url, "price", KOU_CALL, token="s3cret", trust_env=False)
        assert seen == []
        with pytest.warns(UserWarning, match="token.*proxy at 127.0.0.1.*trust_env=False"):
            call(url, "price", KOU_CALL, token="s3cret")
        set_proxy("NO_PROXY", "127.0.0.1")
        call(url, "price", KOU_CALL, token="s3cret")
    assert seen == [f"{url}/price"]


@pytest.mark.parametrize("scheme", ["socks5", "socks4"])
def test_a_proxy_that_cannot_be_used_is_an_error_with_its_remedy(api, call, set_proxy, monkeypatch, scheme):
    monkeypatch.setitem(sys.modules, "socksio", None)
    with dead_port() as port:
        set_proxy("ALL_PROXY", f"{scheme}://127.0.0.1:{port}")
        assert call(api.base_url, "price", KOU_CALL).price > 0
        monkeypatch.setattr(connection, "_is_loopback", lambda _: False)
        with pytest.raises(ServiceError, match=r"proxy.*trust_env=False"):
            call(api.base_url, "price", KOU_CALL)


@pytest.mark.parametrize(
    ("asked", "seconds"),
    [
        ("7", 7),
        ("Mon, 04 Jan 2027 09:30:12 GMT", 12),
        ("Mon Jan  4 09:30:03 2027", 3),
        ("Fri, 01 Jan 2027 00:00:00 GMT", 0),
        ("soon", 1),
    ],
)
def test_retry_after_may_be_seconds_or_a_date(asked, seconds):
    assert retry_after(httpx.Headers({"retry-after": asked, "date": "Mon, 04 Jan 2027 09:30:00 GMT"})) == seconds
