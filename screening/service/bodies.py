"""What requests and answers hold. These classes are the OpenAPI description's schemas."""

from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, StringConstraints, ValidationError
from starlette.requests import Request

from screening.ledger.words import TEXT_LENGTH_MAX
from screening.rules.strata_table import Stratum
from screening.service.config import BODY_BYTES_MAX
from screening.service.refusals import Refusal
from screening.service.tokens import Role
from screening.streams.status import Status
from screening.tables.cells import printable

_Reason = Annotated[str, StringConstraints(strip_whitespace=True, max_length=TEXT_LENGTH_MAX)]
_FIELD_LENGTH_MAX = 200
_CAUSES = {"missing": "It is missing", "extra_forbidden": "This route takes no such field"}


class _Request(BaseModel):
    # An unknown field is refused, lest a caller think that it made a final act a trial run.
    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False)


class Candidate(_Request):
    id: str | int = Field(description="A study number, never a name.", examples=["north-0001"])
    covariates: dict[str, float | str | int | bool | None] = Field(
        description="Null is a gap. Names that the model does not use are dropped.",
        examples=[{"x1": 0.3, "x2": -0.1}],
    )


class NewNote(_Request):
    type: Literal["withdrawal", "correction"]
    reason: _Reason = Field(min_length=1)


class Act(_Request):
    reason: _Reason = ""


class Error(BaseModel):
    error: str = Field(description="A code for programs.")
    message: str = Field(description="The cause and the mend, for people.")
    field: str | None = Field(description="The field or covariate at fault, if there is one.")


class Caller(BaseModel):
    name: str
    role: Role
    streams: tuple[str, ...] = Field(description="The streams that the token is limited to, if any.")
    site: str | None = Field(None, description="Absent where the name stands for the site too.")
    prefix: str | None = Field(None, description="What each id must start with, if anything.")
    expires: str | None = Field(None, description="The token's last moment, if it has one.")


class Decision(BaseModel):
    """Durable and final. Not enrolled means too little evidence, not no benefit."""

    seq: int
    id: str
    effect: float
    p_value: float
    level: float
    enroll: bool
    duplicate: bool
    receipt: str
    warnings: list[str]
    time: str
    actor: str
    guarantee: str
    stratum: Stratum | None


class Note(BaseModel):
    seq: int
    time: str
    actor: str
    type: Literal["withdrawal", "correction"]
    reason: str


class DecisionOnRecord(Decision):
    covariates: dict[str, float | str | None]
    notes: list[Note]


class Recorded(BaseModel):
    receipt: str


class Covariate(BaseModel):
    name: str
    categories: tuple[str, ...] | None
    low: float | None = Field(description="With `high`, a number's range in the trial.")
    high: float | None
    binary: bool = Field(description="Whether `low` and `high` are the only numbers that it takes.")
    gaps: bool = Field(description="Whether it may be empty.")


class StreamForSite(BaseModel):
    """What it takes to submit a candidate, and nothing of anyone else's."""

    stream: str
    status: str
    guarantee: str
    covariates: list[Covariate]


class StreamInFull(Status):
    covariates: list[Covariate]


class StreamListed(BaseModel):
    stream: str
    status: str = Field(description="open, paused or closed; or else lost_tail, damaged or unavailable.")


class LogPage(BaseModel):
    records: list[dict[str, Any]] = Field(description="Each is sent as the bytes that were hashed.")
    next: int | None = Field(description="The `after` of the next page, or null at the end.")
    receipt: str = Field(description="The receipt of the stream's last record.")


class Point(BaseModel):
    seq: int
    time: str
    decided: int
    enrolled: int
    level: float
    wealth: float | None


class Health(BaseModel):
    status: str


Body = TypeVar("Body", bound=_Request)


async def read_body(request: Request, shape: type[Body]) -> Body:
    """The request's JSON, read only after its token was accepted, and only up to the limit."""
    data, more = b"", True
    if int(request.headers.get("content-length", 0)) > BODY_BYTES_MAX:
        raise _too_large()
    while more:
        message = await request.receive()
        if message["type"] != "http.request":
            raise Refusal(400, "bad_request", "The connection closed before the body was whole.")
        data, more = data + message.get("body", b""), message.get("more_body", False)
        if len(data) > BODY_BYTES_MAX:
            raise _too_large()
    try:
        return shape.model_validate_json(data or b"{}")
    except ValidationError as error:
        raise _invalid(error) from None


def _too_large() -> Refusal:
    message = (
        f"The body is larger than {BODY_BYTES_MAX:,} bytes. Send one candidate, with its covariates alone."
    )
    return Refusal(413, "too_large", message)


def _invalid(error: ValidationError) -> Refusal:
    fault = error.errors(include_input=False)[0]
    place = [printable(str(part)[:_FIELD_LENGTH_MAX]) for part in fault["loc"]]
    if not place:
        return Refusal(422, "invalid", f"The body is not a JSON object. {fault['msg']}.")
    if place[0] == "covariates" and len(place) > 1:
        message = f'covariate "{place[1]}": It is not a finite number, text, true, false or null.'
        return Refusal(422, "invalid", message, place[1])
    cause = _CAUSES.get(fault["type"], fault["msg"])
    return Refusal(422, "invalid", f"{place[0]}: {cause}. Correct it and send the request again.", place[0])
