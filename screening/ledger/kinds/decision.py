"""A candidate's arrival, and the answer that they got."""

from typing import Annotated

from screening.errors import ConflictError
from screening.ledger.position import Position
from screening.ledger.records import Fields, Record, Since
from screening.ledger.settings import Settings
from screening.tables.cells import quote


class Verdict(Record):
    """The fields of any record that decides a candidate. Replay recomputes its numbers and its answer."""

    id: str
    covariates: Fields
    u: float
    """The tie-breaker."""
    effect: float
    p_value: float
    level: float
    enroll: bool
    warnings: list[str]
    fingerprint: Annotated[str | None, Since(2)] = None
    """A hash of the site and the continuous values, if those are fine enough to tell patients apart."""
    copy_of: Annotated[str | None, Since(2)] = None
    """The id that first had the same fingerprint. In an amendment, that may be the candidate's own."""

    def fingerprint_keys(self) -> tuple[str, ...]:
        """A store finds the first record that had each fingerprint."""
        first = self.copy_of is None and self.fingerprint
        return (fingerprint_key(first),) if first else ()


class Decided(Verdict):
    KIND = "decision"

    wealth: float | None

    @property
    def owner(self) -> str:
        """The candidate's site."""
        return self.site or self.actor

    def index_keys(self, settings: Settings) -> tuple[str, ...]:
        return settings.id_key(self.id), *self.fingerprint_keys()

    def check_follows(self, position: Position) -> None:
        position.require_open("decides nobody new")
        if position.settings.id_key(self.id) in position.candidates:
            raise ConflictError(f"The id {quote(self.id)} cannot be decided a second time.")

    def apply(self, position: Position) -> None:
        settings, id, enroll = position.settings, self.id, self.enroll
        position.state = settings.rule.advance(position.state, self.p_value, enroll)
        position.candidates.enter(settings.id_key(id), id, self.level, enroll)

    def complete(self, position: Position) -> None:
        self.wealth = position.settings.rule.wealth(position.state)


def fingerprint_key(fingerprint: str) -> str:
    return f"=values:{fingerprint}"
