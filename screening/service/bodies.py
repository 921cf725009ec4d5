"""What requests and answers hold. These classes are the OpenAPI description's schemas."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, StringConstraints

from screening.ledger.words import TEXT_LENGTH_MAX
from screening.model.schema import Value
from screening.rules.strata_table import Stratum
from screening.service.tokens import Role
from screening.service.uploads import Row
from screening.streams.status import Status

_Reason = Annotated[str, StringConstraints(strip_whitespace=True, max_length=TEXT_LENGTH_MAX)]
_Entries = dict[str, float | str | int | bool | None]
Standing = Literal["enrolled", "not enrolled", "withdrawn"]


class _Request(BaseModel):
    # An unknown field is refused, lest a caller think that it made a final act a trial run.
    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False)


class Candidate(_Request):
    id: str | int = Field(description="A study number, never a name.", examples=["north-0001"])
    covariates: _Entries = Field(
        description="Null is a gap. Names that the model does not use are dropped.",
        examples=[{"x1": 0.3, "x2": -0.1}],
    )


class NewNote(_Request):
    type: Literal["withdrawal", "correction"]
    reason: _Reason = Field(min_length=1)


class NewCorrection(_Request):
    covariates: _Entries = Field(description="The changed values alone.", examples=[{"x1": 0.8}])
    reason: _Reason = Field(min_length=1)


class Act(_Request):
    reason: _Reason = ""


class Reasoned(_Request):
    reason: _Reason = Field(min_length=1)


class Approval(_Request):
    """Empty."""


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
    """Durable. Not enrolled means too little evidence, not no benefit."""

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
    site: str
    status: Standing = Field(
        description="As it stands now. Act on this: a withdrawal leaves `enroll` as it was."
    )
    corrected: bool
    about: Literal["patient", "stratum", "group"] = Field(description="Whose benefit the guarantee is about.")


class Note(BaseModel):
    seq: int
    time: str
    actor: str
    type: Literal["withdrawal", "correction"]
    reason: str


class Change(BaseModel):
    old: Value
    new: Value


class _Act(BaseModel):
    time: str
    actor: str
    site: str = Field(description="The actor's.")
    reason: str | None
    changes: dict[str, Change]
    receipt: str


class Event(_Act):
    seq: int
    kind: str = Field(
        description="decision, request, decline, amendment, withdrawal, or correction (a note)."
    )
    via: str | None = Field(description="How the act came. A stream of format 1 does not say.")
    enroll: bool | None
    comparison: str | None
    request: int | None = Field(description="The number of the request that this answers.")


class Correction(_Act):
    """A request for a correction. It says nothing of what the decision would be."""

    number: int
    id: str
    withdrawn: bool = Field(description="Whether the candidate has withdrawn.")


class DecisionOnRecord(Decision):
    covariates: dict[str, Value]
    notes: list[Note]
    comparison: str = Field(description="What the effect was compared with, in words.")
    events: list[Event]
    request: Correction | None = Field(description="The correction that waits for an admin, if any.")
    correctable: bool = Field(description="False in a stream of format 1.")


class Listed(BaseModel):
    id: str
    site: str
    status: Standing
    time: str
    actor: str
    effect: float
    receipt: str
    corrected: bool


class ListPage(BaseModel):
    candidates: list[Listed]
    next: int | None = Field(description="The `before` of the next page, or null at the end.")


class SiteCounts(BaseModel):
    site: str
    screened: int
    enrolled: int = Field(description="With those who later withdrew.")
    withdrawn: int
    active: int = Field(description="Enrolled, and not withdrawn.")


class CheckedRow(Row):
    duplicate: bool = Field(
        description="Whether the stream or an earlier row has this id, with these values."
    )


class CheckedList(BaseModel):
    rows: list[CheckedRow]
    warnings: list[str]


class DecidedRow(Row):
    decision: Decision | None


class DecidedList(BaseModel):
    rows: list[DecidedRow]


class Recorded(BaseModel):
    receipt: str


class Choice(BaseModel):
    label: str
    entry: str = Field(description="What to send.")
    value: Value = Field(description="What the log keeps.")


class Covariate(BaseModel):
    name: str
    categories: tuple[str, ...] | None
    low: float | None = Field(description="With `high`, a number's range in the trial.")
    high: float | None
    binary: bool = Field(description="Whether `low` and `high` are the only numbers that it takes.")
    gaps: bool = Field(description="Whether it may be empty.")
    label: str
    unit: str | None
    choices: list[Choice] | None = Field(description="Every value that it takes, unless it is continuous.")
    minimum: float | None = Field(description="With `maximum`, the limits beyond which a value is refused.")
    maximum: float | None
    far_below: float | None = Field(
        description="With `far_above`, where the page asks for a second confirmation."
    )
    far_above: float | None
    missing: tuple[str, ...] = Field(description="Codes that are read as empty.")
    recodes: dict[str, str] = Field(description="Texts that are read as another value.")


class StreamForSite(BaseModel):
    """What it takes to submit a candidate, and nothing of anyone else's."""

    stream: str
    status: str
    guarantee: str
    covariates: list[Covariate]


class StreamInFull(Status):
    frozen: str = Field(description="What the rule fixed at opening, where a level does not say it all.")
    covariates: list[Covariate]


class StreamListed(BaseModel):
    stream: str
    status: str = Field(
        description="open, full, paused or closed; or else lost_tail, damaged or unavailable."
    )


class LogPage(BaseModel):
    records: list[dict[str, Any]] = Field(description="Each is sent as the bytes that were hashed.")
    next: int | None = Field(description="The `after` of the next page, or null at the end.")
    receipt: str = Field(description="The receipt of the stream's last record.")


class Point(BaseModel):
    seq: int
    time: str
    decided: int
    enrolled: int
    active: int = Field(description="Those enrolled by then, as corrected, who had not withdrawn.")
    level: float
    wealth: float | None


class Health(BaseModel):
    status: str
