"""A stream, as the library, the command and the service use it."""

from collections.abc import Callable, Collection, Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from screening.conformal import Floats
from screening.errors import InputError, warn
from screening.ledger import logfile
from screening.ledger.commit import Commit
from screening.ledger.kinds.alarm import Alarm
from screening.ledger.kinds.status import Close, Pause, Resume, StatusChange
from screening.ledger.reading import PAGE_RECORDS, connect, read_setup, require_head
from screening.ledger.records import Fields
from screening.ledger.words import Actor, check_actor, check_id, check_text
from screening.model.candidates import rows_to_skip
from screening.model.population import warn_of_doubts
from screening.stores.base import Store
from screening.streams import listing, story
from screening.streams.answers import answer
from screening.streams.cases import Case, Cases
from screening.streams.checking import check_table
from screening.streams.deciding import Answer, Decider
from screening.streams.decision import Decision, to_columns
from screening.streams.follow_ups import FollowUps
from screening.streams.guarantee import guarantee_at
from screening.streams.journal import Journal
from screening.streams.originals import Originals
from screening.streams.roster import Roster, SiteCounts
from screening.streams.scorer import Scorer
from screening.streams.status import Status, read_status
from screening.tables import Table, TableSource, read_table, to_frame

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Answer", "Stream", "get_stream"]

Who = Actor | str | None


def get_stream(stream: str, *, store: str | None = None) -> "Stream":
    """A stream that was opened earlier, by any process."""
    return Stream(connect(store), stream)


