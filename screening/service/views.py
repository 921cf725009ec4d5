"""What a caller is shown of candidates. To a site, another site's candidate looks like no candidate."""

from operator import attrgetter
from typing import Any

from screening.errors import ConflictError, NotFoundError
from screening.ledger.standing import WITHDRAWN
from screening.service import bodies
from screening.service.access import Caller
from screening.streams.decision import Decision
from screening.streams.story import Event
from screening.streams.stream import Answer, Stream
from screening.tables.cells import quote

_SHOWN = tuple(name for name in bodies.Decision.model_fields if name != "about")
_values = attrgetter(*_SHOWN)


def require_candidate(caller: Caller, stream: Stream, id: str) -> Decision:
    found = stream.get(id)
    if found is None or not caller.sees(found.site):
        whose = " from this site" if caller.role == "site" else ""
        raise NotFoundError(
            f"The stream has no candidate{whose} with the id {quote(id)}. Check its spelling."
        )
    return found


def taken(id: str) -> ConflictError:
    """One answer for other values and for another site, or a site could test guesses at its values."""
    return ConflictError(
        f"The id {quote(id)} is taken. Check the id. If the candidate is yours and their first values were "
        "wrong, look them up to correct that.",
        "id",
    )


def answer_for(caller: Caller, id: str, answer: Answer) -> Answer:
    hidden = (
        not caller.sees(answer.site) if isinstance(answer, Decision) else isinstance(answer, ConflictError)
    )
    return taken(id) if hidden else answer


def decision(caller: Caller, stream: Stream, decision: Decision) -> dict[str, Any]:
    shown = dict(zip(_SHOWN, _values(decision), strict=True))
    shown["site"], shown["about"] = caller.sites.of(decision.site), stream.scorer.rule.about
    if decision.stratum is not None:
        shown["stratum"] = decision.stratum.model_dump()
    return shown


def event(caller: Caller, event: Event) -> dict[str, Any]:
    """The fields of `bodies.Event` and of `bodies.Correction`. The route's model picks its own."""
    return {name: getattr(event, name) for name in ("id", *bodies.Event.model_fields)} | {
        "number": event.seq,
        "site": caller.sites.of(event.site or event.actor),
        "changes": {name: {"old": old, "new": new} for name, (old, new) in event.changes.items()},
    }


def request(caller: Caller, request: Event, candidate: Decision) -> dict[str, Any]:
    return event(caller, request) | {"withdrawn": candidate.status == WITHDRAWN}


def story(caller: Caller, stream: Stream, id: str) -> dict[str, Any]:
    require_candidate(caller, stream, id)
    story = stream.explain(id)
    return decision(caller, stream, story.decision) | {
        "covariates": story.covariates,
        "notes": story.notes,
        "comparison": story.comparison,
        "events": [event(caller, each) for each in story.events],
        "request": story.request and request(caller, story.request, story.decision),
        "correctable": stream.settings.format > 1,
    }
