"""Submitting a candidate, reading their decision back, and adding a note to it."""

from collections.abc import Callable, Coroutine
from typing import Any

import orjson
from fastapi.routing import APIRoute
from starlette.requests import Request
from starlette.responses import Response

from screening.errors import InputError
from screening.ledger.words import check_id
from screening.service import bodies, views
from screening.service.openapi import refusals, takes
from screening.service.reading import read_body
from screening.service.routes import SUBMITTERS, Anyone, Submitter, ThisWorker, new_router
from screening.service.worker import worker_of
from screening.streams.stream import Stream

router = new_router("/v1/streams/{name}")

_NAME = {"name": "name", "in": "path", "required": True, "schema": {"type": "string"}}


class _Direct(APIRoute):
    """Calls its function with the request alone, which spares each decision FastAPI's argument injection."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        return self.endpoint


async def submit_candidate(request: Request) -> Response:
    """Decide a candidate, once. Sending the same request again is always safe."""
    worker = worker_of(request)
    caller = await worker.admission.admit(request, SUBMITTERS)
    queue = await worker.queue(request.path_params["name"])
    candidate = await read_body(request, bodies.Candidate)
    id, stream = check_id(candidate.id), queue.stream
    if cause := caller.wrong_prefix(id, stream.id_key):
        raise InputError(cause, "id")
    inputs = stream.model.schema.parse(candidate.covariates)
    answer = views.answer_for(caller, id, await queue.submit(id, inputs, caller.actor))
    if isinstance(answer, InputError):
        raise answer
    body = orjson.dumps(views.decision(caller, stream, answer))
    return Response(body, 200 if answer.duplicate else 201, None, "application/json")


router.add_api_route(
    "/candidates",
    submit_candidate,
    methods=["POST"],
    route_class_override=_Direct,
    status_code=201,
    response_model=bodies.Decision,
    responses={200: {"model": bodies.Decision, "description": "The first decision again."}}
    | refusals(404, 409, 413, 422),
    openapi_extra=takes(bodies.Candidate) | {"parameters": [_NAME]},
)


@router.get("/decisions/{id:path}", response_model=bodies.DecisionOnRecord, responses=refusals(404, 422))
def get_decision(caller: Anyone, worker: ThisWorker, name: str, id: str) -> dict[str, Any]:
    """How a candidate stands, why, and their history. A site sees only its own. This decides nobody."""
    return views.story(caller, worker.read(name), id)


@router.post(
    "/decisions/{id:path}/notes",
    status_code=201,
    responses=refusals(404, 409, 413, 422),
    openapi_extra=takes(bodies.NewNote),
)
async def add_note(
    caller: Submitter, worker: ThisWorker, request: Request, name: str, id: str
) -> bodies.Recorded:
    """Record a withdrawal, which frees a place, or note a mistake. Neither decides anybody again."""
    note = await read_body(request, bodies.NewNote)

    def record(stream: Stream) -> str:
        views.require_candidate(caller, stream, id)
        return stream.note(id, type=note.type, reason=note.reason, actor=caller.actor)

    return bodies.Recorded(receipt=await worker.write(name, record))
