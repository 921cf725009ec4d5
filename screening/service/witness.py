"""The latest record of each stream that any process of this server has seen, kept outside the store."""

import os
import struct
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from screening.errors import StoreError
from screening.ledger.records import START, Receipt
from screening.streams.journal import Journal

_SUFFIX = ".witness"
_RECEIPT_BYTES = 84
_FAILED_AT = struct.Struct("d")
"""Follows the receipt: when the store failed the latest turn, by the monotonic clock, or else 0."""
_WAIT_SECONDS_MAX = 2.0


class Witness:
    """One stream's file. Its lock also makes the workers take turns, so that they lose no race to each other.

    Correctness does not rest on that lock: other servers and commands write without it.
    """

    def __init__(self, run_dir: Path, journal: Journal) -> None:
        self._journal, self._lock = journal, threading.Lock()
        descriptor = os.open(_path(run_dir, journal.stream), os.O_RDWR | os.O_CREAT, 0o600)
        self._file = open(descriptor, "r+b", buffering=0)  # noqa: SIM115 - It lives as long as the process.
        # The file takes its room now, since the disk may be full by the time that there is a receipt.
        with _locked(descriptor):
            if not self._read(0, _RECEIPT_BYTES):
                self._write(0, str(START).encode().ljust(_RECEIPT_BYTES) + _FAILED_AT.pack(0))

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Teach the journal what the others have seen, and afterwards teach them what it saw."""
        asked = time.monotonic()
        with self._lock:
            # Rebuilding a long stream's state takes seconds, for which the other workers need not wait.
            with self._unless_store_hangs(asked):
                self._journal.catch_up()
            with _locked(self._file.fileno()), self._unless_store_hangs(asked):
                seq, _, sha256 = self._read(0, _RECEIPT_BYTES).decode().strip().partition(":")
                self._journal.expect(Receipt(int(seq), sha256))
                try:
                    yield
                finally:
                    if (seen := self._journal.witness).seq > int(seq):
                        self._write(0, str(seen).encode().ljust(_RECEIPT_BYTES))
                if self._failed_at():
                    self._write(_RECEIPT_BYTES, _FAILED_AT.pack(0))

    def close(self) -> None:
        self._file.close()

    @contextmanager
    def _unless_store_hangs(self, asked: float) -> Iterator[None]:
        """Behind a store that hangs, each waiter would add a timeout. Behind slow work, it waits on."""
        if time.monotonic() - asked > _WAIT_SECONDS_MAX and self._failed_at() > asked:
            raise StoreError(
                f"{self._journal.store.location} failed the request that this one was waiting behind. "
                "The server's log has the cause. Send the same request again."
            )
        try:
            yield
        except StoreError:
            self._write(_RECEIPT_BYTES, _FAILED_AT.pack(time.monotonic()))
            raise

    def _failed_at(self) -> float:
        return float(*_FAILED_AT.unpack(self._read(_RECEIPT_BYTES, _FAILED_AT.size)))

    def _read(self, offset: int, size: int) -> bytes:
        self._file.seek(offset)
        return self._file.read(size)

    def _write(self, offset: int, data: bytes) -> None:
        self._file.seek(offset)
        self._file.write(data)


@contextmanager
def run_folder() -> Iterator[Path]:
    """A private folder for one server. The lock tells systemd-tmpfiles to leave it, however old it grows."""
    with (
        TemporaryDirectory(prefix="screening-serve-", ignore_cleanup_errors=True) as folder,
        ExitStack() as stack,
    ):
        if sys.platform != "win32":
            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            stack.enter_context(_locked(descriptor))
        yield Path(folder)


def witnessed(run_dir: Path) -> list[str]:
    """The streams that this server has seen, whether or not the store still has them."""
    return [bytes.fromhex(path.stem).decode() for path in run_dir.glob(f"*{_SUFFIX}")]


def _path(run_dir: Path, stream: str) -> Path:
    # Streams' names may differ in case alone, and on some systems files' names may not.
    return run_dir / f"{stream.encode().hex()}{_SUFFIX}"


@contextmanager
def _locked(descriptor: int) -> Iterator[None]:
    """The system releases the lock of a process that is killed."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    fcntl.flock(descriptor, fcntl.LOCK_EX)
    try:
        yield
    finally:
        fcntl.flock(descriptor, fcntl.LOCK_UN)
