"""Corrected values, decided with the tie-breaker and at the level that the candidate first had.

That level depended on earlier arrivals alone, so this is the decision that a correct entry would have got.
"""

from screening.errors import ConflictError, InputError
from screening.ledger.kinds.decision import Verdict
from screening.ledger.kinds.follow_up import FollowUp
from screening.ledger.kinds.request import check_answer
from screening.ledger.position import Position
from screening.ledger.settings import Settings
from screening.ledger.standing import Standing
from screening.tables.cells import quote

_REFUSED = "this correction would enroll the candidate, so it was not recorded"


class Amendment(FollowUp, Verdict):
    KIND, SINCE = "amendment", 2

    request: int | None
    """The record of the request that this approves, or None if it is one person's act."""

    def index_keys(self, settings: Settings) -> tuple[str, ...]:
        return *super().index_keys(settings), *self.fingerprint_keys()

    def check_fits(self, standing: Standing, position: Position) -> None:
        if self.request is not None:
            request = check_answer(standing, self.request, self.actor)
            if (self.covariates, self.reason) != (request.covariates, request.reason):
                raise InputError("It is not the correction that was requested.")
        if self.level != standing.level:
            raise InputError("Its level is not the one that the candidate first had.")
        if self.enroll and not standing.enroll:
            if standing.withdrawn:
                raise ConflictError(f"{quote(self.id)} has withdrawn, and {_REFUSED}. A withdrawal is final.")
            position.require_open(_REFUSED)

    def change(self, standing: Standing) -> None:
        standing.enroll, standing.request = self.enroll, None
        standing.corrections += 1
        standing.amendments += 1
