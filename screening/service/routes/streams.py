"""Where streams stand, and an admin's acts on them."""

from collections.abc import Callable

from starlette.concurrency import run_in_threadpool
from starlette.requests import Request

from screening.errors import ScreeningError
from screening.model.schema import Covariate
from screening.service import bodies
from screening.service.health import status_after
from screening.service.openapi import refusals, takes
from screening.service.routes import Admin, Anyone, ThisWorker, new_router
from screening.service.worker import Worker
from screening.streams.stream import Stream

router = new_router("/v1")

_ACT = takes(bodies.Act, required=False)
_ACT_REFUSALS = refusals(404, 409, 413, 422)


@router.get("/me", response_model_exclude_none=True, responses=refusals())
async def get_caller(caller: Anyone) -> bodies.Caller:
    """Whose token this is."""
    site = None if caller.site == caller.name else caller.site
    return bodies.Caller.model_validate(dict(caller) | {"site": site})


@router.get("/streams", responses=refusals())
def list_streams(caller: Anyone, worker: ThisWorker) -> list[bodies.StreamListed]:
    """The streams that the token covers."""

    def status(name: str) -> str:
        try:
            return worker.streams.get(name).refresh().status
        except ScreeningError as error:
            return status_after(error)

    names = filter(caller.covers, worker.streams.names())
    return [bodies.StreamListed(stream=name, status=status(name)) for name in names]


@router.get("/streams/{name}", responses=refusals(404, 409, 422))
def get_stream(caller: Anyone, worker: ThisWorker, name: str) -> bodies.StreamInFull | bodies.StreamForSite:
    """A stream's status and covariates. Auditors and admins also get its counts, alarms and jobs."""
    served = worker.streams.get(name)
    stream, status = served.stream, served.refresh().status
    covariates = list(map(_describe, stream.model.schema.covariates))
    if caller.role == "site":
        return bodies.StreamForSite(
            stream=name, status=status, guarantee=stream.guarantee, covariates=covariates
        )
    return bodies.StreamInFull(**dict(stream.status()), covariates=covariates)


@router.post("/streams/{name}/pause", responses=_ACT_REFUSALS, openapi_extra=_ACT)
async def pause_stream(caller: Admin, worker: ThisWorker, request: Request, name: str) -> bodies.Recorded:
    """Refuse new candidates until the stream is resumed."""
    act = await bodies.read_body(request, bodies.Act)
    return await _record(worker, name, lambda stream: stream.pause(reason=act.reason, actor=caller.name))


@router.post("/streams/{name}/resume", responses=_ACT_REFUSALS, openapi_extra=_ACT)
async def resume_stream(caller: Admin, worker: ThisWorker, request: Request, name: str) -> bodies.Recorded:
    """Decide again after a pause."""
    act = await bodies.read_body(request, bodies.Act)
    return await _record(worker, name, lambda stream: stream.resume(reason=act.reason, actor=caller.name))


@router.post("/streams/{name}/close", responses=_ACT_REFUSALS, openapi_extra=_ACT)
async def close_stream(caller: Admin, worker: ThisWorker, request: Request, name: str) -> bodies.Recorded:
    """Refuse new candidates for good. Earlier ones can still be read and withdrawn."""
    act = await bodies.read_body(request, bodies.Act)
    return await _record(worker, name, lambda stream: stream.close(reason=act.reason, actor=caller.name))


async def _record(worker: Worker, name: str, act: Callable[[Stream], str]) -> bodies.Recorded:
    def record() -> str:
        served = worker.streams.get(name)
        with served.witness.turn():
            return act(served.stream)

    return bodies.Recorded(receipt=await run_in_threadpool(record))


def _describe(covariate: Covariate) -> bodies.Covariate:
    no_range = {} if covariate.categories is None else {"low": None, "high": None}
    return bodies.Covariate.model_validate(covariate.model_dump() | no_range)
