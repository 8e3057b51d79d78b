"""What the routes depend on: the token check, and the caller with the body that it sent."""

import asyncio
import hashlib
import hmac
from collections.abc import Awaitable
from typing import Annotated, TypeVar

from fastapi import Depends, Request, Response
from fastapi.security import HTTPBearer
from starlette.requests import ClientDisconnect, HTTPConnection

from jumpgrid_service._scheduling.pricer import Pricer
from jumpgrid_service._wire.refusals import BODY, Refusal, field_error

_T = TypeVar("_T")


class _TokenCheck(HTTPBearer):
    async def __call__(self, request: HTTPConnection) -> None:
        if (token := request.app.state.settings.token) is None:
            return
        sent = await super().__call__(request)
        # Digests have one length, so the comparison's time does not tell the token's.
        if not (sent and hmac.compare_digest(_digest(sent.credentials.strip()), _digest(token.get_secret_value()))):
            msg = "this service needs its token: send the header 'Authorization: Bearer TOKEN'"
            detail = [field_error(("header", "authorization"), msg, "unauthorized")]
            raise Refusal(401, detail, {"www-authenticate": "Bearer"})


check_token = _TokenCheck(scheme_name="bearer", description="Needed when JUMPGRID_TOKEN is set.", auto_error=False)


def _digest(token: str) -> bytes:
    return hashlib.sha256(token.encode()).digest()


class Call:
    """A request whose `body` has arrived.

    The body stays bytes, whatever its Content-Type: the pricer reads it tolerantly, off the event loop.
    """

    def __init__(self, request: Request, body: bytes) -> None:
        self.body = body
        self.pricer: Pricer = request.app.state.pricer
        self._request = request
        self._seconds: float | None = request.app.state.settings.deadline
        self._deadline = None if self._seconds is None else asyncio.get_running_loop().time() + self._seconds

    async def reply(self, json: Awaitable[bytes]) -> Response:
        return Response(await self.wait_for(json), media_type="application/json")

    async def wait_for(self, work: Awaitable[_T]) -> _T:
        """The result of `work`, which is cancelled if the caller disconnects or the deadline passes."""

        async def watch() -> None:
            await self._request.receive()  # After the body, the only message is the disconnect.
            if not time_limit.expired():
                time_limit.reschedule(0)

        time_limit, watcher = asyncio.timeout_at(self._deadline), asyncio.create_task(watch())
        try:
            async with time_limit:
                return await work
        except TimeoutError:
            if not time_limit.expired():
                raise
            if watcher.done():
                raise ClientDisconnect from None
            remedy = "ask for less or for a looser tolerance, or raise JUMPGRID_DEADLINE"
            msg = f"the request was not done within the service's deadline of {self._seconds:g} s; {remedy}"
            raise Refusal(504, [field_error((), msg, "deadline_exceeded")]) from None
        finally:
            watcher.cancel()


async def _read_call(request: Request) -> Call:
    seconds = request.app.state.settings.upload_timeout
    try:
        async with asyncio.timeout(seconds):
            return Call(request, await request.body())
    except TimeoutError:
        msg = f"the body did not arrive within {seconds:g} s; check its Content-Length, and send it again"
        raise Refusal(408, [field_error(BODY, msg, "timeout")], {"connection": "close"}) from None


ReadCall = Annotated[Call, Depends(_read_call)]
