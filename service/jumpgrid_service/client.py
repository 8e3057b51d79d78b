"""A client for a running jumpgrid service.

    with Client("http://127.0.0.1:8000") as client:
        result = client.price(jumpgrid.Item(market, model, payoff))

A request is a `jumpgrid.Item`, or a mapping shaped like the JSON body. Results are `jumpgrid.Result` objects.
"""

import random
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self, TypeVar

import httpx
import tenacity
from pydantic import TypeAdapter, ValidationError

from jumpgrid import Item, Result, Scenario
from jumpgrid_service._encoding import batch_body, encode
from jumpgrid_service._problems import Problem, describe, printable

__all__ = ["AsyncClient", "BatchEntry", "Client", "ServiceError"]

_DEFAULT_URL = "http://127.0.0.1:8000"
_CONNECT_TIMEOUT = 5.0
_LONGEST_WAIT = 30.0
_T = TypeVar("_T")


class ServiceError(Exception):
    """A refusal, with the service's message. `status` is the HTTP status, or None if no reply came.

    `detail` lists the problems, each a dict with `loc`, `msg` and `type`.
    """

    def __init__(self, message: str, status: int | None = None, detail: Sequence[Problem] = ()) -> None:
        super().__init__(message)
        self.status = status
        self.detail = list(detail)


@dataclass(frozen=True)
class BatchEntry:
    """One item of a batch: a `result` with its price and error bound under each scenario, or an `error`."""

    id: str | int | None
    result: Result | None = None
    error: ServiceError | None = None
    scenarios: dict[str, float] = field(default_factory=dict)
    scenario_error_estimates: dict[str, float] = field(default_factory=dict)


@dataclass
class _WireError:
    detail: list[Problem]

    def exception(self, status: int) -> ServiceError:
        return ServiceError(describe(self.detail), status, self.detail)


@dataclass
class _WireEntry:
    id: str | int | None
    result: Result | None = None
    error: _WireError | None = None
    scenarios: dict[str, float] = field(default_factory=dict)
    scenario_error_estimates: dict[str, float] = field(default_factory=dict)


@dataclass
class _WireBatch:
    results: list[_WireEntry]


_RESULT, _BATCH, _ERROR = TypeAdapter(Result), TypeAdapter(_WireBatch), TypeAdapter(_WireError)


class Client:
    """Safe to share between threads. Close it, or use it in a `with` block.

    `timeout` is the wait for a reply, in seconds; None waits for ever. A 503 is tried again up to `retries` times,
    after the wait that the service asks for. Every failure raises `ServiceError`.
    """

    def __init__(
        self, url: str = _DEFAULT_URL, *, token: str | None = None, timeout: float | None = 300, retries: int = 5
    ) -> None:
        self._http = httpx.Client(**_connection(url, token, timeout))
        self._retries = retries

    def price(self, request: Item | Mapping[str, Any]) -> Result:
        """POST /price."""
        return _parse(_RESULT, self._post("/price", encode(request)))

    def price_batch(
        self, request: Sequence[Item] | Mapping[str, Any], scenarios: Sequence[Scenario] = ()
    ) -> list[BatchEntry]:
        """POST /price/batch. A bad item does not raise: its entry has an `error`."""
        return _entries(self._post("/price/batch", _batch(request, scenarios)))

    def _post(self, path: str, body: bytes) -> bytes:
        try:
            return _content(tenacity.Retrying(**_retry_policy(self._retries))(self._http.post, path, content=body))
        except httpx.RequestError as error:
            raise _no_reply(error) from error

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class AsyncClient:
    """`Client` for asyncio."""

    def __init__(
        self, url: str = _DEFAULT_URL, *, token: str | None = None, timeout: float | None = 300, retries: int = 5
    ) -> None:
        self._http = httpx.AsyncClient(**_connection(url, token, timeout))
        self._retries = retries

    async def price(self, request: Item | Mapping[str, Any]) -> Result:
        """POST /price."""
        return _parse(_RESULT, await self._post("/price", encode(request)))

    async def price_batch(
        self, request: Sequence[Item] | Mapping[str, Any], scenarios: Sequence[Scenario] = ()
    ) -> list[BatchEntry]:
        """POST /price/batch. A bad item does not raise: its entry has an `error`."""
        return _entries(await self._post("/price/batch", _batch(request, scenarios)))

    async def _post(self, path: str, body: bytes) -> bytes:
        retrying = tenacity.AsyncRetrying(**_retry_policy(self._retries))
        try:
            return _content(await retrying(self._http.post, path, content=body))
        except httpx.RequestError as error:
            raise _no_reply(error) from error

    async def aclose(self) -> None:
        await self._http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()


def _connection(url: str, token: str | None, timeout: float | None) -> dict[str, Any]:
    if not url.lower().startswith(("http://", "https://")):
        raise ValueError(f"the address must start with http:// or https://, as in {_DEFAULT_URL}")
    headers = {"content-type": "application/json"}
    if token is not None:
        headers["authorization"] = f"Bearer {token.strip()}"
    connect = _CONNECT_TIMEOUT if timeout is None else min(timeout, _CONNECT_TIMEOUT)
    return {"base_url": url, "headers": headers, "timeout": httpx.Timeout(timeout, connect=connect)}


def _retry_policy(retries: int) -> dict[str, Any]:
    return {
        "retry": tenacity.retry_if_result(lambda response: response.status_code == 503),
        "stop": tenacity.stop_after_attempt(retries + 1),
        "wait": _wait,
        "retry_error_callback": _last_response,
    }


def _last_response(state: tenacity.RetryCallState) -> httpx.Response:
    assert state.outcome is not None
    response: httpx.Response = state.outcome.result()
    return response


def _wait(state: tenacity.RetryCallState) -> float:
    """Retry-After, plus a growing random share so that refused clients do not come back together."""
    asked = _last_response(state).headers.get("retry-after", "")
    seconds = float(asked) if asked.isdecimal() else 1.0
    return min(seconds * (1 + random.uniform(0, state.attempt_number / 2)), _LONGEST_WAIT)


def _batch(request: Sequence[Item] | Mapping[str, Any], scenarios: Sequence[Scenario]) -> bytes:
    if not isinstance(request, Mapping):
        return encode(batch_body(list(request), scenarios))
    if scenarios and request.get("scenarios"):
        raise ValueError("give scenarios in the request or as an argument, not both")
    return encode({**request, "scenarios": list(scenarios)} if scenarios else request)


def _content(response: httpx.Response) -> bytes:
    if response.status_code == 200:
        return response.content
    try:
        refusal = _ERROR.validate_json(response.content)
    except ValidationError:  # A proxy's page, or another service.
        raise ServiceError(f"HTTP {response.status_code}: {printable(response.text)}", response.status_code) from None
    raise refusal.exception(response.status_code)


def _parse(reply: TypeAdapter[_T], content: bytes) -> _T:
    try:
        return reply.validate_json(content)
    except ValidationError as error:
        raise ServiceError("the reply is not a jumpgrid result; check the address", 200) from error


def _entries(content: bytes) -> list[BatchEntry]:
    return [
        BatchEntry(**{**vars(entry), "error": entry.error.exception(422) if entry.error else None})
        for entry in _parse(_BATCH, content).results
    ]


def _no_reply(error: httpx.RequestError) -> ServiceError:
    address = error.request.url.copy_with(userinfo=b"")
    timed_out = isinstance(error, httpx.ReadTimeout | httpx.PoolTimeout)
    remedy = "raise the timeout" if timed_out else "check that the service runs at this address"
    return ServiceError(f"no reply from {address} ({str(error) or type(error).__name__}); {remedy}")
