"""What every store does. A store keeps opaque bytes and knows no statistics."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

DAMAGE_MEND = 'Keep the damaged store and every export, and follow "Damage" in docs/manual/operations.md.'


class Head(NamedTuple):
    """The end of a stream's log: its last record's number and hash, and the state after that record."""

    seq: int
    hash: str
    state: bytes


class Store(Protocol):
    """Safe to share between threads. Every failure is a `StoreError`, raised within seconds.

    Whatever is read of a stream is as durable as an append, so it may be shown at once.
    """

    location: str
    """The store's URL without its password, for messages."""

    def head(self, stream: str) -> Head | None:
        """The stream's head, or None if there is no such stream."""

    def append(
        self, stream: str, after: Head | None, records: Sequence[bytes], ids: Mapping[str, int], head: Head
    ) -> bool:
        """Add `records` and set `head`, atomically and durably, or change nothing and return False.

        The write applies only if the head still has the `seq` and `hash` of `after` (None creates the
        stream) and none of `ids` is known. Records are numbered from 1, and `ids` maps each new
        candidate's id to the number of its record. After a `StoreError` the outcome is unknown.
        """

    def read(self, stream: str, start: int, count: int) -> list[bytes]:
        """Up to `count` records, from the one numbered `start`."""

    def find(self, stream: str, ids: Sequence[str]) -> dict[str, bytes]:
        """The record of each of `ids` that is known."""

    def streams(self) -> list[str]:
        """The names of all streams, sorted."""

    def put_blob(self, data: bytes) -> str:
        """Keep `data` durably, and return its SHA-256 in hexadecimal."""

    def get_blob(self, sha256: str) -> bytes | None:
        """The blob with that hash, if it is kept here."""

    def get(self, key: str) -> bytes | None:
        """The value of a key outside the chain, unless it is unset or has expired."""

    def swap(self, key: str, old: bytes | None, new: bytes | None, ttl_seconds: float | None = None) -> bool:
        """Set a key to `new` if its value is still `old`. None stands for unset, on either side.

        A Redis that is full takes this all the same, so that tokens can be revoked and backups go on.
        """

    def check_writable(self, streams: Sequence[str]) -> None:
        """Raise what an append of one decision to any of `streams` would. No stream is changed.

        It writes more than a decision does, so that a store with its last bytes left counts as full.
        """

    def durability_warnings(self) -> list[str]:
        """Each setting that could lose an acknowledged write or was not checked, with its safe mend."""

    def close(self) -> None:
        """Release connections."""
