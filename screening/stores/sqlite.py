"""A store in one SQLite file, which any number of processes on one machine can share."""

import hashlib
import os
import sqlite3
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from screening.errors import InputError, NotFoundError, StoreError
from screening.stores.base import Head
from screening.stores.version import FORMAT_VERSION, check_version

APPLICATION_ID = int.from_bytes(b"SCRN")
LOCK_TIMEOUT_SECONDS = 5.0
LOCK_POLL_SECONDS = 0.002
IDS_PER_QUERY = 900
LARGEST_INTEGER = 2**63 - 1

SCHEMA = (
    """CREATE TABLE streams (
        name TEXT PRIMARY KEY, seq INTEGER NOT NULL, hash TEXT NOT NULL, state BLOB NOT NULL
    ) WITHOUT ROWID""",
    """CREATE TABLE records (
        stream TEXT NOT NULL, seq INTEGER NOT NULL, record BLOB NOT NULL, PRIMARY KEY (stream, seq)
    )""",
    """CREATE TABLE ids (
        stream TEXT NOT NULL, id TEXT NOT NULL, seq INTEGER NOT NULL, PRIMARY KEY (stream, id)
    ) WITHOUT ROWID""",
    "CREATE TABLE blobs (sha256 TEXT PRIMARY KEY, data BLOB NOT NULL)",
    "CREATE TABLE keys (key TEXT PRIMARY KEY, value BLOB NOT NULL, expires REAL)",
    f"PRAGMA application_id = {APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT_VERSION}",
)

