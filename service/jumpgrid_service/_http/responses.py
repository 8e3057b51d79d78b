"""Sends JSON replies over ASGI."""

from collections.abc import Mapping

import orjson
from starlette.types import Send

from jumpgrid_service._problems import Refusal


async def send_json(send: Send, status: int, body: bytes, extra_headers: Mapping[str, str] | None = None) -> None:
    headers = [(b"content-type", b"application/json"), (b"content-length", b"%d" % len(body))]
    if extra_headers:
        headers += [(name.encode(), value.encode()) for name, value in extra_headers.items()]
    await send({"type": "http.response.start", "status": status, "headers": headers})
    await send({"type": "http.response.body", "body": body})


async def send_refusal(send: Send, refusal: Refusal) -> None:
    await send_json(send, refusal.status, orjson.dumps({"detail": refusal.detail}), refusal.headers)
