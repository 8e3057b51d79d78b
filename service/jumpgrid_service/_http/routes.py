"""The API's routes."""

from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from pydantic import BaseModel, Field

from jumpgrid_service._handlers.calibrate import calibrate_reply, implied_vol_reply
from jumpgrid_service._http import examples
from jumpgrid_service._http.dependencies import ReadCall, check_token
from jumpgrid_service._http.streaming import LineStream, wants_stream
from jumpgrid_service._tables.options import ChainOptions
from jumpgrid_service._tables.quotes.chain import read_chain
from jumpgrid_service._version import VERSION
from jumpgrid_service._wire.decoding import decode
from jumpgrid_service._wire.refusals import unavailable
from jumpgrid_service._wire.schemas.calibration import (
    CalibrateReply,
    CalibrateRequest,
    ImpliedVolReply,
    ImpliedVolRequest,
)
from jumpgrid_service._wire.schemas.replies import NDJSON, BatchReply, Error, Health, ReadChain, Result, StreamedLine
from jumpgrid_service._wire.schemas.requests import BatchRequest, PriceRequest

_JSON = "application/json"
_UNAUTHORIZED: dict[int | str, Any] = {
    401: {"model": Error, "description": "The service has a token, and the request lacks it."}
}
_REFUSALS: dict[int | str, Any] = {
    **_UNAUTHORIZED,
    408: {"model": Error, "description": "The body did not arrive in time."},
    413: {"model": Error, "description": "The body is too large."},
    422: {"model": Error, "description": "The request is wrong or over a limit."},
    503: {
        "model": Error,
        "description": "The queue is full, or the cluster cannot be used.",
        "headers": {"Retry-After": {"description": "Seconds to wait.", "schema": {"type": "integer"}}},
    },
    504: {"model": Error, "description": "The service has a deadline, and the request passed it."},
}
_FILE = {"application/octet-stream": {"schema": {"type": "string", "format": "binary", "description": "CSV or xlsx."}}}
_TOKEN_IS_OPTIONAL: dict[str, Any] = {"security": [{}]}

# The schemas that the routes name, but FastAPI does not see because it neither reads nor writes them.
EXTRA_SCHEMAS: list[type[BaseModel]] = []


def _schema(model: type[BaseModel]) -> dict[str, Any]:
    EXTRA_SCHEMAS.append(model)
    return {"schema": {"$ref": f"#/components/schemas/{model.__name__}"}}


def _takes(model: type[BaseModel], bodies: dict[str, Any]) -> dict[str, Any]:
    """Documents the body that `ReadCall` reads."""
    content = {**_schema(model), "examples": {title: {"value": value} for title, value in bodies.items()}}
    return {"requestBody": {"required": True, "content": {_JSON: content}}, **_TOKEN_IS_OPTIONAL}


class _FileOptions(ChainOptions):
    name: Annotated[str, Field(description="The file's name, in which some vendors give the expiry.")] = ""


work = APIRouter(
    dependencies=[Depends(check_token)], responses=_REFUSALS, generate_unique_id_function=lambda route: route.name
)
status = APIRouter(generate_unique_id_function=lambda route: route.name)


@work.post(
    "/price",
    summary="Price one option",
    response_model=Result,
    response_description="Priced.",
    openapi_extra=_takes(PriceRequest, examples.PRICE),
)
async def price(call: ReadCall) -> Response:
    return await call.reply(call.pricer.price(call.body))


@work.post(
    "/price/batch",
    summary="Price many options, under scenarios",
    response_model=BatchReply,
    response_description=f"Priced. With `Accept: {NDJSON}`, a line for each item as it is done, then the totals.",
    responses={200: {"content": {NDJSON: _schema(StreamedLine)}}},
    openapi_extra=_takes(BatchRequest, examples.BATCH),
)
async def price_batch(call: ReadCall, request: Request) -> Response:
    if wants_stream(request):
        return await LineStream.of(call, call.pricer.stream_batch(call.body))
    return await call.reply(call.pricer.price_batch(call.body))


@work.post(
    "/implied-vol",
    summary="Turn prices into implied vols",
    response_model=ImpliedVolReply,
    response_description="A vol for each quote, or the reason why it has none.",
    openapi_extra=_takes(ImpliedVolRequest, examples.IMPLIED_VOL),
)
async def implied_vol(call: ReadCall) -> Response:
    return await call.reply(call.pricer.calibrate(lambda stop: implied_vol_reply(decode(call.body), stop)))


@work.post(
    "/calibrate",
    summary="Fit a model to quotes",
    response_model=CalibrateReply,
    response_description="Fitted. Read the diagnostics for how well.",
    openapi_extra=_takes(CalibrateRequest, examples.CALIBRATE),
)
async def calibrate(call: ReadCall) -> Response:
    return await call.reply(call.pricer.calibrate(lambda stop: calibrate_reply(decode(call.body), stop)))


@work.post(
    "/quotes/read",
    summary="Read a table of quotes, as the calibrate command does",
    response_model=ReadChain,
    response_description="Read.",
    openapi_extra={"requestBody": {"required": True, "content": _FILE}, **_TOKEN_IS_OPTIONAL},
)
async def read_quotes(call: ReadCall, options: Annotated[_FileOptions, Query()]) -> Response:
    return await call.reply(call.pricer.calibrate(lambda _: read_chain(call.body, options, options.name)._asdict()))


@status.head("/health", include_in_schema=False)
@status.get(
    "/health",
    summary="Check readiness",
    response_description="Ready.",
    responses={503: {"model": Error, "description": "Kernels are compiling."}},
)
async def health(request: Request) -> Health:
    if not request.app.state.pricer.ready.is_set():
        raise unavailable("the solver's kernels are being loaded; requests for prices wait", "starting")
    return Health(status="ok", version=VERSION)


@status.head("/metrics", dependencies=[Depends(check_token)], include_in_schema=False)
@status.get(
    "/metrics",
    dependencies=[Depends(check_token)],
    summary="Read the metrics",
    response_class=PlainTextResponse,
    response_description="Prometheus text.",
    responses={401: {**_UNAUTHORIZED[401], "model": None, "content": {_JSON: _schema(Error)}}},
    openapi_extra=_TOKEN_IS_OPTIONAL,
)
async def metrics(request: Request) -> Response:
    return Response(generate_latest(request.app.state.pricer.metrics.registry), media_type=CONTENT_TYPE_PLAIN_0_0_4)
