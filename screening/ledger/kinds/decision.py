"""A candidate's arrival, and the answer that they got."""

from sys import intern
from typing import Annotated

from screening.errors import ConflictError, InputError
from screening.ledger.position import Position
from screening.ledger.records import Fields, Record, Since
from screening.ledger.settings import Settings
from screening.ledger.standing import Standing
from screening.tables.cells import quote


class Verdict(Record):
    """The fields of any record that decides a candidate. Replay recomputes all that follow the covariates."""

    id: str
    covariates: Fields
    u: float
    """The tie-breaker."""
    effect: float
    p_value: float
    level: float
    enroll: bool
    warnings: list[str]


class Decided(Verdict):
    KIND = "decision"

    wealth: float | None
    fingerprint: Annotated[str | None, Since(2)] = None
    """A hash of the site and the continuous values, if those are fine enough to tell patients apart."""
    copy_of: Annotated[str | None, Since(2)] = None
    """The first id that had the same fingerprint."""

    def index_keys(self, settings: Settings) -> tuple[str, ...]:
        if self.fingerprint is None or self.copy_of is not None:
            return (settings.id_key(self.id),)
        return settings.id_key(self.id), fingerprint_key(self.fingerprint)

    def check_follows(self, position: Position) -> None:
        position.require_open("decides nobody new")
        if position.settings.id_key(self.id) in position.candidates:
            raise ConflictError(f"The id {quote(self.id)} cannot be decided a second time.")
        if (self.copy_of is not None) != (self.fingerprint in position.originals):
            raise InputError("It is marked as a copy and is none, or the reverse.")

    def apply(self, position: Position) -> None:
        settings, id, enroll = position.settings, self.id, self.enroll
        position.state = settings.rule.advance(position.state, self.p_value, enroll)
        site = intern(self.site or self.actor)
        position.candidates[settings.id_key(id)] = Standing(id, site, self.level, enroll, enroll)
        if self.fingerprint is not None:
            position.originals.setdefault(self.fingerprint, id)

    def complete(self, position: Position) -> None:
        self.wealth = position.settings.rule.wealth(position.state)


def fingerprint_key(fingerprint: str) -> str:
    return f"=values:{fingerprint}"
