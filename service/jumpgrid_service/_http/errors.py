"""Every error reply, in the wire's shape."""

from fastapi import Request, Response
from fastapi.responses import JSONResponse, RedirectResponse
from starlette.exceptions import HTTPException

from jumpgrid_service._problems import Refusal, problem


def error_reply(refusal: Refusal) -> Response:
    return JSONResponse({"detail": refusal.detail}, refusal.status, refusal.headers)


async def on_refusal(_: Request, refusal: Refusal) -> Response:
    return error_reply(refusal)


async def on_routing_error(request: Request, error: HTTPException) -> Response:
    path, query = request.scope["path"], request.scope["query_string"].decode("latin-1")
    if error.status_code == 404 and (route := path.rstrip("/")) in request.app.state.paths:
        # Relative, because only the caller knows the scheme, host and prefix of the proxy in front.
        target = "../" * (len(path) - len(route)) + route.rpartition("/")[2]
        return RedirectResponse(f"{target}?{query}" if query else target)
    allowed = (error.headers or {}).get("Allow")
    remedy = f"this route takes {allowed}" if allowed else "POST to /price or /price/batch, or see /docs"
    detail = [problem(("path",), f"{error.detail.lower()}; {remedy}", error.detail.lower().replace(" ", "_"))]
    return error_reply(Refusal(error.status_code, detail, error.headers))