class Stream:
    """Decides each id once. Any number of threads and processes may share a stream.

    The methods of docs/reference/library.md are public, with `name` and `guarantee`. The rest serves the
    command and the service, and may change between releases.
    """

    def __init__(self, store: Store, name: str) -> None:
        require_head(store, name)
        self.store, self.name = store, name
        self.scorer = Scorer(read_setup(store, name), f'{store.location}, stream "{name}"')
        self.settings, self.model = self.scorer.settings, self.scorer.model
        self.id_key = self.settings.id_key
        self.journal = Journal(store, name, self.settings)
        self.roster, self._cases = Roster(self.journal), Cases(self.journal)
        originals = Originals(self.journal.reader, self.scorer)
        self._decider = Decider(self.journal, self.scorer, self._cases, originals)
        self._follow_ups = FollowUps(self.journal, self.scorer, self._cases, originals)

    @property
    def guarantee(self) -> str:
        """What the decisions are worth, as of the last record that this process has seen."""
        position = self.journal.position
        return guarantee_at(
            position if position.receipt.seq else self.journal.refresh(), self.scorer.statement
        )

    def decide(
        self, id: str | int, covariates: Mapping[str, object], *, actor: Who = None, site: str | None = None
    ) -> Decision:
        """Decide one candidate. The same id and covariates again return the decision that they have."""
        ids, inputs = [check_id(id)], np.array([self.model.schema.parse(covariates)])
        (decision,) = self._decider.submit(ids, inputs, [self.actor(actor, site)])
        if isinstance(decision, InputError):
            raise decision
        return decision

    def decide_many(
        self,
        arrivals: TableSource,
        *,
        id: str = "id",
        skip_invalid: bool = False,
        actor: Who = None,
        site: str | None = None,
    ) -> "pd.DataFrame":
        """Decide a table's rows in order. One bad row decides nobody, unless `skip_invalid`.

        That also skips, with a warning, the new rows of a stopped stream, if it has decided any others.
        """
        decisions, refusal = self.decide_table(
            read_table(arrivals), id, skip_invalid, self.actor(actor, site)
        )
        if refusal is not None:
            if not skip_invalid:
                raise refusal.saying(f"{refusal} With skip_invalid=True, the same call returns those.")
            warn(str(refusal))
        frame = to_frame(to_columns(decisions, strata=self.settings.strata is not None))
        frame.attrs["guarantee"] = self.guarantee
        return frame

    def decide_table(
        self,
        table: Table,
        id_column: str,
        skip_invalid: bool,
        actor: Who,
        on_progress: Callable[[int], object] = lambda _: None,
    ) -> tuple[list[Decision], InputError | None]:
        """The decisions, and why any sound row got none: the stream stopped, or another writer took its id.

        That refusal is raised only if there is no decision to report.
        """
        actor = check_actor(actor)
        self.journal.refresh()
        schema, format = self.model.schema, self.settings.format
        candidates, problems, known = check_table(schema, table, id_column, format, self._cases)
        ids, inputs = candidates.without(rows_to_skip(table, problems, skip_invalid))
        warn_of_doubts(self.model, inputs, table.name)

        answers: list[Answer] = []
        for start in range(0, len(ids), PAGE_RECORDS):
            page, values = ids[start : start + PAGE_RECORDS].tolist(), inputs[start : start + PAGE_RECORDS]
            found = {key: known[key] for key in map(self.id_key, page) if key in known} if known else {}
            answers += self._decider.submit(page, values, [actor] * len(page), found)
            on_progress(len(page))
        decisions = [each for each in answers if isinstance(each, Decision)]
        refusal = next((each for each in answers if isinstance(each, InputError)), None)
        if refusal is None:
            return decisions, None
        if not decisions:
            raise refusal.saying(f"{table.name}: {refusal}")
        counts = f"Rows refused: {len(answers) - len(decisions):,}. Rows with a decision: {len(decisions):,}."
        return decisions, refusal.saying(f"{table.name}: {refusal} {counts}")

    def submit(self, ids: Sequence[str], inputs: Floats, actors: Sequence[Who]) -> list[Answer]:
        """Decide parsed candidates in order. A refusal is returned in its candidate's place."""
        return self._decider.submit(ids, inputs, list(map(check_actor, actors)))

    def get(self, id: str | int) -> Decision | None:
        """The decision that an id has now, if any. This decides nobody."""
        self.journal.refresh()
        case = self._cases.get(id)
        return None if case is None else self._answer(case)

    def look_up(self, ids: Sequence[str]) -> dict[str, tuple[Decision, Fields]]:
        """The decision and the covariates that each decided one of these parsed ids has now."""
        self.journal.refresh()
        keys = {id: self.id_key(id) for id in ids}
        found = self._cases.find(set(keys.values()))
        cases = {id: found[key] for id, key in keys.items() if key in found}
        return {id: (self._answer(case), case.verdict.covariates) for id, case in cases.items()}

    def explain(self, id: str | int) -> story.Story:
        """Who entered a candidate and when, what they were compared with, and all that came after."""
        self.journal.refresh()
        case = self._cases.require(id)
        return story.tell(case, self._answer(case), self.scorer)

    def note(self, id: str | int, *, type: str, reason: str, actor: Who = None) -> str:
        """Record a withdrawal or a correction, and return its receipt. The decision and the wealth stand."""
        return str(self._follow_ups.note(id, type, reason, check_actor(actor)).record.receipt)

    def notes(self, id: str | int) -> list[Fields]:
        """The notes on one id, oldest first."""
        case = self._cases.get(id)
        return [] if case is None else [*story.notes(case)]

    def amend(
        self, id: str | int, covariates: Mapping[str, object], *, reason: str, actor: Who = None
    ) -> Decision:
        """Correct the values in `covariates`, and decide again at the level that the candidate first had."""
        case, _, new = self._follow_ups.amend(id, covariates, reason, check_actor(actor))
        if new and (request := Case(case.first, case.follow_ups[:-1]).standing().request):
            warn(
                f"This took the place of request {request.seq}, which was waiting for an admin. See that "
                "nothing in it is still to be corrected, with `screening explain`."
            )
        return self._answer(case, duplicate=not new)

    def request_correction(
        self, id: str | int, covariates: Mapping[str, object], *, reason: str, actor: Who = None
    ) -> story.Event:
        """Ask for what `amend` does. Nothing is decided until another person approves the event's `seq`."""
        case, record, _ = self._follow_ups.request(id, covariates, reason, check_actor(actor))
        return story.events(case, self.scorer)[record.seq]

    def requests(self) -> list[story.Event]:
        """The requests that wait for an answer, oldest first."""
        cases = self._cases.each(self.roster.waiting()) if self.journal.refresh().tally.requests else ()
        return [
            story.events(case, self.scorer)[each.seq] for case in cases if (each := case.standing().request)
        ]

    def approve(self, request: int, *, actor: Who = None) -> Decision:
        case, _, new = self._follow_ups.approve(request, check_actor(actor))
        return self._answer(case, duplicate=not new)

    def decline(self, request: int, *, reason: str, actor: Who = None) -> str:
        return str(self._follow_ups.decline(request, reason, check_actor(actor)).record.receipt)

    def alarm(self, subject: str, check: str, at: int, message: str, *, actor: Who) -> str | None:
        """Record what a monitor's `check` saw in `subject` at record `at`, unless that is on record."""
        seen = {"subject": subject, "check": check, "at": at}

        def compose(commit: Commit) -> str | None:
            if any(alarm.items() >= seen.items() for alarm in self.journal.alarms()):
                return None
            fields = {"number": commit.position.alarms + 1, **seen, "message": message}
            return str(commit.add(Alarm, check_actor(actor), fields).receipt)

        return self.journal.write(compose)

    def pause(self, *, reason: str = "", actor: Who = None) -> str:
        """Refuse new candidates until `resume`. Returns the receipt, as do `resume` and `close`."""
        return self._change_status(Pause, reason, actor)

    def resume(self, *, reason: str = "", actor: Who = None) -> str:
        return self._change_status(Resume, reason, actor)

    def close(self, *, reason: str = "", actor: Who = None) -> str:
        """Refuse new candidates for good. Earlier decisions can still be read, noted and corrected."""
        return self._change_status(Close, reason, actor)

    def status(self) -> Status:
        return read_status(self.journal, self.scorer, self.roster)

    def export(self, out: str | PathLike[str], *, force: bool = False) -> str:
        """Write the log as one self-contained file, and return the receipt of its last record."""
        self.journal.refresh()
        return str(logfile.export(self.store, self.name, out, force=force))

    def sites(self) -> list[SiteCounts]:
        """How many each site has screened and enrolled, and how many withdrew."""
        return self.roster.sites()

    def page(
        self,
        *,
        sites: Collection[str] | None = None,
        search: str = "",
        status: str | None = None,
        before: int | None = None,
        limit: int = 50,
    ) -> listing.Page:
        """Some rows of `list`, newest first."""
        matches = self.roster.select(sites, search, status, before, limit + 1)
        cases = self._cases.each([id for _, id in matches[:limit]])
        return listing.Page([*map(listing.row_of, cases)], matches[-2][0] if matches[limit:] else None)

    def columns(
        self, *, sites: Collection[str] | None = None, search: str = "", status: str | None = None
    ) -> dict[str, list[Any]]:
        """Every row of `list` that matches, oldest first."""
        ids = [id for _, id in reversed(self.roster.select(sites, search, status))]
        return listing.to_columns([*map(listing.row_of, self._cases.each(ids))])

    def list(self, *, site: str | None = None, search: str = "", status: str | None = None) -> "pd.DataFrame":
        """A row for each candidate, as they stand now. `search` is any part of an id."""
        frame = to_frame(self.columns(sites=None if site is None else [site], search=search, status=status))
        frame.attrs["guarantee"] = self.guarantee
        return frame

    def actor(self, actor: Who, site: str | None, via: str = "library") -> Actor:
        """Who decides. A site that the log could not keep is refused."""
        if site is not None:
            self.settings.require_format(2, "sites apart from actors", "Give the site's name as the actor.")
        return check_actor(actor, site, via)

    def __repr__(self) -> str:
        return f"<Stream {self.name} in {self.store.location}>"

    def _answer(self, case: Case, *, duplicate: bool = True) -> Decision:
        return answer(case, self.scorer, self.guarantee, duplicate=duplicate)

    def _change_status(self, kind: type[StatusChange], reason: str, actor: Who) -> str:
        who, fields = check_actor(actor), {"reason": check_text(reason, "reason", required=False)}
        return str(self.journal.write(lambda commit: commit.add(kind, who, fields)).receipt)
