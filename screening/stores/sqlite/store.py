"""The tables of a SQLite store, and the statements on them."""

import hashlib
import sqlite3
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

from screening.errors import InputError
from screening.stores.base import Head
from screening.stores.sqlite.database import Database, execute_when_unlocked
from screening.stores.version import FORMAT_VERSION, check_version

APPLICATION_ID = int.from_bytes(b"SCRN")
IDS_PER_QUERY = 900
LARGEST_INTEGER = 2**63 - 1
PROBE_BYTES = 64 * 1024
"""More than the pages that one decision changes."""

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


class SQLiteStore:
    """See `Store` for what each method promises."""

    def __init__(self, path: Path, *, create: bool = True) -> None:
        self._database = Database(path, create=create)
        self.location = self._database.location
        try:
            self._prepare()
        except BaseException:
            self.close()
            raise

    def head(self, stream: str) -> Head | None:
        rows = self._database.query(
            "SELECT seq, hash, CAST(state AS BLOB) FROM streams WHERE name = ?", stream
        )
        return Head(*rows[0]) if rows else None

    def append(
        self, stream: str, after: Head | None, records: Sequence[bytes], ids: Mapping[str, int], head: Head
    ) -> bool:
        with self._database.transaction() as db:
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
        rows = self._database.query(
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
                self._database.query(
                    "SELECT id, CAST(record AS BLOB) FROM ids LEFT JOIN records USING (stream, seq) "
                    f"WHERE stream = ? AND id IN ({','.join('?' * len(some))})",
                    stream,
                    *some,
                )
            )
        if None in found.values():
            raise self._database.failure(
                f'stream "{stream}" lacks the record of a known id', sqlite3.SQLITE_CORRUPT
            )
        return found

    def streams(self) -> list[str]:
        return [name for (name,) in self._database.query("SELECT name FROM streams ORDER BY name")]

    def put_blob(self, data: bytes) -> str:
        sha256 = hashlib.sha256(data).hexdigest()
        with self._database.transaction() as db:
            db.execute("INSERT OR REPLACE INTO blobs VALUES (?, ?)", (sha256, data))
        return sha256

    def get_blob(self, sha256: str) -> bytes | None:
        rows = self._database.query("SELECT CAST(data AS BLOB) FROM blobs WHERE sha256 = ?", sha256)
        return rows[0][0] if rows else None

    def get(self, key: str) -> bytes | None:
        rows = self._database.query(
            "SELECT value FROM keys WHERE key = ? AND (expires IS NULL OR expires > ?)", key, time.time()
        )
        return rows[0][0] if rows else None

    def swap(self, key: str, old: bytes | None, new: bytes | None, ttl_seconds: float | None = None) -> bool:
        with self._database.transaction() as db:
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

    def check_writable(self, streams: Sequence[str]) -> None:
        # Random bytes, since SQLite skips the pages that a statement leaves as they were.
        with self._database.transaction() as db:
            db.execute("INSERT OR REPLACE INTO keys VALUES ('probe', randomblob(?), NULL)", (PROBE_BYTES,))

    def durability_warnings(self) -> list[str]:
        return []

    def close(self) -> None:
        self._database.close()

    def _prepare(self) -> None:
        """Check whose file this is before changing a byte of it, and lay out an empty one."""
        with self._database.connection() as db:
            empty = self._is_empty(db)
            execute_when_unlocked(db, "PRAGMA journal_mode = WAL")
        if empty:
            with self._database.transaction() as db:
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
            raise InputError(
                f"{self._database.path} is another program's SQLite database. Name a different file."
            )
        return True
