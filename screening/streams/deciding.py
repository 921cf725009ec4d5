"""The one path from a candidate to a recorded decision. The library, the command and the service share it."""

from collections.abc import Mapping, Sequence

from screening.conformal import Floats
from screening.errors import ConflictError, InputError, StreamStoppedError
from screening.ledger.commit import Commit
from screening.ledger.kinds.decision import Decided
from screening.ledger.records import Fields
from screening.ledger.words import Actor
from screening.rules.stepper import passes
from screening.streams.answers import answer
from screening.streams.cases import Case, Cases
from screening.streams.decision import Decision
from screening.streams.guarantee import guarantee_at
from screening.streams.journal import Journal
from screening.streams.originals import Originals
from screening.streams.scorer import Scorer
from screening.tables.cells import quote

Answer = Decision | InputError
ANOTHER_ACTOR = "Another actor, "
"""How the warning starts that a repeat gets if somebody else entered the candidate."""


def score(scorer: Scorer, ids: Sequence[str], inputs: Floats) -> list[Fields]:
    """The fields of each candidate's record, with None for those that depend on the stream's position."""
    effects, schema = scorer.model.predictor.predict(inputs), scorer.model.schema
    u, p_values = scorer.score(ids, inputs, effects)
    flags, show = schema.flags(inputs), schema.show
    columns = zip(ids, inputs.tolist(), u.tolist(), effects.tolist(), p_values.tolist(), strict=True)
    return [
        {
            "id": id,
            "covariates": show(values),
            "u": tie,
            "effect": effect,
            "p_value": p_value,
            "level": None,
            "enroll": None,
            "wealth": None,
            "warnings": flags.get(row, ()),
        }
        for row, (id, values, tie, effect, p_value) in enumerate(columns)
    ]


def conflict(case: Case, covariates: Mapping[str, object]) -> str | None:
    """Why these covariates cannot have the case's decision. It shows none: they may be another site's."""
    verdict = case.verdict
    if verdict.covariates == covariates:
        return None
    done = "decided" if verdict is case.first else "corrected"
    return f"The id {quote(verdict.id)} was {done} at record {verdict.seq} with other covariates."


class Decider:
    def __init__(self, journal: Journal, scorer: Scorer, cases: Cases, originals: Originals) -> None:
        self._journal, self._scorer, self._cases, self._originals = journal, scorer, cases, originals
        self._settings, self._statement = scorer.settings, scorer.statement

    def submit(
        self,
        ids: Sequence[str],
        inputs: Floats,
        actors: Sequence[Actor],
        known: Mapping[str, Case] | None = None,
    ) -> list[Answer]:
        """Decide parsed candidates in order, in one commit if no other writer comes between.

        A refusal is returned in its candidate's place and holds up nobody else. `known` has the cases already
        found for some of the ids' keys, which saves a lost try.
        """
        drafts, journal = score(self._scorer, ids, inputs), self._journal
        if self._settings.format > 1:
            fingerprint = self._originals.likeness.fingerprint
            for draft, actor in zip(drafts, actors, strict=True):
                draft["fingerprint"] = fingerprint(draft["covariates"], actor.site or actor.name)
        answers: list[Answer] = []
        with journal.lock:
            size = len(drafts)
            while len(answers) < len(drafts):
                for attempt in journal.attempts():
                    if attempt > 2:
                        # A long batch is slow to recompute, and could lose to single arrivals for ever.
                        size = (size + 1) // 2
                    rows, commit = slice(len(answers), len(answers) + size), Commit(journal.position)
                    # The first try takes every id and fingerprint to be new. The store refuses it if not.
                    originals: dict[str, str] = {}
                    if attempt:
                        known = self._cases.find(map(self._settings.id_key, ids[rows]))
                        originals = self._originals.of(drafts[rows])
                    tried = self._decide(commit, drafts[rows], actors[rows], dict(known or {}), originals)
                    if not attempt and StreamStoppedError in map(type, tried):
                        # The stream may have gone on since, and a refused id may be one that has its answer.
                        continue
                    if journal.append(commit):
                        answers += tried
                        size *= 2
                        break
        return answers

    def _decide(
        self,
        commit: Commit,
        drafts: Sequence[Fields],
        actors: Sequence[Actor],
        cases: dict[str, Case],
        originals: dict[str, str],
    ) -> list[Answer]:
        position, rule, id_key = commit.position, self._settings.rule, self._settings.id_key
        guarantee = guarantee_at(position, self._statement)
        answers: list[Answer] = []
        for draft, actor in zip(drafts, actors, strict=True):
            key = id_key(draft["id"])
            if key in cases:
                answers.append(self._again(cases[key], draft, actor, guarantee))
                continue
            draft["level"] = rule.level(position.state)
            draft["enroll"] = passes(draft["p_value"], draft["level"])
            if "fingerprint" in draft:
                draft["copy_of"] = originals.get(draft["fingerprint"])
            try:
                record = commit.add(Decided, actor, draft)
            except StreamStoppedError as refusal:
                answers.append(refusal)
            else:
                if fingerprint := draft.get("fingerprint"):
                    originals.setdefault(fingerprint, draft["id"])
                case = cases[key] = Case(record)
                answers.append(answer(case, self._scorer, guarantee, duplicate=False))
        return answers

    def _again(self, case: Case, draft: Fields, actor: Actor, guarantee: str) -> Answer:
        if cause := conflict(case, draft["covariates"]):
            command = "amend" if self._settings.format > 1 else "note"
            return ConflictError(
                f"{cause} If those were wrong, correct them with `screening {command}`.", "id"
            )
        first, also = case.first, []
        if first.actor != actor.name:
            also.append(f"{ANOTHER_ACTOR}{quote(first.actor)}, entered this candidate on {first.time[:10]}.")
        if first.id != draft["id"]:
            also.append(f"{quote(draft['id'])} is the id {quote(first.id)}: case and spaces do not count.")
        return answer(case, self._scorer, guarantee, duplicate=True, also=tuple(also))
