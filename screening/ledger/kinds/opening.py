"""The first record of every log."""

from screening.errors import InputError
from screening.ledger.position import Position
from screening.ledger.records import Fields, Record


class Opening(Record):
    KIND = "open"

    format: int
    settings: Fields

    def check_follows(self, position: Position) -> None:
        if position.receipt.seq:
            raise InputError("A stream is opened only once.")
        if self.format == 1 and "target" in self.settings:
            raise InputError("Format 1 has no target.")
