"""Where one candidate stands, and the counts over all of them."""

from dataclasses import dataclass
from struct import Struct
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from screening.ledger.kinds.request import Request

ENROLLED, NOT_ENROLLED, WITHDRAWN = STATUSES = "enrolled", "not enrolled", "withdrawn"
STATUS_OF = {True: ENROLLED, False: NOT_ENROLLED}
"""By the decision, for a candidate who has not withdrawn."""
_FIRST = Struct("d?")


class Tally(NamedTuple):
    """Counts of what came after the first decisions."""

    withdrawn: int = 0
    vacated: int = 0
    """Candidates who withdrew, and whose decision is to enroll."""
    corrections: int = 0
    """Amendments, and notes of the type `correction`."""
    amendments: int = 0
    reversals: int = 0
    """Candidates who were enrolled at first, and are not since an amendment."""
    admissions: int = 0
    """Candidates who were not enrolled at first, and are since an amendment."""
    requests: int = 0
    """Those that wait for an answer."""
    stops: int = 0
    """Records that paused or closed the stream."""


@dataclass(slots=True)
class Standing:
    """All that the next record about a candidate is checked against."""

    id: str
    """As it was first entered."""
    level: float
    first_enroll: bool
    enroll: bool
    follow_ups: int = 0
    withdrawn: bool = False
    corrections: int = 0
    amendments: int = 0
    request: "Request | None" = None
    """The correction that waits for an answer."""

    @property
    def status(self) -> str:
        return WITHDRAWN if self.withdrawn else STATUS_OF[self.enroll]

    def tally(self) -> Tally:
        """This candidate's part in the stream's counts."""
        return Tally(
            withdrawn=self.withdrawn,
            vacated=self.withdrawn and self.enroll,
            corrections=self.corrections,
            amendments=self.amendments,
            reversals=self.first_enroll and not self.enroll,
            admissions=self.enroll and not self.first_enroll,
            requests=self.request is not None,
        )


class Standings(dict[str, Standing | bytes]):
    """By the key of each id. Most candidates never get a second record, so each is packed until asked for.

    That halves the memory of a replay, and leaves the garbage collector nothing to walk.
    """

    __slots__ = ()

    def enter(self, key: str, id: str, level: float, enroll: bool) -> None:
        self[key] = _FIRST.pack(level, enroll) + id.encode()

    def of(self, key: str) -> Standing:
        standing = self[key]
        if isinstance(standing, bytes):
            level, enroll = _FIRST.unpack_from(standing)
            standing = self[key] = Standing(standing[_FIRST.size :].decode(), level, enroll, enroll)
        return standing
