"""Submitting a candidate, reading their decision back, and adding a note to it."""

from collections.abc import Callable, Coroutine
from operator import attrgetter
from typing import Any

import orjson
from fastapi.routing import APIRoute
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import Response

from screening.errors import ConflictError, InputError, NotFoundError
from screening.ledger.words import check_id
from screening.service import bodies
from screening.service.access import Caller
from screening.service.openapi import refusals, takes
from screening.service.routes import SUBMITTERS, Anyone, Submitter, ThisWorker, new_router
from screening.service.streams import Served
from screening.service.worker import worker_of
from screening.streams.decision import Decision
from screening.tables.cells import quote

router = new_router("/v1/streams/{name}")

_SHOWN = tuple(bodies.Decision.model_fields)
_values = attrgetter(*_SHOWN)
_NAME = {"name": "name", "in": "path", "required": True, "schema": {"type": "string"}}


class _Direct(APIRoute):
    """Calls its function with the request alone, which spares each decision FastAPI's argument injection."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        return self.endpoint


async def submit_candidate(request: Request) -> Response:
    """Decide a candidate, once and for ever. Sending the same request again is always safe."""
    worker = worker_of(request)
    caller = await worker.admission.admit(request, SUBMITTERS)
    queue = await worker.queue(request.path_params["name"])
    candidate = await bodies.read_body(request, bodies.Candidate)
    id = check_id(candidate.id)
    if caller.prefix and not id.startswith(caller.prefix):
        raise InputError(f"The id {quote(id)} does not start with your prefix, {quote(caller.prefix)}.", "id")
    answer = await queue.submit(id, queue.schema.parse(candidate.covariates), caller.name)
    if isinstance(answer, ConflictError) or (isinstance(answer, Decision) and not _may_see(caller, answer)):
        # One answer for both, or a site could test guesses at another site's covariates.
        raise ConflictError(
            f"The id {quote(id)} is taken: it was decided with other covariates, or for another site. A "
            "decision is final. Check the id, and if the first covariates were wrong, record a correction.",
            "id",
        )
    if isinstance(answer, InputError):
        raise answer
    return Response(orjson.dumps(_show(answer)), 200 if answer.duplicate else 201, None, "application/json")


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
    """One decision, with its covariates and notes. A site sees only its own. This decides nobody."""
    served = worker.streams.get(name)
    decision = _find(served, caller, id)
    record = orjson.loads(served.stream.store.find(name, [decision.id])[decision.id])
    return _show(decision) | {"covariates": record["covariates"], "notes": served.stream.notes(decision.id)}


@router.post(
    "/decisions/{id:path}/notes",
    status_code=201,
    responses=refusals(404, 409, 413, 422),
    openapi_extra=takes(bodies.NewNote),
)
async def add_note(
    caller: Submitter, worker: ThisWorker, request: Request, name: str, id: str
) -> bodies.Recorded:
    """Record a withdrawal or a correction. The decision and the wealth stand."""
    note = await bodies.read_body(request, bodies.NewNote)

    def record() -> str:
        served = worker.streams.get(name)
        _find(served, caller, id)
        with served.witness.turn():
            return served.stream.note(id, type=note.type, reason=note.reason, actor=caller.name)

    return bodies.Recorded(receipt=await run_in_threadpool(record))


def _find(served: Served, caller: Caller, id: str) -> Decision:
    with served.witness.turn():
        decision = served.stream.get(id)
    if decision is None or not _may_see(caller, decision):
        whose = " from this site" if caller.role == "site" else ""
        raise NotFoundError(
            f"The stream has no candidate{whose} with the id {quote(id)}. Check its spelling."
        )
    return decision


def _may_see(caller: Caller, decision: Decision) -> bool:
    return caller.sees(decision.actor)


def _show(decision: Decision) -> dict[str, Any]:
    shown = dict(zip(_SHOWN, _values(decision), strict=True))
    if decision.stratum is not None:
        shown["stratum"] = decision.stratum.model_dump()
    return shown
