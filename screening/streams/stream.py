"""The one path from a candidate to a recorded decision. The library, the command and the service share it."""

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np

from screening.conformal import Floats
from screening.errors import ConflictError, InputError, StreamStoppedError, warn
from screening.ledger import logfile
from screening.ledger.commit import Commit
from screening.ledger.kinds import Alarm, Close, Decided, Note, Pause, Resume
from screening.ledger.kinds.note import note_key
from screening.ledger.reading import PAGE_RECORDS, connect, read_foundation, require_head
from screening.ledger.records import Fields, Record
from screening.ledger.words import actor_name, check_id, check_text
from screening.model.candidates import Candidates, read_candidates, rows_to_skip
from screening.model.population import warn_of_doubts
from screening.rules.stepper import passes
from screening.stores.base import Store
from screening.streams.decision import Decision, to_columns
from screening.streams.journal import Journal
from screening.streams.scorer import Scorer
from screening.streams.status import Status, read_status
from screening.tables import Problem, Table, TableSource, read_table, to_frame
from screening.tables.cells import quote

if TYPE_CHECKING:
    import pandas as pd

Answer = Decision | InputError


def get_stream(stream: str, *, store: str | None = None) -> "Stream":
    """A stream that was opened earlier, by any process."""
    return Stream(connect(store), stream)


