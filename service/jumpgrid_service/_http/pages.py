"""The playground and the API's Swagger page. Every file they load comes from this service."""

from pathlib import Path

from fastapi import APIRouter, FastAPI
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import FileResponse, HTMLResponse
from fastapi.staticfiles import StaticFiles

STATIC = Path(__file__).parent.parent / "_static"

router = APIRouter(include_in_schema=False)


@router.api_route("/", methods=["GET", "HEAD"])
async def playground() -> FileResponse:
    return FileResponse(STATIC / "index.html", headers={"content-security-policy": "default-src 'self'"})


@router.api_route("/docs", methods=["GET", "HEAD"])
async def swagger() -> HTMLResponse:
    # Relative addresses keep the page working behind a proxy that adds a path prefix.
    return get_swagger_ui_html(
        openapi_url="openapi.json",
        title="jumpgrid API",
        swagger_js_url="assets/swagger/swagger-ui-bundle.js",
        swagger_css_url="assets/swagger/swagger-ui.css",
        swagger_favicon_url="assets/icon.svg",
        swagger_ui_parameters={"validatorUrl": None, "tryItOutEnabled": True, "displayRequestDuration": True},
    )


def mount_assets(app: FastAPI) -> None:
    app.mount("/assets/swagger", StaticFiles(packages=[("fastapi_swagger", "resources")]))
    app.mount("/assets", StaticFiles(directory=STATIC))
