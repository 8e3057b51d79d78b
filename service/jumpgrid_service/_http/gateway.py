"""What every request passes through: its id, the token check, error replies, its log line and its metrics."""

import asyncio
import hashlib
import hmac
import logging
import random
import re
from collections.abc import Mapping
from time import perf_counter

from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from jumpgrid_service._http.responses import send_refusal
from jumpgrid_service._logs import log_request, request_id
from jumpgrid_service._metrics import Metrics
from jumpgrid_service._problems import Refusal, internal_error, problem

_log = logging.getLogger("jumpgrid")

_OPEN_ROUTES = frozenset({"/", "/docs", "/health", "/openapi.json"})
_GUARDED_ROUTES = frozenset({"/price", "/price/batch", "/metrics"})
_ROUTES = _OPEN_ROUTES | _GUARDED_ROUTES
_REQUEST_ID = re.compile(rb"[\w.:/+=-]{1,128}")
_CLIENT_GONE = 499


class Gateway:
    """Wraps `app`. A POST to a path in `shortcuts` goes straight to its endpoint, past the framework's own layers."""

    def __init__(self, app: ASGIApp, shortcuts: Mapping[str, ASGIApp], metrics: Metrics, token: str | None) -> None:
        self._app = app
        self._shortcuts = shortcuts
        self._metrics = metrics
        # Digests have one length, so the comparison's time does not tell the token's.
        self._token_digest = None if token is None else hashlib.sha256(token.encode()).digest()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        start, status, headers = perf_counter(), 0, dict(scope["headers"])
        identity = headers.get(b"x-request-id", b"")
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
            self._check_token(scope["path"], headers.get(b"authorization", b""))
            app = self._shortcuts.get(scope["path"], self._app) if scope["method"] == "POST" else self._app
            await app(scope, receive, send_tagged)
        except Refusal as refusal:
            await send_refusal(send_tagged, refusal)
        except ClientDisconnect:
            status = _CLIENT_GONE
        except Exception:
            _log.exception("the request failed")
            if not status:
                await send_refusal(send_tagged, Refusal(500, [internal_error(())]))
        # The loop flushes the reply first, so the client does not wait for the bookkeeping.
        asyncio.get_running_loop().call_soon(self._record, scope, status, perf_counter() - start)

    def _check_token(self, path: str, authorization: bytes) -> None:
        if self._token_digest is None or path in _OPEN_ROUTES or path.startswith("/assets/"):
            return
        scheme, _, token = authorization.partition(b" ")
        matches = hmac.compare_digest(hashlib.sha256(token.strip()).digest(), self._token_digest)
        if not (matches and scheme.lower() == b"bearer"):
            msg = "this service needs its token: send the header 'Authorization: Bearer TOKEN'"
            detail = [problem(("header", "authorization"), msg, "unauthorized")]
            raise Refusal(401, detail, {"www-authenticate": "Bearer"})

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        path = scope["path"]
        self._metrics.count_request(path if path in _ROUTES else "other", status, seconds)
        fields = {
            "method": scope["method"],
            "path": path[:200],
            "status": status,
            "duration_ms": round(seconds * 1e3, 3),
            "client": scope["client"][0] if scope.get("client") else None,
        }
        log_request(fields)
