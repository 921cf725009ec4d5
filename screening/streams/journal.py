"""One process's hold on a stream's log: where the log ends, and how to add to it among other writers."""

import random
import threading
import time
from collections.abc import Callable, Iterator
from typing import TypeVar

from screening.errors import LostTailError, StoreError
from screening.ledger.commit import Commit, Kind
from screening.ledger.kinds import Alarm, Decided, parse
from screening.ledger.kinds.alarm import alarm_key
from screening.ledger.position import Position
from screening.ledger.reading import damaged, holds, pages, refuse_partial
from screening.ledger.records import START, Fields, Receipt, Record
from screening.ledger.settings import Settings
from screening.rules.stepper import State
from screening.stores.base import Head, Store

Result = TypeVar("Result")

_CONTENTION_SECONDS_MAX = 20.0
_BACKOFF_SECONDS_MAX = 0.05


class Journal:
    """Writers take no lock in the store. Each appends after the head it knows, and a loser looks again.

    Threads that share a journal hold `lock` from reading `position` until their append returns.
    """

    def __init__(self, store: Store, stream: str, settings: Settings) -> None:
        self.store, self.stream = store, stream
        self.lock = threading.RLock()
        self.position = Position.start(settings)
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

    def append(self, commit: Commit) -> bool:
        """Store records that follow the present position, unless another writer was first."""
        if not commit.records:
            return True
        after, head = self._head, commit.position.head()
        # Until the store answers, nobody knows where the log ends.
        self._head = None
        if not self.store.append(self.stream, after, commit.records, commit.keys, head):
            return False
        self._head, self.position, self.witness = head, commit.position, commit.position.receipt
        return True

    def write(self, compose: Callable[[Commit], Result]) -> Result:
        """Store whatever `compose` adds to a commit, and return its result. Each try asks it afresh."""
        with self.lock:
            attempts = self.attempts(fresh=True)
            while True:
                next(attempts)
                commit = Commit(self.position)
                result = compose(commit)
                if self.append(commit):
                    return result

    def shown(self, data: bytes, kind: type[Kind]) -> Kind:
        """A record from the store that is about to be shown, and so must never go missing."""
        record = self.read(data, kind)
        self.expect(record.receipt)
        return record

    def read(self, data: bytes, kind: type[Kind]) -> Kind:
        """A record from the store, taken on trust as far as it has its kind's form."""
        if not isinstance(record := parse(data), kind):
            raise damaged(self.store, self.stream, "one of its records cannot be read")
        return record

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
                position = Position.at(head, self.position.settings)
                if position.state.balance is None:
                    position.state = self._rebuild(head)
            except (ValueError, KeyError, TypeError):
                raise damaged(self.store, self.stream, "its state cannot be read") from None
            self._head, self.position, self.witness = head, position, position.receipt
            return position

    def alarms(self) -> list[Fields]:
        """The alarm records up to the present position, oldest first."""
        keys = [alarm_key(number + 1) for number in range(self.position.alarms)]
        found = self.store.find(self.stream, keys) if keys else {}
        return [vars(self.read(found[key], Alarm)) for key in keys if key in found]

    def _rebuild(self, head: Head) -> State:
        """The rule's state at `head`, from the decisions since the present position."""
        rule, state, last = self.position.settings.rule, self.position.state, self.position.receipt
        for page in pages(self.store, self.stream, last.seq, head.seq):
            for data in page:
                record = self.read(data, Record)
                if record.prev != last.hash:
                    cause = f"its hash chain breaks after record {last.seq}"
                    raise damaged(self.store, self.stream, cause, last.seq)
                if isinstance(record, Decided):
                    state = rule.advance(state, record.p_value, record.enroll)
                last = record.receipt
        if last != head[:2]:
            raise damaged(
                self.store, self.stream, "its last record is not the one that its head names", head.seq
            )
        return state

    def _lost_tail(self, head: Head | None) -> LostTailError:
        end = "is gone" if head is None else f"ends at record {head.seq}, without it"
        return LostTailError(
            f'{self.store.location} has lost the tail of stream "{self.stream}": this process saw the record '
            f"{self.witness}, and the log now {end}. Nobody is decided until that record is back. Run "
            "`screening restore` on an export that has it, or point --store at the server that has it. "
            "If no copy has it, see docs/operations.md."
        )
