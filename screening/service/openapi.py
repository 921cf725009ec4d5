"""The parts of the OpenAPI description that FastAPI cannot work out from the routes."""

from typing import Any

from pydantic import BaseModel

from screening.service.bodies import Error

_REFUSALS = {
    401: "The token is missing, unknown, revoked or expired.",
    403: "The token's role or streams do not allow this.",
    404: "There is no such stream, decision or request.",
    409: "The id is taken, the request is answered, or the stream's status does not allow this.",
    413: "The body is too large.",
    422: "A field cannot be used. Nothing was recorded.",
    429: "The token sends too many requests. Send the same one again after Retry-After.",
    503: "The store is unavailable. Send the same request again after Retry-After.",
}


def refusals(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """These refusals, with those that any route under /v1 can give."""
    every = sorted({401, 403, 429, 503, *statuses})
    return {status: {"model": Error, "description": _REFUSALS[status]} for status in every}


def takes(shape: type[BaseModel], *, required: bool = True) -> dict[str, Any]:
    """A body that the route reads itself, since FastAPI would read it before checking the token."""
    content = {"application/json": {"schema": shape.model_json_schema()}}
    return {"requestBody": {"required": required, "content": content}}


TAKES_FILE = {
    "requestBody": {
        "required": True,
        "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}},
    }
}


def add_bearer(description: dict[str, Any]) -> None:
    description["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    for path, operations in description["paths"].items():
        for operation in operations.values() if path.startswith("/v1/") else ():
            operation["security"] = [{"token": []}]
