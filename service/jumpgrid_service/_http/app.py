"""Assembles the application."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing

from fastapi import FastAPI
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute
from starlette.exceptions import HTTPException

from jumpgrid import _engine
from jumpgrid_service._http import errors, pages, routes
from jumpgrid_service._http.middleware import AccessLog, BodyLimits
from jumpgrid_service._http.openapi import document
from jumpgrid_service._scheduling.pricer import Pricer
from jumpgrid_service._settings import Settings
from jumpgrid_service._wire.refusals import Refusal


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    _engine.PROPAGATORS.resize(app.state.settings.cache_bytes)
    # Held throughout, so that no request pays for changing BLAS's thread count.
    with _engine.single_threaded_blas(), closing(app.state.pricer):
        yield


def create_app(settings: Settings, ready: asyncio.Event) -> FastAPI:
    """`ready` is set once the solver's kernels are compiled."""
    app = FastAPI(
        lifespan=_lifespan,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        exception_handlers={
            Refusal: errors.on_refusal,
            HTTPException: errors.on_routing_error,
            RequestValidationError: errors.on_bad_query,
        },
    )
    document()  # Generating it later would hold up the event loop.
    app.openapi = document  # type: ignore[method-assign]
    app.state.settings = settings
    app.state.pricer = Pricer(settings, ready)
    app.state.paths = {app.openapi_url}
    for router in (routes.work, routes.status, pages.router):
        app.include_router(router)
        app.state.paths |= {route.path for route in router.routes if isinstance(route, APIRoute)}
    pages.mount_assets(app)
    app.add_middleware(BodyLimits, settings.max_body_bytes)
    app.add_middleware(AccessLog, app.state.pricer.metrics, app.state.paths)
    return app
