"""Recompute every effect, p-value, level and decision of a log, and name the first record that differs."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np
import orjson

from screening.errors import InputError, VerificationError
from screening.frozen import TOLERANCE, alike, near
from screening.ledger.kinds import parse
from screening.ledger.kinds.decision import Decided, Verdict
from screening.ledger.kinds.request import Request
from screening.ledger.logfile import LogFile
from screening.ledger.position import Position
from screening.ledger.reading import (
    Setup,
    connect,
    damaged,
    not_utf8,
    pages,
    read_setup,
    refuse_partial,
    require_head,
)
from screening.ledger.records import Receipt, Record
from screening.ledger.settings import Settings
from screening.rules.stepper import passes
from screening.stores.base import Head, Store
from screening.streams.guarantee import guarantee_at
from screening.streams.scorer import Scorer
from screening.tables.cells import parse_id, quote

_WEALTH_TOLERANCE = 1e-9


@dataclass(frozen=True, kw_only=True)
class Verified:
    """A log in which nothing differs."""

    stream: str
    records: int
    decided: int
    enrolled: int
    receipt: str
    guarantee: str
    active: int
    """Enrolled, and not withdrawn."""
    alarms: int
    withdrawals: int
    corrections: int
    reversals: int
    """Enrollments that a correction undid."""
    stops: int
    """Pauses and closings."""


def replay(
    log: str | PathLike[str], *, expect: str | Iterable[str] = (), store: str | None = None
) -> Verified:
    """Verify an exported file, or else the stream of that name. A difference raises `VerificationError`.

    A log that was cut short and given a new head is consistent in itself. Only a receipt from elsewhere
    reveals that, so pass the ones that you hold as `expect`.
    """
    receipts = [Receipt.parse(text) for text in ([expect] if isinstance(expect, str) else expect)]
    if isinstance(log, str) and names_a_stream(log, store):
        connection = connect(store)
        require_head(connection, log)
        replayer = Replayer.of_stream(connection, log, receipts)
        replayer.catch_up(connection)
    else:
        with LogFile(log) as file:
            replayer = replay_file(file, receipts)
    return replayer.result()


def replay_file(file: LogFile, expect: Sequence[Receipt] = ()) -> "Replayer":
    replayer = Replayer(file.setup(), file.place, expect)
    for page in file.pages():
        replayer.feed(page)
    if file.head is None:
        seq = replayer.position.receipt.seq
        raise replayer.fault(
            seq + 1, f"the file ends after record {seq} with no head, so its tail was cut off"
        )
    replayer.check_end(file.head)
    return replayer


class Replayer:
    """Checks records in order. Its memory grows only with the ids. After a fault it is of no further use."""

    def __init__(self, setup: Setup, place: str, expect: Sequence[Receipt] = ()) -> None:
        self._place, self._expected = place, sorted(expect, reverse=True)
        self.settings = setup.settings
        self.position = Position.start(self.settings)
        try:
            self._scorer = Scorer(setup, place)
            self._scorer.verify()
        except ValueError as error:
            raise self.fault(1, str(error).rstrip(".")) from None
        self._effect_scale = float(np.abs(self._scorer.model.trial.effects).max())

    @classmethod
    def of_stream(cls, store: Store, stream: str, expect: Sequence[Receipt] = ()) -> "Replayer":
        replayer = cls(read_setup(store, stream), f'{store.location}, stream "{stream}"', expect)
        if replayer.settings.stream != stream:
            raise replayer.fault(1, f'it opens the stream "{replayer.settings.stream}"')
        return replayer

    def catch_up(self, store: Store) -> None:
        """Check the records that a store has gained since the last call, their index and the state."""
        stream = self.settings.stream
        head = require_head(store, stream)
        refuse_partial(head, stream)
        for page in pages(store, stream, self.position.receipt.seq, head.seq):
            _check_index(store, self.settings, self.feed(page), page)
        self.check_end(Receipt(head.seq, head.hash))
        if not _same_state(head, self.position.head()):
            raise self.fault(head.seq, "the rule's state in the store is not the one that the log leads to")

    def feed(self, page: Sequence[bytes]) -> list[Record]:
        """Check the next records, and return them."""
        # Predicting needs whole pages to be fast, yet the fault to report is the earliest. So a fault in the
        # chain or in a record's form waits until the records before it have been recomputed.
        read: list[Record] = []
        rows: list[list[float]] = []
        try:
            self._read(page, read, rows)
        finally:
            self._recompute(read, rows)
        return read

    def check_end(self, head: Receipt) -> None:
        last = self.position.receipt
        if head.seq > last.seq:
            raise self.fault(
                last.seq + 1, f"it is missing: the head is record {head.seq}, so the tail was cut off"
            )
        if head != last:
            raise self.fault(last.seq, f"it is not the record that the head names, {head}")
        if self._expected:
            missing = self._expected[-1]
            raise self.fault(last.seq + 1, f"it is missing: the log ends before the receipt {missing}")

    def result(self) -> Verified:
        position, tally = self.position, self.position.tally
        return Verified(
            stream=self.settings.stream,
            records=position.receipt.seq,
            decided=position.state.decided,
            enrolled=position.enrolled,
            receipt=str(position.receipt),
            guarantee=guarantee_at(position, self._scorer.statement),
            active=position.active,
            alarms=position.alarms,
            withdrawals=tally.withdrawn,
            corrections=tally.corrections,
            reversals=tally.reversals,
            stops=tally.stops,
        )

    def fault(self, seq: int, cause: str) -> VerificationError:
        return VerificationError(f"{self._place}, record {seq}: {cause}.", seq)

    def _read(self, page: Sequence[bytes], read: list[Record], rows: list[list[float]]) -> None:
        """Check the chain and each record's form. Records go to `read`, and decisions' inputs to `rows`."""
        last, parse_inputs = self.position.receipt, self._scorer.model.schema.parse_logged
        for data in page:
            seq, record = last.seq + 1, parse(data, self.settings.format)
            if record is None:
                raise self.fault(seq, not_utf8(data) or "it is not a well-formed record")
            if record.seq != seq:
                raise self.fault(
                    seq, f"it is missing or out of order, for record {record.seq} is in its place"
                )
            if record.prev != last.hash:
                raise self.fault(max(last.seq, 1), f"its hash is not the one that record {seq} holds")
            try:
                if isinstance(record, Verdict):
                    if parse_id(record.id) != record.id:
                        raise InputError("Its id is not as a stream writes it.")
                    rows.append(parse_inputs(record.covariates))
                elif isinstance(record, Request):
                    parse_inputs(record.covariates)
            except InputError as error:
                raise self.fault(seq, f"it could not have been decided. {error}".rstrip(".")) from None
            last = record.receipt
            read.append(record)

    def _recompute(self, read: list[Record], rows: list[list[float]]) -> None:
        model, position = self._scorer.model, self.position
        decisions = [record for record in read if isinstance(record, Verdict)]
        inputs = np.array(rows).reshape(len(rows), len(model.schema.names))
        logged_effects = np.array([record.effect for record in decisions])
        u, p_values = self._scorer.score([record.id for record in decisions], inputs, logged_effects)
        flags = model.schema.flags(inputs)
        scores = enumerate(
            zip(model.predictor.predict(inputs).tolist(), u.tolist(), p_values.tolist(), strict=True)
        )

        for record in read:
            try:
                record.check_follows(position)
            except InputError as error:
                cause = f"this {record.kind} record cannot follow the ones before it. {error}"
                raise self.fault(record.seq, cause.rstrip(".")) from None
            if isinstance(record, Verdict):
                row, (effect, tie, p_value) = next(scores)
                self._decide(record, effect, tie, p_value, row in flags)
            else:
                record.apply(position)
            position.receipt = record.receipt
            while self._expected and self._expected[-1].seq == record.seq:
                if self._expected.pop() != record.receipt:
                    raise self.fault(
                        record.seq, "its hash is not the receipt's, so it or an earlier one changed"
                    )

    def _decide(self, record: Verdict, effect: float, u: float, p_value: float, flagged: bool) -> None:
        """Compare a decision with what is due, and apply it."""
        rule, position = self.settings.rule, self.position
        # An amendment has the level of its first decision, which its own check has seen to.
        level = rule.level(position.state) if isinstance(record, Decided) else record.level
        if record.effect != effect and not near(record.effect, effect, TOLERANCE * self._effect_scale):
            raise self._differs(record, "effect", effect)
        if record.u != u:
            raise self._differs(record, "u", u)
        if record.p_value != p_value:
            raise self._differs(record, "p_value", p_value)
        if record.level != level and not near(record.level, level, 1e-300):
            raise self._differs(record, "level", level)
        # The logged level decides, since another processor may round this one differently.
        if record.enroll is not (enroll := passes(p_value, record.level)):
            raise self._differs(record, "enroll", enroll)
        record.apply(position)
        if isinstance(record, Decided):
            wealth = rule.wealth(position.state)
            if record.wealth != wealth and not near(record.wealth, wealth, _WEALTH_TOLERANCE):
                raise self._differs(record, "wealth", wealth)
        # Only their presence is checked, so that a later release may word warnings differently.
        if bool(record.warnings) != flagged or (flagged and set(map(type, record.warnings)) != {str}):
            raise self.fault(record.seq, "its warnings do not fit its covariates")

    def _differs(self, record: Verdict, field: str, recomputed: object) -> VerificationError:
        logged, due = (orjson.dumps(value).decode()[:40] for value in (vars(record)[field], recomputed))
        return self.fault(record.seq, f"id {quote(record.id)} has {field} {logged}, and replay gives {due}")


def _check_index(store: Store, settings: Settings, records: Sequence[Record], page: Sequence[bytes]) -> None:
    """An id that the store cannot find would be decided a second time."""
    stream = settings.stream
    due = {key: row for row, record in enumerate(records) for key in record.index_keys(settings)}
    found = store.find(stream, list(due))
    for key, row in due.items():
        if found.get(key) != page[row]:
            seq = records[row].seq
            raise damaged(store, stream, f"its index of ids has lost record {seq}", seq)


def names_a_stream(log: str, store: str | None) -> bool:
    """Whether an argument that may be either is a stream's name, and not an exported file's."""
    if Path(log).name != log or log.lower().endswith((".jsonl", ".json", ".log", ".ndjson")):
        return False
    return store is not None or not Path(log).exists()


def _same_state(stored: Head, recomputed: Head) -> bool:
    try:
        return alike(orjson.loads(stored.state), orjson.loads(recomputed.state))
    except ValueError:
        return False
