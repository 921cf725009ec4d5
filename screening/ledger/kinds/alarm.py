"""What a monitor saw. It changes no decision."""

from screening.errors import InputError
from screening.ledger.position import Position
from screening.ledger.records import Record
from screening.ledger.settings import Settings


class Alarm(Record):
    KIND = "alarm"

    number: int
    subject: str
    check: str
    at: int
    """The record at which the evidence became enough."""
    message: str

    def index_keys(self, settings: Settings) -> tuple[str, ...]:
        return (alarm_key(self.number),)

    def check_follows(self, position: Position) -> None:
        if self.number != position.alarms + 1:
            raise InputError("Its number is not the next.")

    def apply(self, position: Position) -> None:
        position.alarms = self.number


def alarm_key(number: int) -> str:
    return f"=alarm:{number}"
