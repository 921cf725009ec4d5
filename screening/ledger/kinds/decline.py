"""The refusal of a request for a correction. The values and the decision stand."""

from screening.ledger.kinds.follow_up import FollowUp
from screening.ledger.kinds.request import check_answer
from screening.ledger.position import Position
from screening.ledger.standing import Standing


class Decline(FollowUp):
    KIND, SINCE = "decline", 2

    request: int
    """The number of the request's record."""

    def check_fits(self, standing: Standing, position: Position) -> None:
        check_answer(standing, self.request, self.actor)

    def change(self, standing: Standing) -> None:
        standing.request = None
