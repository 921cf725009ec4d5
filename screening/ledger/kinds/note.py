"""A remark on a decided candidate. The decision and the wealth stand."""

from screening.errors import InputError, NotFoundError
from screening.ledger.position import Position
from screening.ledger.records import Record
from screening.tables.cells import quote

NOTE_TYPES = ("withdrawal", "correction")


class Note(Record):
    KIND = "note"

    number: int
    id: str
    type: str
    reason: str

    def index_keys(self) -> tuple[str, ...]:
        return (note_key(self.id, self.number),)

    def check_follows(self, position: Position) -> None:
        if self.type not in NOTE_TYPES:
            raise InputError(
                f"--type: {quote(self.type)} is not a note. Choose withdrawal or correction.", "type"
            )
        if self.id not in position.candidates:
            raise NotFoundError(
                f'Stream "{position.settings.stream}" has not decided the id {quote(self.id)}. '
                "Check its spelling."
            )
        if self.number != position.candidates[self.id] + 1:
            raise InputError("Its number is not the next.")

    def apply(self, position: Position) -> None:
        position.candidates[self.id] = self.number


def note_key(id: str, number: int) -> str:
    return f"=note:{number}:{id}"
