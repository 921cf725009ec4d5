"""A withdrawal, or a remark that a value was wrong. The decision and the wealth stand."""

from screening.errors import InputError
from screening.ledger.kinds.follow_up import FollowUp
from screening.ledger.position import Position
from screening.ledger.standing import Standing
from screening.tables.cells import quote


class Note(FollowUp):
    KIND = "note"

    type: str

    def check_fits(self, standing: Standing, position: Position) -> None:
        if self.type not in ("withdrawal", "correction"):
            raise InputError(
                f"--type: {quote(self.type)} is not a note. Choose withdrawal or correction.", "type"
            )

    def change(self, standing: Standing) -> None:
        if self.type == "withdrawal":
            standing.withdrawn = True
        else:
            standing.corrections += 1
