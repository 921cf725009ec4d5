"""The ASGI application that each worker runs."""

import importlib.metadata
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from fastapi import FastAPI
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from screening.errors import ScreeningError
from screening.service.config import Config
from screening.service.metrics import Metrics
from screening.service.openapi import add_bearer
from screening.service.refusals import Refusal, refuse
from screening.service.routes import audit, candidates, corrections, lists, operations, page, streams, uploads
from screening.service.worker import Worker

# Routes are tried in order, so the two that must be fast come first.
_ROUTERS = operations, candidates, streams, lists, corrections, uploads, audit, page
_HEADERS = [(b"cache-control", b"no-store"), (b"x-content-type-options", b"nosniff")]


def create_app(config: Config) -> FastAPI:
    worker = Worker(config)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        yield
        worker.close()

    app = _Application(
        title="conformal-screening",
        summary="Submit a candidate, and get a decision on whether to enroll them.",
        version=importlib.metadata.version("conformal-screening"),
        routes=[route for each in _ROUTERS for route in each.router.routes],
        lifespan=lifespan,
        redirect_slashes=False,
        # FastAPI's own pages load scripts from another origin.
        docs_url=None,
        redoc_url=None,
        # A trace would carry ids and covariates to whatever collector the environment names.
        telemetry={"tracing": False, "metrics": False, "logs": False, "auto_configure": False},
    )
    app.state.worker = worker
    for kind in Refusal, ScreeningError, HTTPException:
        app.add_exception_handler(kind, refuse)
    app.add_exception_handler(RequestValidationError, _refuse_parameter)
    app.add_middleware(_EveryAnswer, metrics=worker.metrics)
    return app


async def _refuse_parameter(_: Request, error: Exception) -> Response:
    assert isinstance(error, RequestValidationError)
    fault = error.errors()[0]
    field = str(fault["loc"][-1])
    return Refusal(422, "invalid", f"{field}: {fault['msg']}.", field).response()


class _Application(FastAPI):
    def openapi(self) -> dict[str, Any]:
        """Built on first use, since it takes longer than all the rest of the application."""
        description = super().openapi()
        add_bearer(description)
        return description


class _EveryAnswer:
    """Counts each answer, and keeps it out of caches."""

    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app, self._metrics = app, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        status = 500

        async def send_marked(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status, message["headers"] = message["status"], message["headers"] + _HEADERS
            await send(message)

        try:
            await self._app(scope, receive, send_marked)
        finally:
            if scope["type"] == "http":
                self._metrics.count(getattr(scope.get("route"), "path_format", "other"), status)
