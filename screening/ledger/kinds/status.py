"""Pausing, resuming and closing a stream."""

from typing import ClassVar

from screening.errors import StreamStoppedError
from screening.ledger.position import Position
from screening.ledger.records import Record


class StatusChange(Record):
    FOLLOWS: ClassVar[tuple[str, ...]]
    LEAVES: ClassVar[str]

    reason: str

    def check_follows(self, position: Position) -> None:
        if position.phase not in self.FOLLOWS:
            raise StreamStoppedError(
                f'Stream "{position.settings.stream}" is {position.status}, '
                f"so there is nothing to {self.KIND}.",
                status=position.status,
            )

    def apply(self, position: Position) -> None:
        position.phase = self.LEAVES
        position.tally = position.tally._replace(stops=position.tally.stops + (self.LEAVES != "open"))


class Pause(StatusChange):
    KIND, FOLLOWS, LEAVES = "pause", ("open",), "paused"


class Resume(StatusChange):
    KIND, FOLLOWS, LEAVES = "resume", ("paused",), "open"


class Close(StatusChange):
    KIND, FOLLOWS, LEAVES = "close", ("open", "paused"), "closed"
