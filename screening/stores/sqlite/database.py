"""Connections to one SQLite file: their settings, their transactions, and when they checkpoint."""

import os
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from screening.errors import InputError, NotFoundError, StoreError
from screening.stores.base import DAMAGE_MEND

LOCK_TIMEOUT_SECONDS = 5.0
LOCK_POLL_SECONDS = 0.002
WAL_BYTES_MAX = 4 * 2**20

_LOCKED = "Another program holds the file's lock: end it, or try again."
_MENDS = {
    sqlite3.SQLITE_BUSY: _LOCKED,
    sqlite3.SQLITE_FULL: "Free some disk space, but keep the store's -wal file, which holds decisions.",
    sqlite3.SQLITE_READONLY: "Give this user write access to the file and its folder.",
    sqlite3.SQLITE_CANTOPEN: "Check that it is a file, and that this user may write to it and its folder.",
    sqlite3.SQLITE_CORRUPT: DAMAGE_MEND,
    sqlite3.SQLITE_NOTADB: f"Check the path. {DAMAGE_MEND}",
}

# Closing any descriptor of a file drops the process's locks on it, so no thread may connect to a file
# while another still holds the descriptor that created it.
_CREATING = threading.Lock()


def path_of(after_scheme: str) -> Path:
    """The file that a URL names. All that follows `sqlite:///` is the path, with no escapes."""
    if not after_scheme.startswith("/") or after_scheme in ("/", "/:memory:") or "\0" in after_scheme:
        raise InputError(
            "The SQLite URL names no file. Write sqlite:///screening.db for a relative path, "
            "sqlite:////srv/screening.db for an absolute one, or memory:// for no file at all."
        )
    return Path(os.path.expanduser(after_scheme[1:])).absolute()


class Database:
    """Safe to share between threads. Every failure leaves here as a `StoreError`."""

    def __init__(self, path: Path, *, create: bool) -> None:
        self.location, self.path = f"sqlite:///{path}", path
        self._wal_path = f"{path.resolve()}-wal"
        self._idle: dict[int, list[sqlite3.Connection]] = {}
        self._inode = self._find_file(create)

    def query(self, statement: str, *values: object) -> list[Any]:
        with self.connection() as db:
            return db.execute(statement, values).fetchall()

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        with self.connection() as db:
            with _write_lock(db):
                yield db
            # The commit stands whatever happens here, and the next one tries again.
            with suppress(OSError, sqlite3.Error, StoreError):
                if os.stat(self._wal_path).st_size > WAL_BYTES_MAX:
                    self._checkpoint(db)

    @contextmanager
    def connection(self) -> Iterator[sqlite3.Connection]:
        """A connection that no other thread is using, and that was not inherited through a fork."""
        self._check_same_file()
        idle = self._idle.setdefault(os.getpid(), [])
        try:
            try:
                db = idle.pop()
            except IndexError:
                try:
                    db = self._connect("NORMAL")
                except sqlite3.OperationalError as error:
                    if error.sqlite_errorcode != sqlite3.SQLITE_IOERR_SHMSIZE:
                        raise
                    # A full disk has no room for the index that connections share. One that locks the
                    # others out keeps the index in memory, so it serves once and is closed.
                    with closing(self._connect("EXCLUSIVE")) as db:
                        yield db
                    return
            try:
                yield db
            finally:
                idle.append(db)
        except sqlite3.Error as error:
            raise self.failure(error, _code(error)) from error

    def failure(self, cause: object, code: int) -> StoreError:
        mend = _MENDS.get(code, "Check the disk and its free space.")
        return StoreError(f"{self.location}: {cause}. {mend}")

    def close(self) -> None:
        for db in self._idle.pop(os.getpid(), []):
            db.close()

    def _find_file(self, create: bool) -> int:
        """The file's inode. A new file is its owner's alone, and SQLite gives its journal the same mode."""
        try:
            with _CREATING, suppress(FileExistsError):
                if create:
                    os.close(os.open(self.path.resolve(), os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o600))
            return self.path.stat().st_ino
        except FileNotFoundError:
            if not create:
                raise NotFoundError(
                    f"There is no store at {self.path}. Name the right one with --store or "
                    "SCREENING_STORE. If it was here before, run `screening restore` on each stream's latest "
                    "export. Start only a new stream with `screening open`."
                ) from None
            raise StoreError(
                f"{self.location}: the folder {self.path.parent} does not exist. Create it, or correct "
                "the URL: an absolute path takes four slashes, as in sqlite:////srv/screening.db."
            ) from None
        except OSError as error:
            raise self.failure(error.strerror, sqlite3.SQLITE_CANTOPEN) from error

    def _connect(self, locking_mode: str) -> sqlite3.Connection:
        db = sqlite3.connect(
            f"{self.path.as_uri()}?mode=rw",
            uri=True,
            timeout=LOCK_TIMEOUT_SECONDS,
            isolation_level=None,
            check_same_thread=False,
        )
        try:
            db.execute(f"PRAGMA locking_mode = {locking_mode}")
            db.execute("PRAGMA synchronous = FULL")
            db.execute("PRAGMA fullfsync = ON")  # On macOS a plain fsync stops at the drive's cache.
            db.execute("PRAGMA wal_autocheckpoint = 0")
            # The log shrinks to this when it starts over, so a larger one is due for a checkpoint.
            db.execute(f"PRAGMA journal_size_limit = {WAL_BYTES_MAX}")
        except sqlite3.Error:
            db.close()
            raise
        return db

    def _checkpoint(self, db: sqlite3.Connection) -> None:
        """Copy the write-ahead log into the file, while `db` keeps every writer out.

        SQLite's own checkpoints run beside other connections' commits. Before 3.51.3 a commit that starts the
        log over just as one begins can be lost (sqlite.org/wal.html, "The WAL-Reset Bug"). Builds get the fix
        under other numbers too, so this is done whatever the version.
        """
        with _write_lock(db), self.connection() as other:
            other.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()

    def _check_same_file(self) -> None:
        """SQLite would go on committing to a deleted file, where nobody could find the decisions."""
        with suppress(OSError):
            if self.path.stat().st_ino == self._inode:
                return
        raise StoreError(
            f"{self.location}: the file was moved, deleted or replaced while in use. "
            "Stop every program that uses it, put the right file in place with its own -wal file and no "
            "other, then start them again."
        )


@contextmanager
def _write_lock(db: sqlite3.Connection) -> Iterator[None]:
    """A transaction that holds the lock from its start."""
    with db:
        db.execute("PRAGMA busy_timeout = 0")
        try:
            execute_when_unlocked(db, "BEGIN IMMEDIATE")
        finally:
            db.execute(f"PRAGMA busy_timeout = {LOCK_TIMEOUT_SECONDS * 1000:.0f}")
        yield


def _code(error: sqlite3.Error) -> int:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


def execute_when_unlocked(db: sqlite3.Connection, statement: str) -> None:
    """Poll for the write lock at an even pace.

    SQLite's own wait backs off to 100 ms, which lets a busy writer starve the others, and it does not
    wait at all when two processes change the journal mode together.
    """
    deadline = time.monotonic() + LOCK_TIMEOUT_SECONDS
    while True:
        try:
            db.execute(statement).fetchall()
            return
        except sqlite3.OperationalError as error:
            if _code(error) != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
        time.sleep(LOCK_POLL_SECONDS)
