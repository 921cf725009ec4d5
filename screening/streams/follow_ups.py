"""Adding to a decided candidate's records: notes, and corrections that are made, requested or answered."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from screening.errors import InputError, NotFoundError
from screening.ledger.commit import Commit
from screening.ledger.kinds.amendment import Amendment
from screening.ledger.kinds.decline import Decline
from screening.ledger.kinds.follow_up import FollowUp
from screening.ledger.kinds.note import Note
from screening.ledger.kinds.request import Request
from screening.ledger.records import Fields
from screening.ledger.words import Actor, check_text
from screening.rules.stepper import passes
from screening.streams.cases import Case, Cases
from screening.streams.deciding import score
from screening.streams.journal import Journal
from screening.streams.originals import Originals
from screening.streams.scorer import Scorer
from screening.tables.cells import quote

_SAID = {"type", "reason", "covariates", "request"}
"""The fields that a sender chooses."""
_NOTE_INSTEAD = "Record the mistake as a note of the type correction, which leaves the decision as it is."


class Written(NamedTuple):
    case: Case
    """As it stands with the record."""
    record: FollowUp
    new: bool


class FollowUps:
    """A sender who got no answer sends the same again, and is not recorded twice."""

    def __init__(self, journal: Journal, scorer: Scorer, cases: Cases, originals: Originals) -> None:
        self._journal, self._scorer, self._cases, self._originals = journal, scorer, cases, originals
        self._settings, self._schema = scorer.settings, scorer.model.schema

    def note(self, id: object, type: str, reason: str, actor: Actor) -> Written:
        fields = {"type": type, "reason": check_text(reason, "reason")}
        return self._write(Note, id, actor, lambda _: fields)

    def request(self, id: object, changes: Mapping[str, object], reason: str, actor: Actor) -> Written:
        reason = check_text(reason, "reason")
        return self._write(
            Request, id, actor, lambda case: {"reason": reason, "covariates": self._changed(case, changes)}
        )

    def amend(self, id: object, changes: Mapping[str, object], reason: str, actor: Actor) -> Written:
        fields = {"request": None, "reason": check_text(reason, "reason")}
        return self._write(
            Amendment, id, actor, lambda case: fields | self._decided(case, self._changed(case, changes))
        )

    def approve(self, seq: int, actor: Actor) -> Written:
        request = self._request_at(seq)
        fields = {"request": seq, "reason": request.reason}
        return self._write(
            Amendment, request.id, actor, lambda case: fields | self._decided(case, request.covariates)
        )

    def decline(self, seq: int, reason: str, actor: Actor) -> Written:
        fields = {"request": seq, "reason": check_text(reason, "reason")}
        return self._write(Decline, self._request_at(seq).id, actor, lambda _: fields)

    def _write(
        self, kind: type[FollowUp], id: object, actor: Actor, describe: Callable[[Case], Fields]
    ) -> Written:
        self._settings.require_format(kind.SINCE, "corrections that decide again", _NOTE_INSTEAD)
        # The long part of a long history is read here, before the lock is taken.
        self._cases.get(id)

        def compose(commit: Commit) -> Written:
            case = self._cases.require(id)
            fields, standing = describe(case), case.standing()
            for last in case.follow_ups[-1:]:
                said = {name: fields[name] for name in fields.keys() & _SAID} | {"actor": actor.name}
                if isinstance(last, kind) and vars(last).items() >= said.items():
                    return Written(case, last, new=False)
            if fields.get("request") is None and fields.get("covariates") == case.verdict.covariates:
                raise InputError(f"{quote(standing.id)} already has these values, so nothing was recorded.")
            commit.position.candidates[self._settings.id_key(standing.id)] = standing
            record = commit.add(kind, actor, {"number": standing.follow_ups + 1, "id": standing.id, **fields})
            return Written(case.after([record]), record, new=True)

        return self._journal.write(compose)

    def _changed(self, case: Case, changes: Mapping[str, object]) -> Fields:
        return self._schema.show(self._schema.amended(case.verdict.covariates, changes))

    def _decided(self, case: Case, covariates: Fields) -> Fields:
        """The decision that these values would have got in the candidate's first place."""
        (fields,) = score(self._scorer, [case.first.id], np.array([self._schema.parse_logged(covariates)]))
        del fields["wealth"]
        fields["fingerprint"] = self._originals.likeness.fingerprint(fields["covariates"], case.first.owner)
        fields["copy_of"] = self._originals.of([fields]).get(fields["fingerprint"])
        return fields | {"level": case.first.level, "enroll": passes(fields["p_value"], case.first.level)}

    def _request_at(self, seq: int) -> Request:
        record = self._journal.reader.at(seq)
        if not isinstance(record, Request):
            raise NotFoundError(f'Stream "{self._settings.stream}" has no request {seq}. Check its number.')
        return record
