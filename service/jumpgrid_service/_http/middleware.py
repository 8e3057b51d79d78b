"""What every request passes through: its id, its log line, its metrics, and the limits on its body."""

import asyncio
import logging
import random
import re
from collections.abc import Container
from time import perf_counter

from starlette.middleware.body_limit import RequestBodyLimitMiddleware
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from jumpgrid_service._http.errors import error_reply
from jumpgrid_service._logs import log_request, request_id
from jumpgrid_service._scheduling.metrics import Metrics
from jumpgrid_service._wire.decoding import too_large
from jumpgrid_service._wire.refusals import Refusal, internal_error, unavailable

_log = logging.getLogger("jumpgrid")

_REQUEST_ID = re.compile(rb"[\w.:/+=-]{1,128}")
_CLIENT_GONE = 499
# A full queue of the largest bodies would exhaust memory, so together they may take this many times the limit.
_LARGEST_AT_ONCE = 4
# Bodies up to this size are let in regardless, so that large batches cannot shut out single requests.
_SMALL_BODY = 2**16


class AccessLog:
    """Gives each request an id, answers and logs an unexpected failure under it, and records the outcome.

    Only `paths` become labels of the metrics, whose number must stay bounded.
    """

    def __init__(self, app: ASGIApp, metrics: Metrics, paths: Container[str]) -> None:
        self._app, self._metrics, self._paths = app, metrics, paths

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        start, status = perf_counter(), 0
        identity = dict(scope["headers"]).get(b"x-request-id", b"")
        if not _REQUEST_ID.fullmatch(identity):
            identity = b"%016x" % random.getrandbits(64)
        request_id.set(identity.decode())

        async def send_tagged(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message.get("headers", ()), (b"x-request-id", identity)]
            await send(message)

        try:
            await self._app(scope, receive, send_tagged)
        except ClientDisconnect:
            status = _CLIENT_GONE
        except Exception:
            _log.exception("the request failed")
            if not status:
                await error_reply(Refusal(500, [internal_error(())]))(scope, receive, send_tagged)
        # The loop flushes the reply first, so the client does not wait for the bookkeeping.
        asyncio.get_running_loop().call_soon(self._record, scope, status, perf_counter() - start)

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        path = scope["path"]
        self._metrics.count_request(path if path in self._paths else "other", status, seconds)
        fields = {
            "method": scope["method"],
            "path": path[:200],
            "status": status,
            "duration_ms": round(seconds * 1e3, 3),
            "client": scope["client"][0] if scope.get("client") else None,
        }
        log_request(fields)


class BodyLimits:
    """Starlette's limit on each body, with its 413 in the wire's shape, and a limit on those in progress together."""

    def __init__(self, app: ASGIApp, most_bytes: int) -> None:
        self._app = RequestBodyLimitMiddleware(app, most_bytes)
        self._most_bytes = most_bytes
        self._held = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        size, refused = 0, False

        async def receive_counted() -> Message:
            nonlocal size
            message = await receive()
            size += (more := len(message.get("body", b"")))
            self._held += more
            if more and _SMALL_BODY < size <= self._most_bytes and self._held > _LARGEST_AT_ONCE * self._most_bytes:
                raise unavailable("too many large requests are in progress; retry shortly", "overloaded")
            return message

        async def send_unless_refused(message: Message) -> None:
            nonlocal refused
            refused = refused or message.get("status") == 413
            if not refused:
                await send(message)

        try:
            await self._app(scope, receive_counted, send_unless_refused)
        finally:
            self._held -= size
        if refused:
            await error_reply(too_large(self._most_bytes))(scope, receive, send)
