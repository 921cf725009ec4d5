"""What all the records about an already decided candidate have in common."""

from screening.errors import InputError, NotFoundError
from screening.ledger.position import Position
from screening.ledger.records import Record
from screening.ledger.settings import Settings
from screening.ledger.standing import Standing, Tally
from screening.tables.cells import quote


class FollowUp(Record):
    """One candidate's follow-ups are numbered from 1, whatever their kinds. None changes the rule's state."""

    number: int
    id: str
    reason: str

    def index_keys(self, settings: Settings) -> tuple[str, ...]:
        return (follow_up_key(settings.id_key(self.id), self.number),)

    def check_follows(self, position: Position) -> None:
        key = position.settings.id_key(self.id)
        if key not in position.candidates or (standing := position.candidates.of(key)).id != self.id:
            raise unknown_id(position.settings, self.id)
        if self.number != standing.follow_ups + 1:
            raise InputError("Its number is not the next.")
        self.check_fits(standing, position)

    def apply(self, position: Position) -> None:
        standing = position.candidates.of(position.settings.id_key(self.id))
        before = standing.tally()
        self.move(standing)
        counts = zip(position.tally, before, standing.tally(), strict=True)
        position.tally = Tally(*(total - old + new for total, old, new in counts))

    def move(self, standing: Standing) -> None:
        """Move the candidate past the record."""
        standing.follow_ups = self.number
        self.change(standing)

    def check_fits(self, standing: Standing, position: Position) -> None:
        """Raise an `InputError` unless the record fits where its candidate stands."""

    def change(self, standing: Standing) -> None:
        """Do to the candidate what this kind of record does."""


def follow_up_key(id_key: str, number: int) -> str:
    return f"=note:{number}:{id_key}"


def unknown_id(settings: Settings, id: str) -> NotFoundError:
    return NotFoundError(
        f'Stream "{settings.stream}" has not decided the id {quote(id)}. Check its spelling.'
    )