class Stream:
    """Decides each id once and for ever. Any number of threads and processes may share a stream.

    The methods of docs/library.md are public. `submit`, `decide_table`, `alarm` and the attributes other than
    `name` and `guarantee` serve the command and the service, and may change between releases.
    """

    def __init__(self, store: Store, name: str) -> None:
        require_head(store, name)
        self.store, self.name = store, name
        self.scorer = Scorer(read_foundation(store, name), f'{store.location}, stream "{name}"')
        self.settings, self.model = self.scorer.settings, self.scorer.model
        self.guarantee = self.scorer.statement
        self.journal = Journal(store, name, self.settings)

    def decide(
        self, id: str | int, covariates: Mapping[str, object], *, actor: str | None = None
    ) -> Decision:
        """Decide one candidate. The same id and covariates again return the first decision."""
        ids, inputs = [check_id(id)], np.array([self.model.schema.parse(covariates)])
        (answer,) = self.submit(ids, inputs, [actor_name(actor)])
        if isinstance(answer, InputError):
            raise answer
        return answer

    def decide_many(
        self, arrivals: TableSource, *, id: str = "id", skip_invalid: bool = False, actor: str | None = None
    ) -> "pd.DataFrame":
        """Decide a table's rows in order. One bad row decides nobody, unless `skip_invalid`.

        That also skips, with a warning, the new rows of a stopped stream, if it has decided any others.
        """
        decisions, refusal = self.decide_table(read_table(arrivals), id, skip_invalid, actor)
        if refusal is not None:
            if not skip_invalid:
                raise type(refusal)(f"{refusal} With skip_invalid=True, the same call returns those.")
            warn(str(refusal))
        frame = to_frame(to_columns(decisions, strata=self.settings.strata is not None))
        frame.attrs["guarantee"] = self.guarantee
        return frame

    def decide_table(
        self,
        table: Table,
        id_column: str,
        skip_invalid: bool,
        actor: str | None,
        on_progress: Callable[[int], object] = lambda _: None,
    ) -> tuple[list[Decision], InputError | None]:
        """The decisions, and why any sound row got none: the stream stopped, or another writer took its id.

        That refusal is raised only if there is no decision to report.
        """
        actor = actor_name(actor)
        candidates, problems, _ = read_candidates(self.model.schema, table, id_column)
        known, conflicts = self._look_ahead(candidates, {problem.row for problem in problems})
        problems += [Problem(row, id_column, cause) for row, cause in conflicts.items()]
        ids, inputs = candidates.without(rows_to_skip(table, problems, skip_invalid))
        warn_of_doubts(self.model, inputs, table.name)

        answers: list[Answer] = []
        for start in range(0, len(ids), PAGE_RECORDS):
            page = ids[start : start + PAGE_RECORDS]
            found = {id: known[id] for id in page if id in known}
            answers += self.submit(page, inputs[start : start + PAGE_RECORDS], [actor] * len(page), found)
            on_progress(len(page))
        decisions = [answer for answer in answers if isinstance(answer, Decision)]
        refusal = next((answer for answer in answers if isinstance(answer, InputError)), None)
        if refusal is None:
            return decisions, None
        if not decisions:
            raise type(refusal)(f"{table.name}: {refusal}")
        counts = f"Rows refused: {len(answers) - len(decisions):,}. Rows with a decision: {len(decisions):,}."
        return decisions, type(refusal)(f"{table.name}: {refusal} {counts}")

    def submit(
        self,
        ids: Sequence[str],
        inputs: Floats,
        actors: Sequence[str],
        known: Mapping[str, bytes] | None = None,
    ) -> list[Answer]:
        """Decide parsed candidates in order, in one commit if no other writer comes between.

        A refusal is returned in its candidate's place and holds up nobody else. `known` has records already
        found for some of the ids, which saves a lost try.
        """
        effects = self.model.predictor.predict(inputs)
        u, p_values = self.scorer.score(ids, inputs, effects)
        flags, show = self.model.schema.flags(inputs), self.model.schema.show
        drafts = [
            {"id": id, "covariates": show(row), "u": tie, "effect": effect, "p_value": p_value}
            for id, row, tie, effect, p_value in zip(
                ids, inputs.tolist(), u.tolist(), effects.tolist(), p_values.tolist(), strict=True
            )
        ]
        answers: list[Answer] = []
        with self.journal.lock:
            size = len(drafts)
            while len(answers) < len(drafts):
                for attempt in self.journal.attempts():
                    if attempt > 2:
                        # A long batch is slow to recompute, and could lose to single arrivals for ever.
                        size = (size + 1) // 2
                    rows = range(len(answers), min(len(answers) + size, len(drafts)))
                    if attempt:
                        known = self.store.find(self.name, ids[rows.start : rows.stop])
                    elif self.journal.position.status != "open":
                        # The stream may have been resumed, and duplicates are answered even if not.
                        continue
                    committed = self._commit(rows, drafts, flags, actors, known or {})
                    if committed is not None:
                        answers += committed
                        size *= 2
                        break
        return answers

    def get(self, id: str | int) -> Decision | None:
        """The decision that an id got, if any. This decides nobody."""
        id = check_id(id)
        self.journal.refresh()
        data = self.store.find(self.name, [id]).get(id)
        return None if data is None else self._decision(self.journal.shown(data, Decided), duplicate=True)

    def note(self, id: str | int, *, type: str, reason: str, actor: str | None = None) -> str:
        """Record a withdrawal or a correction, and return its receipt. The decision and the wealth stand."""
        id, actor = check_id(id), actor_name(actor)
        said = {"id": id, "type": type, "reason": check_text(reason, "reason")}
        decided = self.get(id) is not None

        def compose(commit: Commit) -> Note:
            notes = self._notes(id)
            # A sender who got no answer sends the same note again, and must not be recorded twice.
            if notes and vars(notes[-1]).items() >= (said | {"actor": actor}).items():
                return notes[-1]
            if decided:
                commit.position.candidates[id] = len(notes)
            return commit.add(Note, actor, {"number": len(notes) + 1, **said})

        return str(self.journal.write(compose).receipt)

    def notes(self, id: str | int) -> list[Fields]:
        """The notes on one id, oldest first."""
        return list(map(vars, self._notes(check_id(id))))

    def alarm(self, subject: str, check: str, at: int, message: str, *, actor: str) -> str | None:
        """Record what a monitor's `check` saw in `subject` at record `at`, unless that is on record."""
        seen = {"subject": subject, "check": check, "at": at}

        def compose(commit: Commit) -> str | None:
            if any(alarm.items() >= seen.items() for alarm in self.journal.alarms()):
                return None
            fields = {"number": commit.position.alarms + 1, **seen, "message": message}
            return str(commit.add(Alarm, actor_name(actor), fields).receipt)

        return self.journal.write(compose)

    def pause(self, *, reason: str = "", actor: str | None = None) -> str:
        """Refuse new candidates until `resume`. Returns the receipt, as do `resume` and `close`."""
        return self._change_status(Pause, reason, actor)

    def resume(self, *, reason: str = "", actor: str | None = None) -> str:
        return self._change_status(Resume, reason, actor)

    def close(self, *, reason: str = "", actor: str | None = None) -> str:
        """Refuse new candidates for good. Earlier decisions can still be read and given notes."""
        return self._change_status(Close, reason, actor)

    def status(self) -> Status:
        return read_status(self.journal, self.scorer)

    def export(self, out: str | PathLike[str], *, force: bool = False) -> str:
        """Write the log as one self-contained file, and return the receipt of its last record."""
        self.journal.refresh()
        return str(logfile.export(self.store, self.name, out, force=force))

    def __repr__(self) -> str:
        return f"<Stream {self.name} in {self.store.location}>"

    def _notes(self, id: str) -> list[Note]:
        notes: list[Note] = []
        while found := self.store.find(self.name, [note_key(id, len(notes) + 1)]):
            notes += (self.journal.shown(data, Note) for data in found.values())
        return notes

    def _look_ahead(
        self, candidates: Candidates, unreadable: set[int]
    ) -> tuple[dict[str, bytes], dict[int, str]]:
        """The records of the ids that are decided already, and the rows that conflict with theirs."""
        ids, known, conflicts = candidates.ids, {}, {}
        self.journal.refresh()
        for start in range(0, len(ids), PAGE_RECORDS):
            known.update(self.store.find(self.name, ids[start : start + PAGE_RECORDS]))
        for row, id in enumerate(ids if known else ()):
            if id in known and row not in unreadable:
                record = self.journal.read(known[id], Decided)
                if cause := _conflict(record, self.model.schema.show(candidates.inputs[row].tolist())):
                    conflicts[row] = cause
        return known, conflicts

    def _commit(
        self,
        rows: range,
        drafts: list[Fields],
        flags: Mapping[int, tuple[str, ...]],
        actors: Sequence[str],
        known: Mapping[str, bytes],
    ) -> list[Answer] | None:
        """One try at deciding `rows` from the position in hand. None means that the race was lost."""
        commit, rule = Commit(self.journal.position), self.settings.rule
        decided = {id: self.journal.shown(data, Decided) for id, data in known.items()}
        answers: list[Answer] = []
        for row in rows:
            draft = drafts[row]
            if draft["id"] in decided:
                answers.append(self._again(decided[draft["id"]], draft))
                continue
            level = rule.level(commit.position.state)
            enroll = passes(draft["p_value"], level)
            draft.update(level=level, enroll=enroll, wealth=None, warnings=flags.get(row, ()))
            try:
                record = decided[draft["id"]] = commit.add(Decided, actors[row], draft)
                answers.append(self._decision(record, duplicate=False))
            except StreamStoppedError as refusal:
                answers.append(refusal)
        return answers if self.journal.append(commit) else None

    def _again(self, record: Decided, draft: Fields) -> Answer:
        if cause := _conflict(record, draft["covariates"]):
            return ConflictError(
                f"{cause} A decision is final; record a correction with `screening note`.", "id"
            )
        return self._decision(record, duplicate=True)

    def _decision(self, record: Decided, *, duplicate: bool) -> Decision:
        return Decision(
            seq=record.seq,
            id=record.id,
            effect=record.effect,
            p_value=record.p_value,
            level=record.level,
            enroll=record.enroll,
            duplicate=duplicate,
            receipt=str(record.receipt),
            warnings=tuple(record.warnings),
            wealth=record.wealth,
            time=record.time,
            actor=record.actor,
            guarantee=self.guarantee,
            stratum=self.scorer.stratum(vars(record)),
        )

    def _change_status(self, kind: type[Record], reason: str, actor: str | None) -> str:
        actor, fields = actor_name(actor), {"reason": check_text(reason, "reason", required=False)}
        return str(self.journal.write(lambda commit: commit.add(kind, actor, fields)).receipt)


def _conflict(record: Decided, covariates: Mapping[str, object]) -> str | None:
    """Why these covariates cannot have the record's decision. It shows none: they may be another site's."""
    if record.covariates == covariates:
        return None
    return f"The id {quote(record.id)} was decided at record {record.seq} with other covariates."
