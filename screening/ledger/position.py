"""Where a stream stands after one of its records."""

from dataclasses import dataclass, field
from typing import Self

import orjson

from screening.ledger.records import START, Receipt
from screening.ledger.settings import Settings
from screening.rules.stepper import State
from screening.stores.base import Head


@dataclass(slots=True)
class Position:
    """Records change it in place, so a writer works on a copy until the store has taken them."""

    settings: Settings
    state: State
    receipt: Receipt = START
    status: str = "open"
    alarms: int = 0
    candidates: dict[str, int] = field(default_factory=dict)
    """The number of notes on each decided id: on all in replay, and for a writer on those at hand."""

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
        return cls(settings, state, Receipt(head.seq, head.hash), kept["status"], int(kept["alarms"]))

    def head(self) -> Head:
        """What a store keeps beside the log. A textbook rule's balance grows, so it is left to the log."""
        decided, enrolled, balance = self.state
        kept = {
            "status": self.status,
            "decided": decided,
            "enrolled": enrolled,
            "alarms": self.alarms,
            "balance": balance if type(balance) is tuple else None,
        }
        return Head(*self.receipt, orjson.dumps(kept))

    def copy(self) -> "Position":
        """The same position, with no candidate at hand."""
        return Position(self.settings, self.state, self.receipt, self.status, self.alarms)
