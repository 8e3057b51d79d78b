"""A client for a running jumpgrid service.

    with Client("http://127.0.0.1:8000") as client:
        result = client.price(jumpgrid.Item(market, model, payoff))

A request is made of jumpgrid's own objects, or is a mapping shaped like the JSON body. Results are jumpgrid's objects.
"""

import asyncio
from collections.abc import AsyncGenerator, Generator, Mapping, Sequence
from contextlib import aclosing, closing
from typing import Any, Literal, Self

import httpx
import tenacity

from jumpgrid import Calibration, ImpliedVol, Item, Market, Model, Result, Scenario, Totals
from jumpgrid._engine import Quotes
from jumpgrid_service._client import replies
from jumpgrid_service._client.connection import DEFAULT_URL, MOST_IN_FLIGHT, connection, retry_policy
from jumpgrid_service._client.replies import BatchEntries, BatchEntry, ServiceError
from jumpgrid_service._wire.encoding import encode, encode_batch, encode_quotes
from jumpgrid_service._wire.schemas.replies import NDJSON

__all__ = ["AsyncBatchStream", "AsyncClient", "BatchEntries", "BatchEntry", "BatchStream", "Client", "ServiceError"]

_Body = Mapping[str, Any]
_STREAM = {"accept": NDJSON}


class BatchStream:
    """A batch's entries as each is done, in any order. `totals` is None until they have all been read.

    The request is sent when the first is asked for. Closing the stream, or leaving its `with` block, stops the work.
    """

    def __init__(self, lines: Generator[bytes, None, None]) -> None:
        self._lines = lines
        self.totals: Totals | None = None

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> BatchEntry:
        while isinstance(read := replies.streamed(next(self._lines)), Totals):
            self.totals = read
        return read

    def close(self) -> None:
        self._lines.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class AsyncBatchStream:
    """`BatchStream` for `async for` and `async with`."""

    def __init__(self, lines: AsyncGenerator[bytes]) -> None:
        self._lines = lines
        self.totals: Totals | None = None

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> BatchEntry:
        while isinstance(read := replies.streamed(await anext(self._lines)), Totals):
            self.totals = read
        return read

    async def aclose(self) -> None:
        await self._lines.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()


