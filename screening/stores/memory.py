"""A store that lasts as long as the process, for simulations and notebooks."""

import hashlib
import threading
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from screening.stores.base import Head


@dataclass
class _Log:
    head: Head
    records: list[bytes] = field(default_factory=list)
    ids: dict[str, int] = field(default_factory=dict)


class MemoryStore:
    """See `Store` for what each method promises."""

    def __init__(self, name: str = "") -> None:
        self.location = f"memory://{name}"
        self._lock = threading.Lock()
        self._logs: dict[str, _Log] = {}
        self._blobs: dict[str, bytes] = {}
        self._keys: dict[str, tuple[bytes, float | None]] = {}

    @staticmethod
    def shared(name: str) -> "MemoryStore":
        """The process's one store of that name."""
        return _SHARED.setdefault(name, MemoryStore(name))

    def head(self, stream: str) -> Head | None:
        with self._lock:
            log = self._logs.get(stream)
            return log.head if log else None

    def append(
        self, stream: str, after: Head | None, records: Sequence[bytes], ids: Mapping[str, int], head: Head
    ) -> bool:
        with self._lock:
            log = self._logs.get(stream)
            if (log and log.head[:2]) != (after and after[:2]):
                return False
            if log is None:
                log = self._logs[stream] = _Log(head)
            if any(candidate in log.ids for candidate in ids):
                return False
            log.records.extend(records)
            log.ids.update(ids)
            log.head = head
            return True

    def read(self, stream: str, start: int, count: int) -> list[bytes]:
        first = max(start, 1) - 1
        with self._lock:
            log = self._logs.get(stream)
            return log.records[first : first + max(count, 0)] if log else []

    def find(self, stream: str, ids: Sequence[str]) -> dict[str, bytes]:
        with self._lock:
            log = self._logs.get(stream)
            if log is None:
                return {}
            return {known: log.records[log.ids[known] - 1] for known in ids if known in log.ids}

    def streams(self) -> list[str]:
        with self._lock:
            return sorted(self._logs)

    def put_blob(self, data: bytes) -> str:
        sha256 = hashlib.sha256(data).hexdigest()
        self._blobs[sha256] = data
        return sha256

    def get_blob(self, sha256: str) -> bytes | None:
        return self._blobs.get(sha256)

    def get(self, key: str) -> bytes | None:
        value, expires = self._keys.get(key, (None, None))
        return value if expires is None or expires > time.monotonic() else None

    def swap(self, key: str, old: bytes | None, new: bytes | None, ttl_seconds: float | None = None) -> bool:
        with self._lock:
            if self.get(key) != old:
                return False
            if new is None:
                self._keys.pop(key, None)
            else:
                self._keys[key] = new, None if ttl_seconds is None else time.monotonic() + ttl_seconds
            return True

    def check_writable(self, streams: Sequence[str]) -> None:
        pass

    def durability_warnings(self) -> list[str]:
        return [
            f"{self.location} keeps nothing once this process ends. For a real trial use SQLite or Redis."
        ]

    def close(self) -> None:
        pass


_SHARED: dict[str, MemoryStore] = {}
