"""Reads request bodies within limits on their time and their total. Starlette limits each one's size."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from starlette.requests import Request

from jumpgrid_service._problems import BODY, Refusal, problem, unavailable

# A full queue of the largest bodies would exhaust memory, so together they may take this many times the limit.
_LARGEST_AT_ONCE = 4
# Bodies up to this size are let in regardless, so that large batches cannot shut out single requests.
_SMALL = 2**16


class Uploads:
    def __init__(self, most_bytes: int, timeout: float) -> None:
        self._most_held = _LARGEST_AT_ONCE * most_bytes
        self._timeout = timeout
        self._held = 0

    @asynccontextmanager
    async def body(self, request: Request) -> AsyncIterator[bytes]:
        """The whole body, which counts against the total until the block ends."""
        chunks, size = [], 0
        try:
            try:
                async with asyncio.timeout(self._timeout):
                    async for chunk in request.stream():
                        chunks.append(chunk)
                        size += len(chunk)
                        self._held += len(chunk)
                        if size > _SMALL and self._held > self._most_held:
                            raise unavailable("too many large requests are in progress; retry shortly", "overloaded")
            except TimeoutError:
                msg = f"the body did not arrive within {self._timeout:g} s; check its Content-Length, and send it again"
                raise Refusal(408, [problem(BODY, msg, "timeout")], {"connection": "close"}) from None
            chunks = [b"".join(chunks)]
            yield chunks[0]
        finally:
            self._held -= size
