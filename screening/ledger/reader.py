"""Records read back from a store, each checked against the hash chain before anyone is shown it.

This finds damage. A log that was rewritten with a new chain takes `replay` and a receipt to find.
"""

from collections.abc import Iterator, Sequence

from screening.errors import VerificationError
from screening.ledger.commit import Kind
from screening.ledger.kinds import parse
from screening.ledger.kinds.decision import Verdict
from screening.ledger.reading import PAGE_RECORDS, damaged, pages
from screening.ledger.records import Receipt, Record
from screening.ledger.settings import Settings
from screening.rules.stepper import passes
from screening.stores.base import Store

# Reading this many records that are not needed costs less than another round trip.
_SKIPPED_MAX = 30


class Reader:
    """A record is sound if the one after it, or else the head, holds its hash."""

    def __init__(self, store: Store, stream: str, settings: Settings) -> None:
        self._store, self._stream, self._settings = store, stream, settings

    def find(self, keys: Sequence[str], kind: type[Kind]) -> dict[str, Kind]:
        """The record under each of `keys` that has one."""
        found = self.find_unchecked(keys, kind)
        self._check(list(found.values()))
        return found

    def find_unchecked(self, keys: Sequence[str], kind: type[Kind]) -> dict[str, Kind]:
        found: dict[str, Kind] = {}
        for start in range(0, len(keys), 2 * PAGE_RECORDS):
            for key, data in self._store.find(self._stream, keys[start : start + 2 * PAGE_RECORDS]).items():
                record = self._parse(data)
                if not isinstance(record, kind) or key not in record.index_keys(self._settings):
                    raise self._damaged(f"its index leads to record {record.seq} for another id", record.seq)
                found[key] = record
        return found

    def at(self, seq: int) -> Record | None:
        """The record of that number, if there is one."""
        records = list(map(self._parse, self._store.read(self._stream, seq, 1))) if seq > 0 else []
        self._check(records)
        return records[0] if records else None

    def page(self, after_seq: int, count: int) -> list[bytes]:
        """Up to `count` records, as they are stored."""
        page = self._store.read(self._stream, after_seq + 1, count)
        self._check(list(map(self._parse, page)))
        return page

    def between(self, after: Receipt, last: Receipt) -> Iterator[Record]:
        """The records after one and up to another. Each is held back until the next has vouched for it."""
        held: Record | None = None
        for page in pages(self._store, self._stream, after.seq, last.seq):
            for data in page:
                record = self._parse(data, after.seq + 1)
                if record.prev != after.hash:
                    raise self._damaged(f"its hash chain breaks after record {after.seq}", after.seq)
                if held is not None:
                    yield held
                held, after = record, record.receipt
        if after != last:
            raise self._damaged("its last record is not the one that its head names", last.seq)
        if held is not None:
            yield held

    def _parse(self, data: bytes, seq: int | None = None) -> Record:
        record = parse(data, self._settings.format)
        if record is None:
            raise self._damaged(f"{f'record {seq}' if seq else 'one of its records'} cannot be read", seq)
        return record

    def _check(self, records: Sequence[Record]) -> None:
        vouched = {(record.seq - 1, record.prev) for record in records}
        doubtful = sorted({record.receipt for record in records} - vouched)
        for run in _runs(doubtful):
            first = run[0].seq
            following = self._store.read(self._stream, first + 1, run[-1].seq + 1 - first)
            for receipt in run:
                place = receipt.seq - first
                if not self._vouches(following[place : place + 1], receipt):
                    cause = f"record {receipt.seq} is not the one that its hash chain holds"
                    raise self._damaged(cause, receipt.seq)
        for record in records:
            if isinstance(record, Verdict) and record.enroll != passes(record.p_value, record.level):
                raise self._damaged(f"the decision in record {record.seq} does not fit its level", record.seq)

    def _vouches(self, following: list[bytes], receipt: Receipt) -> bool:
        if not following:
            head = self._store.head(self._stream)
            if head is None or head.seq <= receipt.seq:
                return head is not None and head[:2] == receipt
            # Another writer has just added to the log.
            following = self._store.read(self._stream, receipt.seq + 1, 1)
        return any(receipt.hash.encode() in data for data in following)

    def _damaged(self, cause: str, seq: int | None) -> VerificationError:
        return damaged(self._store, self._stream, cause, seq)


def _runs(receipts: Sequence[Receipt]) -> Iterator[list[Receipt]]:
    """Sorted receipts, in groups that are close enough together for one read."""
    run: list[Receipt] = []
    for receipt in receipts:
        if run and (receipt.seq - run[-1].seq > _SKIPPED_MAX or receipt.seq - run[0].seq >= PAGE_RECORDS):
            yield run
            run = []
        run.append(receipt)
    if run:
        yield run
