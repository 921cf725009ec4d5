"""Where streams stand, and an admin's acts on them."""

from starlette.requests import Request

from screening.errors import ScreeningError
from screening.model.schema import Covariate
from screening.service import bodies
from screening.service.health import status_after
from screening.service.openapi import refusals, takes
from screening.service.reading import read_body
from screening.service.routes import Admin, Anyone, ThisWorker, new_router

router = new_router("/v1")

_ACT = takes(bodies.Act, required=False)
_ACT_REFUSALS = refusals(404, 409, 413, 422)


@router.get("/me", response_model_exclude_none=True, responses=refusals())
async def get_caller(caller: Anyone) -> bodies.Caller:
    """Whose token this is."""
    token = caller.token
    return bodies.Caller.model_validate(
        dict(token) | {"site": None if token.site == token.name else token.site}
    )


@router.get("/streams", responses=refusals())
def list_streams(caller: Anyone, worker: ThisWorker) -> list[bodies.StreamListed]:
    """The streams that the token covers."""

    def status(name: str) -> str:
        try:
            return worker.streams.get(name).refresh().status
        except ScreeningError as error:
            return status_after(error)

    names = filter(caller.token.covers, worker.streams.names())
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
    return bodies.StreamInFull(
        **dict(stream.status()), frozen=stream.scorer.describe(), covariates=covariates
    )


@router.post("/streams/{name}/pause", responses=_ACT_REFUSALS, openapi_extra=_ACT)
async def pause_stream(caller: Admin, worker: ThisWorker, request: Request, name: str) -> bodies.Recorded:
    """Refuse new candidates until the stream is resumed."""
    act = await read_body(request, bodies.Act)
    receipt = await worker.write(name, lambda stream: stream.pause(reason=act.reason, actor=caller.actor))
    return bodies.Recorded(receipt=receipt)


@router.post("/streams/{name}/resume", responses=_ACT_REFUSALS, openapi_extra=_ACT)
async def resume_stream(caller: Admin, worker: ThisWorker, request: Request, name: str) -> bodies.Recorded:
    """Decide again after a pause."""
    act = await read_body(request, bodies.Act)
    receipt = await worker.write(name, lambda stream: stream.resume(reason=act.reason, actor=caller.actor))
    return bodies.Recorded(receipt=receipt)


@router.post("/streams/{name}/close", responses=_ACT_REFUSALS, openapi_extra=_ACT)
async def close_stream(caller: Admin, worker: ThisWorker, request: Request, name: str) -> bodies.Recorded:
    """Refuse new candidates for good. Earlier ones can still be read and withdrawn."""
    act = await read_body(request, bodies.Act)
    receipt = await worker.write(name, lambda stream: stream.close(reason=act.reason, actor=caller.actor))
    return bodies.Recorded(receipt=receipt)


def _describe(covariate: Covariate) -> bodies.Covariate:
    fields = {name: getattr(covariate, name, None) for name in bodies.Covariate.model_fields}
    fields["label"] = covariate.label or covariate.name
    fields["choices"] = [choice._asdict() for choice in covariate.choices] or None
    if covariate.categories is not None:
        fields["low"] = fields["high"] = None
    if covariate.continuous:
        fields["far_below"], fields["far_above"] = _far_bounds(covariate.low, covariate.high)
    return bodies.Covariate.model_validate(fields)


def _far_bounds(low: float, high: float) -> tuple[float, float]:
    """A quarter of the range beyond either end, or under half of a positive low end, as 7.5 kg for 75 is.

    >>> _far_bounds(40, 160), _far_bounds(-1, 1)
    ((20.0, 190.0), (-1.5, 1.5))
    """
    margin = (high - low) / 4
    return max(low - margin, low / 2) if low >= 0 else low - margin, high + margin
