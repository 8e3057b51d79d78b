"""The pricing routes, as bare ASGI endpoints: a framework's request handling would rival the solve in cost."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import dataclass

from starlette.requests import ClientDisconnect
from starlette.types import Receive, Scope, Send

from jumpgrid_service._http.responses import send_json
from jumpgrid_service._http.uploads import Uploads
from jumpgrid_service._metrics import Metrics
from jumpgrid_service._single import Answer, Stop

# Most requests are answered sooner than this (seconds), and never pay for a watching task.
_WATCH_AFTER = 0.01


class _Caller:
    """Within `with`, the client's departure stops the solver and raises `ClientDisconnect`."""

    def __init__(self, receive: Receive) -> None:
        self._receive = receive
        self._gone = False
        self._watcher: asyncio.TimerHandle | asyncio.Task[None]

    def is_gone(self) -> bool:
        return self._gone

    def __enter__(self) -> Stop:
        self._request = asyncio.current_task()
        self._watcher = asyncio.get_running_loop().call_later(_WATCH_AFTER, self._start_watching)
        return self.is_gone

    def _start_watching(self) -> None:
        self._watcher = asyncio.create_task(self._watch())

    async def _watch(self) -> None:
        await self._receive()  # After the body, the only message is the disconnect.
        assert self._request is not None
        self._gone = True
        self._request.cancel()

    def __exit__(self, *_: object) -> None:
        self._watcher.cancel()
        # However the request ended, nobody waits for threads that still work on it.
        departed, self._gone = self._gone, True
        if departed:
            assert self._request is not None
            self._request.uncancel()
            raise ClientDisconnect


@dataclass(frozen=True)
class PricingEndpoint:
    price: Callable[[bytes, Stop], Awaitable[Answer]]
    uploads: Uploads
    metrics: Metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        body = await self.uploads.read(scope, receive)
        try:
            with _Caller(receive) as stop:
                answer = await self.price(body, stop)
        finally:
            self.uploads.release(body)
        await send_json(send, 200, answer.body)
        asyncio.get_running_loop().call_soon(self.metrics.count_prices, answer)
