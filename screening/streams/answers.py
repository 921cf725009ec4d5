"""From a candidate's records to the answer that they get, now or whenever they are asked after."""

from screening.ledger.kinds.amendment import Amendment
from screening.ledger.kinds.decision import Verdict
from screening.ledger.kinds.note import Note
from screening.ledger.standing import STATUS_OF, Standing
from screening.streams.cases import Case
from screening.streams.decision import Decision
from screening.streams.scorer import Scorer
from screening.tables.cells import quote


def answer(
    case: Case, scorer: Scorer, guarantee: str, *, duplicate: bool, also: tuple[str, ...] = ()
) -> Decision:
    """The decision that counts now, with all that has happened since and `also` among its warnings."""
    first, follow_ups = case
    verdict: Verdict = first
    status, corrected, warnings = STATUS_OF[first.enroll], False, also
    if follow_ups:
        verdict, standing = case.verdict, case.standing()
        status, corrected = standing.status, standing.corrections > 0
        warnings = *_history(case, standing), *also
    if verdict.copy_of not in (None, first.id):
        warnings = *warnings, _copy(verdict)
    return Decision(
        seq=verdict.seq,
        id=first.id,
        effect=verdict.effect,
        p_value=verdict.p_value,
        level=verdict.level,
        enroll=verdict.enroll,
        duplicate=duplicate,
        receipt=str(verdict.receipt),
        warnings=(*verdict.warnings, *warnings),
        wealth=first.wealth,
        time=verdict.time,
        actor=verdict.actor,
        guarantee=guarantee,
        stratum=scorer.stratum(vars(verdict)),
        site=first.owner,
        status=status,
        corrected=corrected,
    )


def _copy(verdict: Verdict) -> str:
    return (
        f"This site entered the same continuous values as {quote(verdict.copy_of)}. If the two are one "
        "patient, only that first decision counts: record a withdrawal of this id."
    )


def _history(case: Case, standing: Standing) -> list[str]:
    """What a reader of the first decision alone would get wrong."""
    notes = {note.type: note for note in case.follow_ups if isinstance(note, Note)}
    verdict, request, warnings = case.verdict, standing.request, []
    if note := notes.get("withdrawal"):
        warnings.append(f"This candidate withdrew on {note.time[:10]}. Do not enroll them.")
    if isinstance(verdict, Amendment):
        was = "to enroll" if case.first.enroll else "not to enroll"
        warnings.append(f"The values were corrected on {verdict.time[:10]}. The first decision was {was}.")
    if (note := notes.get("correction")) and note.seq > verdict.seq:
        warnings.append(f"A correction was noted on {note.time[:10]}. The decision rests on the old values.")
    if request is not None:
        warnings.append(f"A correction was requested on {request.time[:10]}, and waits for an answer.")
    return warnings