class Client:
    """Safe to share between threads. Close it, or use it in a `with` block.

    `timeout` is the wait for a reply, or for a stream's next entry, in seconds; None waits for ever. A 503 is tried
    again up to `retries` times, after the wait that the service asks for. Every failure raises `ServiceError`.

    The environment's proxy is used for other machines, with a warning if it would see the token. `trust_env=False`
    ignores the environment's proxies and certificates.
    """

    def __init__(
        self,
        url: str = DEFAULT_URL,
        *,
        token: str | None = None,
        timeout: float | None = 300,
        retries: int = 5,
        trust_env: bool = True,
    ) -> None:
        self._http = httpx.Client(**connection(httpx.HTTPTransport, url, token, timeout, trust_env))
        self._retries = retries

    def price(self, request: Item | _Body) -> Result:
        """POST /price."""
        return replies.result(self._post("/price", encode(request)))

    def price_batch(self, request: Sequence[Item] | _Body, scenarios: Sequence[Scenario] = ()) -> BatchEntries:
        """POST /price/batch: a list of entries, with `totals`. A bad item does not raise: its entry has an `error`."""
        return replies.entries(self._post("/price/batch", encode_batch(request, scenarios)))

    def stream_batch(self, request: Sequence[Item] | _Body, scenarios: Sequence[Scenario] = ()) -> BatchStream:
        """`price_batch`, with each entry as soon as it is done."""
        return BatchStream(self._stream(encode_batch(request, scenarios)))

    def implied_vols(
        self,
        market: Market | _Body,
        quotes: Quotes = None,
        *,
        delta_convention: str | None = None,
        atm_convention: str | None = None,
    ) -> list[ImpliedVol]:
        """POST /implied-vol, with the arguments of `jumpgrid.implied_vols`, or with a whole body alone."""
        body = encode_quotes(market, quotes, delta_convention=delta_convention, atm_convention=atm_convention)
        return replies.implied_vols(self._post("/implied-vol", body))

    def calibrate(
        self,
        market: Market | _Body,
        model: str | _Body | Model | None = None,
        quotes: Quotes = None,
        *,
        start: Model | Calibration | _Body | None = None,
        forwards: Literal["market", "parity"] | None = None,
        rates: Literal["market", "parity"] | None = None,
        smoothness: float | None = None,
        delta_convention: str | None = None,
        atm_convention: str | None = None,
    ) -> Calibration:
        """POST /calibrate, with the arguments of `jumpgrid.calibrate`, or with a whole body in the market's place."""
        body = encode_quotes(
            market,
            quotes,
            model=model,
            start=start,
            forwards=forwards,
            rates=rates,
            smoothness=smoothness,
            delta_convention=delta_convention,
            atm_convention=atm_convention,
        )
        return replies.fit(self._post("/calibrate", body))

    def _post(self, path: str, body: bytes) -> bytes:
        with replies.expecting_a_reply():
            return self._send(path, body).content

    def _stream(self, body: bytes) -> Generator[bytes, None, None]:
        """The lines of a streamed batch, of which the last has the totals."""
        lines = replies.Lines()
        with replies.expecting_a_reply(), closing(self._send("/price/batch", body, stream=True)) as response:
            for chunk in response.iter_bytes():
                yield from lines.completed_by(chunk)
        lines.check_complete()

    def _send(self, path: str, body: bytes, stream: bool = False) -> httpx.Response:
        def attempt() -> httpx.Response:
            request = self._http.build_request("POST", path, content=body, headers=_STREAM if stream else None)
            response = self._http.send(request, stream=stream)
            if response.status_code != 200:
                response.read()
            return response

        return replies.accepted(tenacity.Retrying(**retry_policy(self._retries))(attempt))

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class AsyncClient:
    """`Client` for asyncio. Any number of calls may be gathered: 16 are sent at a time, and the rest wait."""

    def __init__(
        self,
        url: str = DEFAULT_URL,
        *,
        token: str | None = None,
        timeout: float | None = 300,
        retries: int = 5,
        trust_env: bool = True,
    ) -> None:
        self._http = httpx.AsyncClient(**connection(httpx.AsyncHTTPTransport, url, token, timeout, trust_env))
        self._retries = retries
        self._in_flight = asyncio.Semaphore(MOST_IN_FLIGHT)

    async def price(self, request: Item | _Body) -> Result:
        """POST /price."""
        return replies.result(await self._post("/price", encode(request)))

    async def price_batch(self, request: Sequence[Item] | _Body, scenarios: Sequence[Scenario] = ()) -> BatchEntries:
        """POST /price/batch: a list of entries, with `totals`. A bad item does not raise: its entry has an `error`."""
        return replies.entries(await self._post("/price/batch", encode_batch(request, scenarios)))

    def stream_batch(self, request: Sequence[Item] | _Body, scenarios: Sequence[Scenario] = ()) -> AsyncBatchStream:
        """`price_batch`, with each entry as soon as it is done."""
        return AsyncBatchStream(self._stream(encode_batch(request, scenarios)))

    async def implied_vols(
        self,
        market: Market | _Body,
        quotes: Quotes = None,
        *,
        delta_convention: str | None = None,
        atm_convention: str | None = None,
    ) -> list[ImpliedVol]:
        """POST /implied-vol, with the arguments of `jumpgrid.implied_vols`, or with a whole body alone."""
        body = encode_quotes(market, quotes, delta_convention=delta_convention, atm_convention=atm_convention)
        return replies.implied_vols(await self._post("/implied-vol", body))

    async def calibrate(
        self,
        market: Market | _Body,
        model: str | _Body | Model | None = None,
        quotes: Quotes = None,
        *,
        start: Model | Calibration | _Body | None = None,
        forwards: Literal["market", "parity"] | None = None,
        rates: Literal["market", "parity"] | None = None,
        smoothness: float | None = None,
        delta_convention: str | None = None,
        atm_convention: str | None = None,
    ) -> Calibration:
        """POST /calibrate, with the arguments of `jumpgrid.calibrate`, or with a whole body in the market's place."""
        body = encode_quotes(
            market,
            quotes,
            model=model,
            start=start,
            forwards=forwards,
            rates=rates,
            smoothness=smoothness,
            delta_convention=delta_convention,
            atm_convention=atm_convention,
        )
        return replies.fit(await self._post("/calibrate", body))

    async def _post(self, path: str, body: bytes) -> bytes:
        with replies.expecting_a_reply():
            return (await self._send(path, body)).content

    async def _stream(self, body: bytes) -> AsyncGenerator[bytes]:
        lines = replies.Lines()
        with replies.expecting_a_reply():
            async with aclosing(await self._send("/price/batch", body, stream=True)) as response:
                async for chunk in response.aiter_bytes():
                    for line in lines.completed_by(chunk):
                        yield line
        lines.check_complete()

    async def _send(self, path: str, body: bytes, stream: bool = False) -> httpx.Response:
        async def attempt() -> httpx.Response:
            async with self._in_flight:
                request = self._http.build_request("POST", path, content=body, headers=_STREAM if stream else None)
                response = await self._http.send(request, stream=stream)
                if response.status_code != 200:
                    await response.aread()
                return response

        return replies.accepted(await tenacity.AsyncRetrying(**retry_policy(self._retries))(attempt))

    async def aclose(self) -> None:
        await self._http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()