_LOCKED = "Another program holds the file's lock: end it, or try again."
_MENDS = {
    sqlite3.SQLITE_BUSY: _LOCKED,
    sqlite3.SQLITE_FULL: "Free some disk space.",
    sqlite3.SQLITE_READONLY: "Give this user write access to the file and its folder.",
    sqlite3.SQLITE_CANTOPEN: "Check that it is a file, and that this user may write to it and its folder.",
    sqlite3.SQLITE_CORRUPT: "Restore the latest export into a new store.",
    sqlite3.SQLITE_NOTADB: "Check the path. If it is right, restore the latest export into a new store.",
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


class SQLiteStore:
    """See `Store` for what each method promises."""

    def __init__(self, path: Path, *, create: bool = True) -> None:
        self.location = f"sqlite:///{path}"
        self._path = path
        self._idle: dict[int, list[sqlite3.Connection]] = {}
        self._inode = self._find_file(create)
        try:
            self._prepare()
        except BaseException:
            self.close()
            raise

    def head(self, stream: str) -> Head | None:
        rows = self._query("SELECT seq, hash, CAST(state AS BLOB) FROM streams WHERE name = ?", stream)
        return Head(*rows[0]) if rows else None

    def append(
        self, stream: str, after: Head | None, records: Sequence[bytes], ids: Mapping[str, int], head: Head
    ) -> bool:
        with self._transaction() as db:
            current = db.execute("SELECT seq, hash FROM streams WHERE name = ?", (stream,)).fetchone()
            if current != (after and after[:2]):
                return False
            new_ids = db.executemany(
                "INSERT OR IGNORE INTO ids VALUES (?, ?, ?)", [(stream, *entry) for entry in ids.items()]
            )
            if ids and new_ids.rowcount != len(ids):
                db.rollback()
                return False
            numbered = enumerate(records, after.seq + 1 if after else 1)
            db.executemany("INSERT INTO records VALUES (?, ?, ?)", [(stream, *entry) for entry in numbered])
            db.execute("INSERT OR REPLACE INTO streams VALUES (?, ?, ?, ?)", (stream, *head))
            return True

    def read(self, stream: str, start: int, count: int) -> list[bytes]:
        rows = self._query(
            "SELECT CAST(record AS BLOB) FROM records WHERE stream = ? AND seq >= ? ORDER BY seq LIMIT ?",
            stream,
            *(min(max(number, 0), LARGEST_INTEGER) for number in (start, count)),
        )
        return [record for (record,) in rows]

    def find(self, stream: str, ids: Sequence[str]) -> dict[str, bytes]:
        found: dict[str, bytes] = {}
        for first in range(0, len(ids), IDS_PER_QUERY):
            some = ids[first : first + IDS_PER_QUERY]
            found.update(
                self._query(
                    "SELECT id, CAST(record AS BLOB) FROM ids LEFT JOIN records USING (stream, seq) "
                    f"WHERE stream = ? AND id IN ({','.join('?' * len(some))})",
                    stream,
                    *some,
                )
            )
        if None in found.values():
            raise self._failure(f'stream "{stream}" lacks the record of a known id', sqlite3.SQLITE_CORRUPT)
        return found

    def streams(self) -> list[str]:
        return [name for (name,) in self._query("SELECT name FROM streams ORDER BY name")]

    def put_blob(self, data: bytes) -> str:
        sha256 = hashlib.sha256(data).hexdigest()
        with self._transaction() as db:
            db.execute("INSERT OR REPLACE INTO blobs VALUES (?, ?)", (sha256, data))
        return sha256

    def get_blob(self, sha256: str) -> bytes | None:
        rows = self._query("SELECT CAST(data AS BLOB) FROM blobs WHERE sha256 = ?", sha256)
        return rows[0][0] if rows else None

    def get(self, key: str) -> bytes | None:
        rows = self._query(
            "SELECT value FROM keys WHERE key = ? AND (expires IS NULL OR expires > ?)", key, time.time()
        )
        return rows[0][0] if rows else None

    def swap(self, key: str, old: bytes | None, new: bytes | None, ttl_seconds: float | None = None) -> bool:
        with self._transaction() as db:
            now = time.time()
            db.execute("DELETE FROM keys WHERE expires <= ?", (now,))
            (current,) = db.execute("SELECT (SELECT value FROM keys WHERE key = ?)", (key,)).fetchone()
            if current != old:
                return False
            if new is None:
                db.execute("DELETE FROM keys WHERE key = ?", (key,))
            else:
                expires = None if ttl_seconds is None else now + ttl_seconds
                db.execute("INSERT OR REPLACE INTO keys VALUES (?, ?, ?)", (key, new, expires))
            return True

    def durability_warnings(self) -> list[str]:
        return []

    def close(self) -> None:
        for db in self._idle.pop(os.getpid(), []):
            db.close()

    def _find_file(self, create: bool) -> int:
        """The file's inode. A new file is its owner's alone, and SQLite gives its journal the same mode."""
        try:
            with _CREATING, suppress(FileExistsError):
                if create:
                    os.close(os.open(self._path.resolve(), os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o600))
            return self._path.stat().st_ino
        except FileNotFoundError:
            if not create:
                raise NotFoundError(
                    f"There is no store at {self._path}. Name the right one with --store or "
                    "SCREENING_STORE, or start one with `screening open`."
                ) from None
            raise StoreError(
                f"{self.location}: the folder {self._path.parent} does not exist. Create it, or correct "
                "the URL: an absolute path takes four slashes, as in sqlite:////srv/screening.db."
            ) from None
        except OSError as error:
            raise self._failure(error.strerror, sqlite3.SQLITE_CANTOPEN) from error

    def _prepare(self) -> None:
        """Check whose file this is before changing a byte of it, and lay out an empty one."""
        with self._connection() as db:
            empty = self._is_empty(db)
            _execute_when_unlocked(db, "PRAGMA journal_mode = WAL")
        if empty:
            with self._transaction() as db:
                if self._is_empty(db):
                    for statement in SCHEMA:
                        db.execute(statement)

    def _is_empty(self, db: sqlite3.Connection) -> bool:
        application, version, tables = db.execute(
            "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version"
        ).fetchone()
        if application == APPLICATION_ID:
            check_version(version, self.location)
            return False
        if application or tables:
            raise InputError(f"{self._path} is another program's SQLite database. Name a different file.")
        return True

    def _query(self, statement: str, *values: object) -> list[Any]:
        with self._connection() as db:
            return db.execute(statement, values).fetchall()

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with self._connection() as db, db:
            db.execute("PRAGMA busy_timeout = 0")
            try:
                _execute_when_unlocked(db, "BEGIN IMMEDIATE")
            finally:
                db.execute(f"PRAGMA busy_timeout = {LOCK_TIMEOUT_SECONDS * 1000:.0f}")
            yield db

    @contextmanager
    def _connection(self) -> Iterator[sqlite3.Connection]:
        """A connection that no other thread is using, and that was not inherited through a fork."""
        self._check_same_file()
        idle = self._idle.setdefault(os.getpid(), [])
        try:
            try:
                db = idle.pop()
            except IndexError:
                db = self._connect()
            try:
                yield db
            finally:
                idle.append(db)
        except sqlite3.Error as error:
            raise self._failure(error, _code(error)) from error

    def _connect(self) -> sqlite3.Connection:
        db = sqlite3.connect(
            f"{self._path.as_uri()}?mode=rw",
            uri=True,
            timeout=LOCK_TIMEOUT_SECONDS,
            isolation_level=None,
            check_same_thread=False,
        )
        try:
            db.execute("PRAGMA synchronous = FULL")
            db.execute("PRAGMA fullfsync = ON")  # On macOS a plain fsync stops at the drive's cache.
        except sqlite3.Error:
            db.close()
            raise
        return db

    def _check_same_file(self) -> None:
        """SQLite would go on committing to a deleted file, where nobody could find the decisions."""
        with suppress(OSError):
            if self._path.stat().st_ino == self._inode:
                return
        raise StoreError(
            f"{self.location}: the file was moved, deleted or replaced while in use. "
            "Put the right file in place, then start this program again."
        )

    def _failure(self, cause: object, code: int) -> StoreError:
        mend = _MENDS.get(code, "Check the disk and its free space.")
        return StoreError(f"{self.location}: {cause}. {mend}")


def _code(error: sqlite3.Error) -> int:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


def _execute_when_unlocked(db: sqlite3.Connection, statement: str) -> None:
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
