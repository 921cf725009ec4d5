"""A candidate's arrival, and the answer that they got."""

from screening.errors import ConflictError, StreamStoppedError
from screening.ledger.position import Position
from screening.ledger.records import Fields, Record
from screening.tables.cells import quote


class Decided(Record):
    KIND = "decision"

    id: str
    covariates: Fields
    u: float
    """The tie-breaker."""
    effect: float
    p_value: float
    level: float
    enroll: bool
    wealth: float | None
    warnings: list[str]

    def index_keys(self) -> tuple[str, ...]:
        return (self.id,)

    def check_follows(self, position: Position) -> None:
        if position.status != "open":
            mend = "An admin can resume it." if position.status == "paused" else "Open another stream."
            raise StreamStoppedError(
                f'Stream "{position.settings.stream}" is {position.status}, and decides nobody new. {mend}'
            )
        if self.id in position.candidates:
            raise ConflictError(f"The id {quote(self.id)} cannot be decided a second time.")

    def apply(self, position: Position) -> None:
        position.state = position.settings.rule.advance(position.state, self.p_value, self.enroll)
        position.candidates[self.id] = 0

    def complete(self, position: Position) -> None:
        self.wealth = position.settings.rule.wealth(position.state)
