"""One process's hold on a stream's log: where the log ends, and how to add to it among other writers."""

import random
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import TypeVar

from screening.errors import LostTailError, StoreError, VerificationError
from screening.ledger.commit import Commit, Kind
from screening.ledger.kinds.alarm import Alarm, alarm_key
from screening.ledger.kinds.decision import Decided
from screening.ledger.position import Position
from screening.ledger.reader import Reader
from screening.ledger.reading import PAGE_RECORDS, damaged, holds, refuse_partial
from screening.ledger.records import START, Fields, Receipt
from screening.ledger.settings import Settings
from screening.stores.base import Head, Store

Result = TypeVar("Result")

_CONTENTION_SECONDS_MAX = 20.0
_BACKOFF_SECONDS_MAX = 0.05


class Journal:
    """Writers take no lock in the store. Each appends after the head it knows, and a loser looks again.

    Threads that share a journal hold `lock` from reading `position` until their append returns.
    """

    def __init__(self, store: Store, stream: str, settings: Settings) -> None:
        self.store, self.stream, self.settings = store, stream, settings
        self.reader = Reader(store, stream, settings)
        self.lock, self._catching_up = threading.RLock(), threading.Lock()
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

    def find(self, keys: Sequence[str], kind: type[Kind]) -> dict[str, Kind]:
        """The record under each key that has one. They may be shown, and so must never go missing."""
        found = self.reader.find(keys, kind)
        if found:
            self.expect(max(record.receipt for record in found.values()))
        return found

    def expect(self, receipt: Receipt) -> None:
        """Learn of a durable record from elsewhere. Nothing more is written unless the store has it."""
        # A reader of old records has no need to wait for a commit.
        if receipt.seq > self.witness.seq:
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
            position = self._position_at(head, self.position)
            self._head, self.position, self.witness = head, position, position.receipt
            return position

    def catch_up(self) -> None:
        """Do the long part of `refresh` ahead of it, without `lock`. Most rules have no such part."""
        if self.position.head_holds_state:
            return
        with self._catching_up, suppress(VerificationError):
            # If the log is damaged or has lost its tail, `refresh` will say which.
            head, known = self.store.head(self.stream), self.position
            if head is not None and head.seq > known.receipt.seq + PAGE_RECORDS:
                position = self._position_at(head, known)
                with self.lock:
                    if self.position is known:
                        self._head, self.position = None, position

    def alarms(self) -> list[Fields]:
        """The alarm records up to the present position, oldest first."""
        keys = [alarm_key(number + 1) for number in range(self.position.alarms)]
        found = self.find(keys, Alarm)
        return [vars(found[key]) for key in keys if key in found]

    def _position_at(self, head: Head, known: Position) -> Position:
        """A state that the head does not hold is rebuilt from the decisions since a `known` position."""
        try:
            position = Position.at(head, self.settings)
        except (ValueError, KeyError, TypeError):
            raise damaged(self.store, self.stream, "its state cannot be read") from None
        if not position.head_holds_state:
            position.state, advance = known.state, self.settings.rule.advance
            for record in self.reader.between(known.receipt, position.receipt):
                if isinstance(record, Decided):
                    position.state = advance(position.state, record.p_value, record.enroll)
        return position

    def _lost_tail(self, head: Head | None) -> LostTailError:
        end = "is gone" if head is None else f"ends at record {head.seq}, without it"
        return LostTailError(
            f'{self.store.location} has lost the tail of stream "{self.stream}": this process saw the record '
            f"{self.witness}, and the log now {end}. Nobody is decided until that record is back. Run "
            "`screening restore` on an export that has it, or point --store at the server that has it. "
            'If no copy has it, or the loss is meant, read "A lost tail" in docs/manual/operations.md.'
        )
