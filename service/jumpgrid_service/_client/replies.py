"""The service's replies as Python objects."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from typing import Any

import httpx
import orjson
from pydantic import TypeAdapter, ValidationError

from jumpgrid import Calibration, ImpliedVol, InputError, Result, Totals
from jumpgrid._engine import Calendar, FitDiagnostics, FittedQuote, parse_date
from jumpgrid_service._wire.refusals import BODY, FieldError, Refusal, describe, printable
from jumpgrid_service._wire.schemas import calibration, market, requests
from jumpgrid_service._wire.schemas.base import Schema


class ServiceError(Exception):
    """A refusal, with the service's message. `status` is the HTTP status, or None if no reply came.

    `detail` lists the errors, each a dict with `loc`, `msg` and `type`.
    """

    def __init__(self, message: str, status: int | None = None, detail: Sequence[FieldError] = ()) -> None:
        super().__init__(message)
        self.status = status
        self.detail = list(detail)


@dataclass(frozen=True)
class BatchEntry:
    """One item of a batch: a `result` with its price and error estimate under each scenario, or an `error`.

    `index` is the item's position in the request. `scenario_pnl` is the change of its price, times its quantity.
    """

    id: str | int | None
    result: Result | None = None
    error: ServiceError | None = None
    scenarios: dict[str, float] = field(default_factory=dict)
    scenario_error_estimates: dict[str, float] = field(default_factory=dict)
    index: int = field(default=0, compare=False)
    scenario_pnl: dict[str, float] = field(default_factory=dict, compare=False)


class BatchEntries(list[BatchEntry]):
    """A batch's entries, in the items' order, and its `totals`. Those are None from a service older than 0.2."""

    def __init__(self, entries: Iterable[BatchEntry] = (), totals: Totals | None = None) -> None:
        super().__init__(entries)
        self.totals = totals


@dataclass
class _WireError:
    detail: list[FieldError]

    def exception(self, status: int) -> ServiceError:
        return ServiceError(describe(self.detail), status, self.detail)


@dataclass
class _WireEntry:
    id: str | int | None
    result: Result | None = None
    error: _WireError | None = None
    scenarios: dict[str, float] = field(default_factory=dict)
    scenario_error_estimates: dict[str, float] = field(default_factory=dict)
    index: int = 0
    scenario_pnl: dict[str, float] = field(default_factory=dict)

    def entry(self, index: int) -> BatchEntry:
        error = self.error.exception(422) if self.error else None
        return BatchEntry(
            self.id, self.result, error, self.scenarios, self.scenario_error_estimates, index, self.scenario_pnl
        )


@dataclass
class _WireBatch:
    results: list[_WireEntry]
    totals: Totals | None = None


@dataclass
class _WireEnding:
    error: _WireError
    status: int


_RESULT, _ENTRY, _BATCH = TypeAdapter(Result), TypeAdapter(_WireEntry), TypeAdapter(_WireBatch)
_TOTALS, _FIT = TypeAdapter(Totals), TypeAdapter(FitDiagnostics)
_ERROR, _ENDING = TypeAdapter(_WireError), TypeAdapter(_WireEnding)
_FITTED_QUOTE = [each.name for each in fields(FittedQuote)]


@contextmanager
def expecting_a_reply() -> Iterator[None]:
    try:
        yield
    except httpx.RequestError as error:
        address = error.request.url.copy_with(userinfo=b"")
        timed_out = isinstance(error, httpx.ReadTimeout | httpx.PoolTimeout)
        remedy = "raise the timeout" if timed_out else "check that the service runs at this address"
        raise ServiceError(f"no reply from {address} ({str(error) or type(error).__name__}); {remedy}") from error


def accepted(response: httpx.Response) -> httpx.Response:
    """`response` if its status is 200. The body of any other must have been read."""
    if response.status_code == 200:
        return response
    try:
        refusal = _ERROR.validate_json(response.content)
    except ValidationError:  # A proxy's page, or another service.
        raise ServiceError(f"HTTP {response.status_code}: {printable(response.text)}", response.status_code) from None
    raise refusal.exception(response.status_code)


@contextmanager
def _ours() -> Iterator[None]:
    try:
        yield
    except (ValueError, LookupError, TypeError, AttributeError, Refusal) as error:
        raise ServiceError("the reply is not a jumpgrid result; check the address", 200) from error


@_ours()
def result(content: bytes) -> Result:
    return _RESULT.validate_json(content)


@_ours()
def entries(content: bytes) -> BatchEntries:
    batch = _BATCH.validate_json(content)
    return BatchEntries((entry.entry(index) for index, entry in enumerate(batch.results)), batch.totals)


class Lines:
    """Cuts a streamed batch into lines, and raises `ServiceError` unless the last has the totals."""

    def __init__(self) -> None:
        self._unfinished: list[bytes] = []
        self._has_totals = False

    def completed_by(self, chunk: bytes) -> Iterator[bytes]:
        *ends, rest = chunk.split(b"\n")
        for end in ends:
            line, self._unfinished = b"".join([*self._unfinished, end]), []
            if line.startswith(b'{"error":'):
                with _ours():
                    ending = _ENDING.validate_json(line)
                raise ending.error.exception(ending.status)
            self._has_totals = line.startswith(b'{"totals":')
            yield line
        self._unfinished.append(rest)

    def check_complete(self) -> None:
        if not self._has_totals:
            raise ServiceError("the stream ended before its totals; check the service's version and its log")


@_ours()
def streamed(line: bytes) -> BatchEntry | Totals:
    if line.startswith(b'{"totals":'):
        return _TOTALS.validate_python(orjson.loads(line)["totals"])
    entry = _ENTRY.validate_json(line)
    return entry.entry(entry.index)


@_ours()
def implied_vols(content: bytes) -> list[ImpliedVol]:
    return [_implied_vol(entry) for entry in orjson.loads(content)["results"]]


def _implied_vol(entry: dict[str, Any]) -> ImpliedVol:
    if "error" in entry:
        cause = entry["error"]["detail"][0]
        within_quote = cause["loc"][len((*BODY, "quotes", 0)) :]
        return ImpliedVol(entry["id"], error=InputError(tuple(within_quote), cause["msg"]))
    return ImpliedVol(**_only(entry, [each.name for each in fields(ImpliedVol)]))


@_ours()
def fit(content: bytes) -> Calibration:
    reply = orjson.loads(content)
    calendar = market.Market.read(reply["market"], BODY).calendar()
    return Calibration(
        _resolved(market.Market, reply["market"], calendar),
        _resolved(requests.Model, reply["model"], calendar),
        tuple(_fitted_quote(row, calendar) for row in reply["quotes"]),
        _FIT.validate_python(reply["diagnostics"]),
    )


def _fitted_quote(row: dict[str, Any], calendar: Calendar) -> FittedQuote:
    given = _only(row, calibration.Quote.model_fields)
    if "delta" in row:  # The reply has added the strike, and perhaps a call or a put, that the delta stands for.
        given = {name: value for name, value in given.items() if name not in ("strike", "option_type")}
    quote = _resolved(calibration.Quote, given, calendar)
    maturity = parse_date(row["maturity"]) if isinstance(row["maturity"], str) else row["maturity"]
    return FittedQuote(
        **_only({**row, **vars(quote), **_only(row, ("strike", "option_type")), "maturity": maturity}, _FITTED_QUOTE)
    )


def _resolved(schema: type[Schema], data: object, calendar: Calendar) -> Any:
    return schema.read(data, BODY).resolve(calendar)


def _only(data: dict[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """A later service may add fields."""
    return {name: data[name] for name in names if name in data}
