"""The log, in pages, as a chart's points, and as the one file that replays. Sites see none of it."""

from typing import Annotated, Any

import orjson
from fastapi import Query
from starlette.responses import Response, StreamingResponse

from screening.ledger.reading import PAGE_RECORDS
from screening.service import bodies
from screening.service.downloads import download, gives
from screening.service.openapi import refusals
from screening.service.routes import Reader, ThisWorker, new_router

router = new_router("/v1/streams/{name}")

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
    served = worker.streams.get(name)
    head = served.refresh().receipt
    count = min(limit, head.seq - after)
    page = served.stream.journal.reader.page(after, count) if count > 0 else []
    body = {
        "records": list(map(orjson.Fragment, page)),
        "next": after + count if after + count < head.seq else None,
        "receipt": str(head),
    }
    return Response(orjson.dumps(body), media_type="application/json")


@router.get("/history", response_model=list[bodies.Point], responses=_REFUSALS)
def get_history(_: Reader, worker: ThisWorker, name: str) -> list[dict[str, Any]]:
    """The level, wealth and count enrolled, at up to 500 evenly spaced decisions that include the last."""
    return worker.history(name).points()


@router.get(
    "/export",
    response_class=StreamingResponse,
    responses=gives("What `screening export` writes.", "jsonl") | _REFUSALS,
)
def get_export(_: Reader, worker: ThisWorker, name: str) -> Response:
    """The file that `screening replay` verifies. It holds the seed, the model and all covariates."""
    return download(worker.config.run_dir, f"{name}.jsonl", worker.read(name).export)
