"""A stream's level, wealth and enrollments over time, thinned to what a chart can show."""

import threading
from typing import Any

from screening.ledger.kinds.decision import Decided
from screening.ledger.records import START
from screening.streams.stream import Stream

POINTS_MAX = 500


class History:
    """Reads each record once. It keeps every decision, then every second one, and so on, and the last."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._lock = threading.Lock()
        self._points: list[dict[str, Any]] = []
        self._last: list[dict[str, Any]] = []
        self._receipt, self._decided, self._enrolled, self._stride = START, 0, 0, 1

    def points(self) -> list[dict[str, Any]]:
        journal = self._stream.journal
        with self._lock:
            for record in journal.reader.between(self._receipt, journal.refresh().receipt):
                self._receipt = record.receipt
                if isinstance(record, Decided):
                    self._add(record)
            points = self._points + (self._last if self._decided % self._stride else [])
            # The last point stands for the present, so it counts the withdrawals and corrections since.
            seqs = [*(point["seq"] for point in points[:-1]), self._receipt.seq]
        active = self._stream.roster.active_after(seqs)
        return [point | {"active": count} for point, count in zip(points, active, strict=False)]

    def _add(self, record: Decided) -> None:
        self._decided += 1
        self._enrolled += record.enroll
        point = {name: getattr(record, name) for name in ("seq", "time", "level", "wealth")}
        self._last = [point | {"decided": self._decided, "enrolled": self._enrolled}]
        if self._decided % self._stride == 0:
            self._points += self._last
        if len(self._points) == POINTS_MAX:
            self._points, self._stride = self._points[1::2], self._stride * 2
