"""Every error reply, in the wire's shape."""

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, RedirectResponse
from starlette.exceptions import HTTPException

from jumpgrid_service._wire.limits import MAX_ERRORS
from jumpgrid_service._wire.refusals import Refusal, field_error, printable


def error_reply(refusal: Refusal) -> Response:
    return JSONResponse({"detail": refusal.detail}, refusal.status, refusal.headers)


async def on_refusal(_: Request, refusal: Refusal) -> Response:
    return error_reply(refusal)


async def on_bad_query(_: Request, error: RequestValidationError) -> Response:
    detail = [
        field_error(tuple(printable(str(step)) for step in each["loc"]), each["msg"], each["type"])
        for each in error.errors()[:MAX_ERRORS]
    ]
    return error_reply(Refusal(422, detail))


async def on_routing_error(request: Request, error: HTTPException) -> Response:
    path, query = request.scope["path"], request.scope["query_string"].decode("latin-1")
    if error.status_code == 404 and (route := path.rstrip("/")) in request.app.state.paths:
        # Relative, because only the caller knows the scheme, host and prefix of the proxy in front.
        target = "../" * (len(path) - len(route)) + route.rpartition("/")[2]
        return RedirectResponse(f"{target}?{query}" if query else target)
    allowed = (error.headers or {}).get("Allow")
    remedy = (
        f"this route takes {allowed}"
        if allowed
        else "POST to /price, /price/batch, /implied-vol or /calibrate, or see /docs"
    )
    detail = [field_error(("path",), f"{error.detail.lower()}; {remedy}", error.detail.lower().replace(" ", "_"))]
    return error_reply(Refusal(error.status_code, detail, error.headers))
