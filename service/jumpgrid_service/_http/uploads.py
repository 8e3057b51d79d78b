"""Reads request bodies within limits on their size, their time and their total."""

import asyncio

from starlette.requests import ClientDisconnect
from starlette.types import Receive, Scope

from jumpgrid_service._decoding import too_large
from jumpgrid_service._problems import BODY, Refusal, problem, unavailable

# A full queue of the largest bodies would exhaust memory, so together they may take this many times the limit.
_LARGEST_AT_ONCE = 4
# Bodies up to this size are let in regardless, so that large batches cannot shut out single requests.
_SMALL = 2**16


class Uploads:
    def __init__(self, most_bytes: int, timeout: float) -> None:
        self._most_bytes = most_bytes
        self._timeout = timeout
        self._held = 0

    async def read(self, scope: Scope, receive: Receive) -> bytes:
        """The whole body, which counts against the total until it is released."""
        for name, value in scope["headers"]:
            if name == b"content-length" and int(value) > self._most_bytes:
                raise too_large(self._most_bytes)
        chunks, size, more = [], 0, True
        try:
            async with asyncio.timeout(self._timeout):
                while more:
                    message = await receive()
                    if message["type"] == "http.disconnect":
                        raise ClientDisconnect
                    chunks.append(chunk := message.get("body", b""))
                    size += len(chunk)
                    self._held += len(chunk)
                    self._check(size)
                    more = message.get("more_body", False)
        except BaseException as error:
            self._held -= size
            if isinstance(error, TimeoutError):
                msg = f"the body did not arrive within {self._timeout:g} s; check its Content-Length, and send it again"
                raise Refusal(408, [problem(BODY, msg, "timeout")], {"connection": "close"}) from None
            raise
        return b"".join(chunks)

    def release(self, body: bytes) -> None:
        self._held -= len(body)

    def _check(self, size: int) -> None:
        if size > self._most_bytes:
            raise too_large(self._most_bytes)
        if size > _SMALL and self._held > _LARGEST_AT_ONCE * self._most_bytes:
            raise unavailable("too many large requests are in progress; retry shortly", "overloaded")
