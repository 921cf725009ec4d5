"""The latest record of each stream that any process of this server has seen, kept outside the store."""

import os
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
_FAILED = b"!"
"""Follows the receipt if the store failed the latest turn."""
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
            self._write(*self._read())

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Teach the journal what the others have seen, and afterwards teach them what it saw."""
        asked = time.monotonic()
        with self._lock, _locked(self._file.fileno()):
            shared, failed_before = self._read()
            if failed_before and time.monotonic() - asked > _WAIT_SECONDS_MAX:
                # Behind a store that hangs, each waiter would otherwise add a timeout of its own.
                raise StoreError(
                    f"{self._journal.store.location} failed the request that this one was waiting behind. "
                    "The server's log has the cause. Send the same request again."
                )
            self._journal.expect(shared)
            failed = False
            try:
                yield
            except StoreError:
                failed = True
                raise
            finally:
                seen = self._journal.witness
                if seen.seq > shared.seq or failed != failed_before:
                    self._write(seen if seen.seq > shared.seq else shared, failed)

    def close(self) -> None:
        self._file.close()

    def _read(self) -> tuple[Receipt, bool]:
        self._file.seek(0)
        data = self._file.read(_RECEIPT_BYTES + len(_FAILED))
        seq, _, sha256 = data[:_RECEIPT_BYTES].decode().strip().partition(":")
        return Receipt(int(seq), sha256) if data else START, data.endswith(_FAILED)

    def _write(self, receipt: Receipt, failed: bool) -> None:
        self._file.seek(0)
        self._file.write(str(receipt).encode().ljust(_RECEIPT_BYTES) + (_FAILED if failed else b" "))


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
