"""Assembles the application."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import FastAPI, Request, Response
from fastapi.responses import JSONResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from starlette.exceptions import HTTPException
from starlette.routing import Route
from starlette.types import ASGIApp

from jumpgrid import _engine
from jumpgrid_service._http.gateway import Gateway
from jumpgrid_service._http.openapi import document
from jumpgrid_service._http.pages import add_pages
from jumpgrid_service._http.pricing import PricingEndpoint
from jumpgrid_service._http.uploads import Uploads
from jumpgrid_service._metrics import Metrics
from jumpgrid_service._pricer import Pricer
from jumpgrid_service._problems import problem
from jumpgrid_service._settings import Settings
from jumpgrid_service._version import VERSION


async def _routing_error(request: Request, error: Exception) -> JSONResponse:
    assert isinstance(error, HTTPException)
    allowed = (error.headers or {}).get("Allow")
    remedy = f"this route takes {allowed}" if allowed else "POST to /price or /price/batch, or see /docs"
    detail = [problem(("path",), f"{error.detail.lower()}; {remedy}", error.detail.lower().replace(" ", "_"))]
    return JSONResponse({"detail": detail}, error.status_code, error.headers)


def create_app(settings: Settings, ready: asyncio.Event) -> ASGIApp:
    """`ready` is set once the solver's kernels are compiled."""
    pricer = Pricer(settings, ready)
    metrics = Metrics(pricer.lanes)
    uploads = Uploads(settings.max_body_bytes, settings.upload_timeout)
    pricing = {
        "/price": PricingEndpoint(pricer.price, uploads, metrics),
        "/price/batch": PricingEndpoint(pricer.price_batch, uploads, metrics),
    }
    openapi = document()

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        _engine.PROPAGATORS.resize(settings.cache_bytes)
        with _engine.single_threaded_blas():
            pricer.open()
            yield
            pricer.close()

    app = FastAPI(lifespan=lifespan, openapi_url=None, exception_handlers={HTTPException: _routing_error})
    # The gateway serves these itself; here they give other methods a 405, and a trailing slash its redirect.
    app.router.routes += [Route(path, endpoint, methods=["POST"]) for path, endpoint in pricing.items()]

    @app.api_route("/health", methods=["GET", "HEAD"])
    async def health() -> JSONResponse:
        if not ready.is_set():
            detail = [problem((), "the solver's kernels are being loaded; requests for prices wait", "starting")]
            return JSONResponse({"detail": detail}, 503, {"retry-after": "1"})
        return JSONResponse({"status": "ok", "version": VERSION})

    @app.get("/metrics")
    async def scrape() -> Response:
        return Response(generate_latest(metrics.registry), media_type=CONTENT_TYPE_PLAIN_0_0_4)

    @app.get("/openapi.json")
    async def describe() -> Response:
        return Response(openapi, media_type="application/json")

    add_pages(app)
    return Gateway(app, pricing, metrics, settings.token.get_secret_value() if settings.token else None)
