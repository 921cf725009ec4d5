"""Corrections: one person asks, and an admin who is another approves or declines."""

from typing import Any

from starlette.requests import Request

from screening.service import bodies, views
from screening.service.openapi import refusals, takes
from screening.service.reading import read_body
from screening.service.routes import Admin, Anyone, RecordNumber, Submitter, ThisWorker, new_router
from screening.streams.stream import Stream

router = new_router("/v1/streams/{name}")

_REFUSALS = refusals(404, 409, 413, 422)


@router.post(
    "/decisions/{id:path}/corrections",
    status_code=201,
    response_model=bodies.Correction,
    responses=_REFUSALS,
    openapi_extra=takes(bodies.NewCorrection),
)
async def request_correction(
    caller: Submitter, worker: ThisWorker, request: Request, name: str, id: str
) -> dict[str, Any]:
    """Ask for values to be corrected. This decides nobody, and replaces the candidate's waiting request."""
    body = await read_body(request, bodies.NewCorrection)

    def record(stream: Stream) -> dict[str, Any]:
        candidate = views.require_candidate(caller, stream, id)
        asked = stream.request_correction(id, body.covariates, reason=body.reason, actor=caller.actor)
        return views.request(caller, asked, candidate)

    return await worker.write(name, record)


@router.get("/corrections", response_model=list[bodies.Correction], responses=refusals(404, 409, 422))
def list_corrections(caller: Anyone, worker: ThisWorker, name: str) -> list[dict[str, Any]]:
    """The requests that wait for an admin, oldest first. A site sees those for its own candidates."""
    stream = worker.read(name)
    requests = stream.requests()
    found = stream.look_up([request.id for request in requests])
    pairs = ((each, found[each.id][0]) for each in requests)
    return [
        views.request(caller, each, candidate) for each, candidate in pairs if caller.sees(candidate.site)
    ]


@router.post(
    "/corrections/{number}/approve",
    response_model=bodies.Decision,
    responses=_REFUSALS,
    openapi_extra=takes(bodies.Approval, required=False),
)
async def approve_correction(
    caller: Admin, worker: ThisWorker, request: Request, name: str, number: RecordNumber
) -> dict[str, Any]:
    """Decide the corrected values. Nobody answers their own request. Sending this again is safe."""
    await read_body(request, bodies.Approval)
    return await worker.write(
        name, lambda stream: views.decision(caller, stream, stream.approve(number, actor=caller.actor))
    )


@router.post("/corrections/{number}/decline", responses=_REFUSALS, openapi_extra=takes(bodies.Reasoned))
async def decline_correction(
    caller: Admin, worker: ThisWorker, request: Request, name: str, number: RecordNumber
) -> bodies.Recorded:
    """Let the decision stand. The site sees the reason."""
    reason = (await read_body(request, bodies.Reasoned)).reason
    receipt = await worker.write(
        name, lambda stream: stream.decline(number, reason=reason, actor=caller.actor)
    )
    return bodies.Recorded(receipt=receipt)
