"""The log, in pages, as a chart's points, and as the one file that replays. Sites see none of it."""

import os
import tempfile
from collections.abc import Iterator
from typing import Annotated, Any, BinaryIO

import orjson
from fastapi import Query
from starlette.responses import Response, StreamingResponse

from screening.errors import InputError, StoreError
from screening.ledger.reading import PAGE_RECORDS
from screening.service import bodies
from screening.service.openapi import refusals
from screening.service.routes import Reader, ThisWorker, new_router

router = new_router("/v1/streams/{name}")

_JSON_LINES = "application/x-ndjson"
_CHUNK_BYTES = 2**20
_REFUSALS = refusals(404, 409, 422)


@router.get("/log", response_model=bodies.LogPage, responses=_REFUSALS)
def get_log(
    _: Reader,
    worker: ThisWorker,
    name: str,
    after: Annotated[int, Query(ge=0, description="Start after the record with this number.")] = 0,
    limit: Annotated[int, Query(ge=1, le=PAGE_RECORDS)] = 100,
) -> Response:
    """The audit records, oldest first."""
    head = worker.streams.get(name).refresh().receipt
    count = min(limit, head.seq - after)
    page = worker.streams.store.read(name, after + 1, count) if count > 0 else []
    body = {
        "records": list(map(orjson.Fragment, page)),
        "next": after + count if after + count < head.seq else None,
        "receipt": str(head),
    }
    return Response(orjson.dumps(body), media_type="application/json")


@router.get("/history", response_model=list[bodies.Point], responses=_REFUSALS)
def get_history(_: Reader, worker: ThisWorker, name: str) -> list[dict[str, Any]]:
    """The level, wealth and count enrolled, at up to 500 evenly spaced decisions that include the last."""
    head = worker.streams.get(name).refresh().receipt
    return worker.history(name).points(head.seq)


@router.get(
    "/export",
    response_class=StreamingResponse,
    responses={200: {"content": {_JSON_LINES: {}}, "description": "What `screening export` writes."}}
    | _REFUSALS,
)
def get_export(_: Reader, worker: ThisWorker, name: str) -> Response:
    """The file that `screening replay` verifies. It holds the seed, the model and all covariates."""
    served = worker.streams.get(name)
    served.refresh()
    # The file is finished before any of it is sent, so that a failure is an error and not a short download.
    try:
        with tempfile.TemporaryDirectory(dir=worker.config.run_dir, ignore_cleanup_errors=True) as folder:
            path = os.path.join(folder, "export.jsonl")
            served.stream.export(path)
            size_bytes, file = os.path.getsize(path), open(path, "rb")  # noqa: SIM115 - `_chunks` closes it.
    except (InputError, OSError) as error:
        raise StoreError(f"The export failed: {error}") from None
    headers = {
        "Content-Disposition": f'attachment; filename="{name}.jsonl"',
        "Content-Length": str(size_bytes),
    }
    return StreamingResponse(_chunks(file), 200, headers, _JSON_LINES)


def _chunks(file: BinaryIO) -> Iterator[bytes]:
    with file:
        while chunk := file.read(_CHUNK_BYTES):
            yield chunk
