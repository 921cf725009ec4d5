"""Every failure as an HTTP answer of one shape, which tells each caller only what they may know."""

import logging
import time
from collections.abc import Mapping

import orjson
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from screening.errors import (
    ConflictError,
    InputError,
    LostTailError,
    NotFoundError,
    OwnRequestError,
    ScreeningError,
    StreamStoppedError,
    VerificationError,
)
from screening.service.config import RETRY_AFTER_SECONDS

CALLER = "screening.caller"
"""The key of a request's scope that holds its token, once that is known."""

_LOG_EVERY_SECONDS = 10
_log = logging.getLogger("screening")
_logged_at: dict[str, float] = {}

_INPUT_ERRORS = (
    (OwnRequestError, 403, "forbidden"),
    (ConflictError, 409, "conflict"),
    (StreamStoppedError, 409, "stopped"),
    (NotFoundError, 404, "not_found"),
)
# A store's own messages name its address, so sites and strangers get these in their place.
_OUTAGES = {
    "lost_tail": "The store has lost records that this server saw or backed up, so nobody is decided. An "
    "admin must bring them back with `screening restore`. Keep your receipts.",
    "damaged": "The stream's log is damaged, so nobody is decided. An admin must restore it from an export.",
    "unavailable": "The store is unavailable. Send the same request again: nobody is ever decided twice.",
}


class Refusal(Exception):
    """An answer that is fit for any caller to read."""

    def __init__(self, status: int, code: str, message: str, field: str | None = None) -> None:
        super().__init__(message)
        self.status, self.code, self.field = status, code, field

    def response(self, headers: Mapping[str, str] | None = None) -> Response:
        headers = dict(headers or {})
        if self.status in (429, 503):
            headers["Retry-After"] = str(RETRY_AFTER_SECONDS)
        if self.status == 401:
            headers["WWW-Authenticate"] = "Bearer"
        body = {"error": self.code, "message": str(self), "field": self.field}
        return Response(orjson.dumps(body), self.status, headers, "application/json")


async def refuse(request: Request, error: Exception) -> Response:
    """The handler of every error that is raised on purpose."""
    if isinstance(error, Refusal):
        return error.response()
    if isinstance(error, HTTPException):
        code = "not_found" if error.status_code == 404 else "bad_request"
        message = f"{error.detail}. The routes are described at /openapi.json."
        return Refusal(error.status_code, code, message).response(error.headers)
    if isinstance(error, InputError):
        status, code = next(
            (each[1:] for each in _INPUT_ERRORS if isinstance(error, each[0])), (422, "invalid")
        )
        return Refusal(status, code, str(error), error.field).response()
    assert isinstance(error, ScreeningError)
    caller, code = request.scope.get(CALLER), outage_code(error)
    log_outage(error)
    trusted = caller is not None and caller.role != "site"
    return (Refusal(503, code, str(error)) if trusted else outage(code)).response()


def outage(code: str) -> Refusal:
    return Refusal(503, code, _OUTAGES[code])


def outage_code(error: ScreeningError) -> str:
    if isinstance(error, LostTailError):
        return "lost_tail"
    return "damaged" if isinstance(error, VerificationError) else "unavailable"


def log_outage(error: ScreeningError) -> None:
    """An outage fails every request, so each kind is logged only now and then."""
    code, now = outage_code(error), time.monotonic()
    if code not in _logged_at or now - _logged_at[code] > _LOG_EVERY_SECONDS:
        _logged_at[code] = now
        _log.error("%s", error)
