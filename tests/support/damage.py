"""What can befall a SQLite store behind the product's back."""

import sqlite3
from contextlib import closing


def edit(url, statement, *values):
    with closing(sqlite3.connect(url.removeprefix("sqlite:///"))) as db, db:
        assert db.execute(statement, values).rowcount


def tamper(url, seq, old="0.9", new="0.8"):
    edit(url, "UPDATE records SET record = replace(record, ?, ?) WHERE seq = ?", old, new, seq)


class Rewind:
    """Takes a SQLite store back to how it was when this was made, as a restore from an old backup would."""

    def __init__(self, url):
        self._path, self._old = url.removeprefix("sqlite:///"), sqlite3.connect(":memory:")
        with closing(sqlite3.connect(self._path)) as live:
            live.backup(self._old)

    def __call__(self):
        with closing(sqlite3.connect(self._path)) as live, closing(self._old):
            self._old.backup(live)
