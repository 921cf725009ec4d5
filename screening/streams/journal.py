"""One process's hold on a stream's log: where the log ends, and how to add to it among other writers."""

import random
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress

import orjson

from screening.errors import LostTailError, StoreError
from screening.ledger.reading import damaged, holds, pages, refuse_partial
from screening.ledger.records import (
    FIELDS,
    START,
    Receipt,
    Record,
    alarm_key,
    digest,
    index_key,
    now,
    seal,
    unseal,
)
from screening.rules.base import Stepper
from screening.stores.base import Head, Store
from screening.streams.step import Position, before_opening, position_at

_CONTENTION_SECONDS_MAX = 20.0
_BACKOFF_SECONDS_MAX = 0.05


class Journal:
    """Writers take no lock in the store. Each appends after the head it knows, and a loser looks again.

    Threads that share a journal hold `lock` from reading `position` until their append returns.
    """

    def __init__(self, store: Store, stream: str, rule: Stepper) -> None:
        self.store, self.stream, self._rule = store, stream, rule
        self.lock = threading.RLock()
        self.position = before_opening(rule)
        self.witness = START
        """The latest record known to have been stored. A store that lacks it has lost its tail."""
        self._head: Head | None = None

    def attempts(self, *, fresh: bool = False) -> Iterator[int]:
        """Count the tries at one write, with `position` brought up to date after each lost race.

        The first try trusts the position in hand, unless `fresh`, and so costs one round trip.
        """
        if fresh or self._head is None:
            self.refresh()
        yield 0
        deadline, attempt = time.monotonic() + _CONTENTION_SECONDS_MAX, 0
        while time.monotonic() < deadline:
            attempt += 1
            if attempt > 2:
                time.sleep(random.uniform(0, min(attempt / 1000, _BACKOFF_SECONDS_MAX)))
            self.refresh()
            yield attempt
        raise StoreError(f'{self.store.location}: other writers keep stream "{self.stream}" busy. Try again.')

    def append(self, records: Sequence[bytes], keys: Mapping[str, int], position: Position) -> bool:
        """Add records that lead from the present position to `position`, unless another writer was first."""
        after, head = self._head, position.head()
        # Until the store answers, nobody knows where the log ends.
        self._head = None
        if not self.store.append(self.stream, after, records, keys, head):
            return False
        self._head, self.position, self.witness = head, position, position.receipt
        return True

    def record(self, kind: str, actor: str, fields: Callable[[Position], Record | str]) -> str:
        """Append one record other than a decision, and return its receipt.

        `fields` is asked afresh at each try. If it finds nothing to add, it returns the answer itself.
        """
        with self.lock:
            attempts = self.attempts(fresh=True)
            while True:
                next(attempts)
                if isinstance(own := fields(self.position), str):
                    return own
                record, data, receipt = seal(kind, self.position.receipt, now(), actor, own)
                keys = {key: receipt.seq} if (key := index_key(record)) else {}
                if self.append([data], keys, self.position.after(self._rule, record, receipt)):
                    return str(receipt)

    def unseal(self, data: bytes) -> tuple[Record, Receipt]:
        """A record from the store that is about to be shown, and so must never go missing."""
        record = self.read(data)
        receipt = Receipt(record["seq"], digest(data))
        self.expect(receipt)
        return record, receipt

    def read(self, data: bytes) -> Record:
        """A record from the store, taken on trust as far as it has a record's form."""
        with suppress(ValueError, KeyError, TypeError):
            record: Record = orjson.loads(data)
            if FIELDS[record["kind"]] == record.keys():
                return record
        raise damaged(self.store, self.stream, "one of its records cannot be read")

    def expect(self, receipt: Receipt) -> None:
        """Learn of a durable record from elsewhere. Nothing more is written unless the store has it."""
        with self.lock:
            if receipt.seq > self.witness.seq:
                self.witness, self._head = receipt, None

    def refresh(self) -> Position:
        """Catch up with the store."""
        with self.lock:
            head = self.store.head(self.stream)
            if head is not None and head == self._head:
                return self.position
            self._head = None
            if head is not None:
                refuse_partial(head, self.stream)
            if head is None or (self.witness.seq and not holds(self.store, self.stream, head, self.witness)):
                raise self._lost_tail(head)
            try:
                self.position = position_at(head) or self._rebuild(head)
            except (ValueError, KeyError, TypeError):
                raise damaged(self.store, self.stream, "its state cannot be read") from None
            self._head, self.witness = head, self.position.receipt
            return self.position

    def alarms(self) -> list[Record]:
        """The alarm records up to the present position, oldest first."""
        keys = [alarm_key(number + 1) for number in range(self.position.alarms)]
        found = self.store.find(self.stream, keys) if keys else {}
        return [self.read(found[key]) for key in keys if key in found]

    def _rebuild(self, head: Head) -> Position:
        position = self.position
        for page in pages(self.store, self.stream, position.receipt.seq, head.seq):
            for data in page:
                record, receipt = unseal(data)
                if record["prev"] != position.receipt.hash:
                    seq = position.receipt.seq
                    raise damaged(self.store, self.stream, f"its hash chain breaks after record {seq}", seq)
                position = position.after(self._rule, record, receipt)
        if position.receipt != head[:2]:
            raise damaged(
                self.store, self.stream, "its last record is not the one that its head names", head.seq
            )
        return position

    def _lost_tail(self, head: Head | None) -> LostTailError:
        end = "is gone" if head is None else f"ends at record {head.seq}, without it"
        return LostTailError(
            f'{self.store.location} has lost the tail of stream "{self.stream}": this process saw the record '
            f"{self.witness}, and the log now {end}. Nobody is decided until that record is back. Run "
            "`screening restore` on an export that has it, or point --store at the server that has it. "
            "If no copy has it, see docs/operations.md."
        )
