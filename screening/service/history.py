"""A stream's level, wealth and enrollments over time, thinned to what a chart can show."""

import threading
from typing import Any

import orjson

from screening.ledger.reading import pages
from screening.stores.base import Store

POINTS_MAX = 500


class History:
    """Reads each record once. It keeps every decision, then every second one, and so on, and the last."""

    def __init__(self, store: Store, stream: str) -> None:
        self._store, self._stream = store, stream
        self._lock = threading.Lock()
        self._points: list[dict[str, Any]] = []
        self._last: list[dict[str, Any]] = []
        self._seq, self._decided, self._enrolled, self._stride = 0, 0, 0, 1

    def points(self, last_seq: int) -> list[dict[str, Any]]:
        with self._lock:
            for page in pages(self._store, self._stream, self._seq, last_seq):
                for data in page:
                    self._add(orjson.loads(data))
            return self._points + (self._last if self._decided % self._stride else [])

    def _add(self, record: dict[str, Any]) -> None:
        self._seq += 1
        if record["kind"] != "decision":
            return
        self._decided += 1
        self._enrolled += record["enroll"]
        point = {name: record[name] for name in ("seq", "time", "level", "wealth")}
        self._last = [point | {"decided": self._decided, "enrolled": self._enrolled}]
        if self._decided % self._stride == 0:
            self._points += self._last
        if len(self._points) == POINTS_MAX:
            self._points, self._stride = self._points[1::2], self._stride * 2
