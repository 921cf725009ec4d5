"""A request to correct a candidate's values. It holds no decision: none is made until it is approved."""

from screening.errors import ConflictError, OwnRequestError
from screening.ledger.kinds.follow_up import FollowUp
from screening.ledger.records import Fields
from screening.ledger.standing import Standing
from screening.tables.cells import fold


class Request(FollowUp):
    """It takes the place of any earlier request for the same candidate."""

    KIND, SINCE = "request", 2

    covariates: Fields
    """All of them, as they would be once corrected."""

    def change(self, standing: Standing) -> None:
        standing.request = self


def check_answer(standing: Standing, seq: int, actor: str) -> Request:
    """The request at record `seq`, if it waits for an answer and `actor` may give one."""
    request = standing.request
    if request is None or request.seq != seq:
        raise ConflictError(
            f"Request {seq} has been answered, or a later correction took its place. Look the candidate up."
        )
    if fold(request.actor) == fold(actor):
        raise OwnRequestError("Nobody answers their own request. Ask another admin.", "actor")
    return request
