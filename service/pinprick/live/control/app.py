"""The HTTP application: probes, metrics, the console and the API."""

import sqlite3
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fastapi import HTTPException, Request
from fastapi.exceptions import RequestValidationError
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import HTMLResponse, JSONResponse, PlainTextResponse
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from starlette.types import ASGIApp

from pinprick.config.service import ServiceSettings
from pinprick.live.control.access import Gate
from pinprick.live.control.history_routes import make_history_router
from pinprick.live.control.learning_routes import make_learning_router
from pinprick.live.control.metrics import metrics_of
from pinprick.live.control.replies import invalid_request, replies
from pinprick.live.control.routes import make_router
from pinprick.live.control.unknown_parameters import UnknownParameters
from pinprick.live.control.upkeep_routes import make_upkeep_router
from pinprick.live.streams.registry import Registry
from pinprick_proto import __version__

_CONSOLE = Path(__file__).with_name("console")
_SWAGGER = "static-offline-docs"
_POLICY = "default-src 'self'; img-src 'self' data: blob:; media-src blob:; frame-ancestors 'none'; form-action 'none'"
_PAGE_HEADERS = {"Content-Security-Policy": _POLICY, "X-Content-Type-Options": "nosniff"}


def make_app(
    registry: Registry,
    settings: ServiceSettings,
    token: str | None,
    trouble: Callable[[], str | None],
    ready: Callable[[], bool],
    ingest: str,
) -> ASGIApp:
    app = FastAPIOffline(
        title="Pinprick",
        version=__version__,
        separate_input_output_schemas=False,  # Or older releases of FastAPI give one schema two other names.
        docs_url=None,
        redoc_url=None,
        static_url=f"/{_SWAGGER}",
        servers=[{"url": "."}],
    )
    app.add_exception_handler(RequestValidationError, invalid_request)
    app.add_middleware(UnknownParameters)
    app.include_router(make_router(registry, ingest))
    app.include_router(make_history_router(registry.journal))
    app.include_router(make_learning_router(registry))
    app.include_router(make_upkeep_router(registry))
    app.add_exception_handler(sqlite3.Error, _history_failed)
    app.mount("/console", StaticFiles(directory=_CONSOLE))
    collectors = metrics_of(registry)
    live_page, review_page = _page("index.html"), _page("review.html")

    @app.get("/healthz", responses=replies({"status": "ok"}, 503))
    async def health() -> dict[str, str]:
        """Fails if ingest, processing or publishing has died, and the service needs a restart."""
        if reason := trouble():
            raise HTTPException(503, reason)
        return {"status": "ok"}

    @app.get("/readyz", responses=replies({"status": "ok"}, 503))
    async def readiness() -> dict[str, str]:
        """Succeeds once any frame will be processed without a stall for compilation."""
        status = await health()
        if not ready():
            raise HTTPException(503, "the kernels are being compiled or loaded")
        return status

    @app.get(
        "/metrics",
        response_class=PlainTextResponse,
        responses=_text("text/plain", 'pinprick_queue_depth{stream="cam1"} 0.0'),
    )
    def metrics() -> PlainTextResponse:
        """Prometheus metrics."""
        return PlainTextResponse(generate_latest(collectors), media_type=CONTENT_TYPE_LATEST)

    @app.get("/", response_class=HTMLResponse, responses=_text("text/html", "<!doctype html>..."))
    async def console() -> HTMLResponse:
        """The operator's console."""
        return HTMLResponse(live_page, headers=_PAGE_HEADERS)

    @app.get("/review", include_in_schema=False)
    async def review() -> HTMLResponse:
        return HTMLResponse(review_page, headers=_PAGE_HEADERS)

    @app.get("/docs", include_in_schema=False)
    async def docs() -> HTMLResponse:
        """Every address in it is relative, so that it works under a proxy's prefix."""
        return get_swagger_ui_html(
            openapi_url="openapi.json",
            title="Pinprick API",
            swagger_js_url=f"{_SWAGGER}/swagger-ui-bundle.js",
            swagger_css_url=f"{_SWAGGER}/swagger-ui.css",
            swagger_favicon_url="data:,",
            swagger_ui_parameters={"validatorUrl": None},
        )

    return Gate(app, settings, token)


def _page(name: str) -> str:
    page, shell = ((_CONSOLE / part).read_text(encoding="utf-8") for part in (name, "shell.html"))
    return page.replace("{shell}", shell).replace("{version}", __version__)


def _history_failed(_: Request, error: Exception) -> JSONResponse:
    return JSONResponse({"detail": f"the history cannot be used: {error}"}, 503)


def _text(kind: str, example: str) -> dict[int | str, dict[str, Any]]:
    return {200: {"content": {kind: {"example": example}}}}
