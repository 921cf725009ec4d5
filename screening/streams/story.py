"""One candidate's story: who entered what and when, what it was compared with, and all that came after."""

from dataclasses import dataclass

from screening.ledger.kinds.decision import Verdict
from screening.ledger.kinds.note import Note
from screening.ledger.records import Fields
from screening.model.schema import Value
from screening.streams.cases import Case
from screening.streams.decision import Decision
from screening.streams.scorer import Scorer


@dataclass(frozen=True, kw_only=True)
class Event:
    """One record about a candidate."""

    kind: str
    """`decision`, `withdrawal`, `correction` (a note), `request`, `decline` or `amendment`."""
    id: str
    seq: int
    time: str
    actor: str
    site: str | None
    via: str | None
    """`http`, `command` or `library`. A format 1 log does not say."""
    receipt: str
    reason: str | None
    covariates: Fields
    """The values as entered, requested or corrected, and otherwise as they then stood."""
    changes: dict[str, tuple[Value, Value]]
    """The old and the new value of each covariate that a request or an amendment changes."""
    request: int | None
    """The request that a decline or an amendment answers."""
    effect: float | None = None
    enroll: bool | None = None
    comparison: str | None = None


@dataclass(frozen=True, kw_only=True)
class Story:
    """All but `events` and `notes` is as it stands now."""

    stream: str
    decision: Decision
    covariates: Fields
    comparison: str
    """What the candidate was compared with, in words."""
    events: tuple[Event, ...]
    notes: tuple[Fields, ...]
    request: Event | None
    """The correction that waits for an answer."""


def tell(case: Case, decision: Decision, scorer: Scorer) -> Story:
    told, request = events(case, scorer), case.standing().request
    return Story(
        stream=scorer.settings.stream,
        decision=decision,
        covariates=case.verdict.covariates,
        comparison=scorer.comparison(vars(case.verdict)),
        events=tuple(told.values()),
        notes=notes(case),
        request=None if request is None else told[request.seq],
    )


def notes(case: Case) -> tuple[Fields, ...]:
    return tuple(dict(vars(record)) for record in case.follow_ups if isinstance(record, Note))


def events(case: Case, scorer: Scorer) -> dict[int, Event]:
    """By the number of each record, oldest first."""
    told, values = {}, case.first.covariates
    for record in case.first, *case.follow_ups:
        fields = vars(record)
        new = fields.get("covariates", values)
        changes = {name: (old, new[name]) for name, old in values.items() if new[name] != old}
        decided: Fields = {}
        if isinstance(record, Verdict):
            decided = {"effect": record.effect, "enroll": record.enroll}
            decided["comparison"], values = scorer.comparison(fields), new
        told[record.seq] = Event(
            kind=record.type if isinstance(record, Note) else record.kind,
            id=case.first.id,
            seq=record.seq,
            time=record.time,
            actor=record.actor,
            site=record.site,
            via=record.via,
            receipt=str(record.receipt),
            reason=fields.get("reason"),
            covariates=new,
            changes=changes,
            request=fields.get("request"),
            **decided,
        )
    return told
