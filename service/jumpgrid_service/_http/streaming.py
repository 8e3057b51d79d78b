"""Replies as NDJSON."""

from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import aclosing

from fastapi import Request
from fastapi.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from jumpgrid_service._handlers.single import dump
from jumpgrid_service._http.dependencies import Call
from jumpgrid_service._wire.refusals import Refusal
from jumpgrid_service._wire.schemas.replies import NDJSON


def wants_stream(request: Request) -> bool:
    """Whether Accept names NDJSON, and ranks it no lower than JSON."""
    quality = {}
    for choice in ",".join(request.headers.getlist("accept")).lower().replace(" ", "").split(","):
        media_type, *parameters = choice.split(";")
        # Qualities run from 0 to 1, so they compare as text once their trailing zeros are gone.
        quality[media_type] = next((each[2:].rstrip("0.") for each in parameters if each.startswith("q=")), "1")
    return bool(wanted := quality.get(NDJSON, "")) and wanted >= quality.get("application/json", "")


class LineStream(StreamingResponse):
    """Closes its source however it ends; Starlette would leave that to the garbage collector."""

    def __init__(self, call: Call, first: bytes, rest: AsyncGenerator[bytes]) -> None:
        self._call, self._rest = call, rest
        # The header asks nginx and its like to pass each line on at once.
        super().__init__(self._chunks(first), headers={"x-accel-buffering": "no"}, media_type=NDJSON)

    @classmethod
    async def of(cls, call: Call, chunks: AsyncGenerator[bytes]) -> "LineStream":
        """Waits for the first chunk, so that a refusal before it keeps its status."""
        return cls(call, await call.wait_for(anext(chunks)), chunks)

    async def _chunks(self, chunk: bytes | None) -> AsyncIterator[bytes]:
        try:
            while chunk is not None:
                if chunk:
                    yield chunk
                chunk = await self._call.wait_for(anext(self._rest, None))
        except Refusal as refusal:  # The status has been sent, so the refusal is the last line.
            yield dump({"error": {"detail": refusal.detail}, "status": refusal.status}) + b"\n"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async with aclosing(self._rest):
            await super().__call__(scope, receive, send)
