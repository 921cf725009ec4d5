"""Where a stream stands after one of its records."""

from dataclasses import dataclass, field
from typing import Self

import orjson

from screening.errors import StreamStoppedError
from screening.ledger.records import START, Receipt
from screening.ledger.settings import Settings
from screening.ledger.standing import Standings, Tally
from screening.rules.stepper import State
from screening.stores.base import Head

_NOTHING_YET = Tally()
_STOPPED = {
    "full": "It has reached its target, and only a withdrawal frees a place.",
    "paused": "An admin can resume it.",
    "closed": "Screening has ended.",
}


@dataclass(slots=True)
class Position:
    """Records change it in place, so a writer works on a copy until the store has taken them."""

    settings: Settings
    state: State
    receipt: Receipt = START
    phase: str = "open"
    """Open, paused or closed, as an admin left it."""
    alarms: int = 0
    tally: Tally = _NOTHING_YET
    """The head of a format 1 stream has no room for this, so there it needs the whole log."""
    candidates: Standings = field(default_factory=Standings)
    """Replay has them all, and a writer those that it is about to write of."""

    @classmethod
    def start(cls, settings: Settings) -> Self:
        """The position before the opening record."""
        return cls(settings, settings.rule.start())

    @classmethod
    def at(cls, head: Head, settings: Settings) -> Self:
        """The position that a head holds. A balance of None has to be rebuilt from the log."""
        kept = orjson.loads(head.state)
        balance = None if kept["balance"] is None else tuple(map(float, kept["balance"]))
        state = State(int(kept["decided"]), int(kept["enrolled"]), balance)
        tally = Tally(*map(int, kept["tally"])) if settings.format > 1 else _NOTHING_YET
        return cls(settings, state, Receipt(head.seq, head.hash), kept["status"], int(kept["alarms"]), tally)

    @property
    def enrolled(self) -> int:
        """The candidates whose decision is now to enroll, whether or not they have withdrawn."""
        return self.state.enrolled + self.tally.admissions - self.tally.reversals

    @property
    def active(self) -> int:
        """The enrolled candidates who have not withdrawn. The target is a limit on these."""
        return self.enrolled - self.tally.vacated

    @property
    def status(self) -> str:
        target = self.settings.target
        return "full" if target is not None and self.phase == "open" and self.active >= target else self.phase

    @property
    def head_holds_state(self) -> bool:
        """A textbook rule's balance grows, so it is left to the log."""
        return type(self.state.balance) is tuple

    def require_open(self, otherwise: str) -> None:
        if (status := self.status) != "open":
            message = f'Stream "{self.settings.stream}" is {status}, and {otherwise}. {_STOPPED[status]}'
            raise StreamStoppedError(message, status=status)

    def head(self) -> Head:
        """What a store keeps beside the log."""
        decided, enrolled, balance = self.state
        kept = {
            "status": self.phase,
            "decided": decided,
            "enrolled": enrolled,
            "alarms": self.alarms,
            "balance": balance if self.head_holds_state else None,
        }
        if self.settings.format > 1:
            kept["tally"] = tuple(self.tally)
        return Head(*self.receipt, orjson.dumps(kept))

    def copy(self) -> "Position":
        """The same position, with no candidate at hand."""
        return Position(self.settings, self.state, self.receipt, self.phase, self.alarms, self.tally)
