"""The pure steps from a candidate to a decision. Deciding and replaying both take them, and nothing else."""

from typing import NamedTuple

import orjson

from screening.ledger.records import START, Receipt, Record
from screening.rules.base import State, Stepper, passes
from screening.stores.base import Head

# For each kind of record that changes a stream's status: the statuses it may follow, and the one it leaves.
TRANSITIONS = {
    "pause": (("open",), "paused"),
    "resume": (("paused",), "open"),
    "close": (("open", "paused"), "closed"),
}


def step(
    rule: Stepper, state: State, p_value: float, level: float | None = None
) -> tuple[float, bool, State]:
    """The level, the decision and the new state. Replay passes the logged level, to go on from it."""
    due = rule.level(state)
    enroll = passes(p_value, due if level is None else level)
    return due, enroll, rule.advance(state, p_value, enroll)


class Position(NamedTuple):
    """Where a stream stands after one of its records."""

    receipt: Receipt
    state: State
    status: str = "open"
    alarms: int = 0

    def head(self) -> Head:
        """What a store keeps beside the log. A textbook rule's balance grows, so it is left to the log."""
        decided, enrolled, balance = self.state
        state = {
            "status": self.status,
            "decided": decided,
            "enrolled": enrolled,
            "alarms": self.alarms,
            "balance": balance if type(balance) is tuple else None,
        }
        return Head(*self.receipt, orjson.dumps(state))

    def after(self, rule: Stepper, record: Record, receipt: Receipt) -> "Position":
        """The position after a record, which is taken on trust."""
        kind = record["kind"]
        if kind == "decision":
            state = rule.advance(self.state, record["p_value"], record["enroll"])
            return Position(receipt, state, self.status, self.alarms)
        status = TRANSITIONS[kind][1] if kind in TRANSITIONS else self.status
        return Position(receipt, self.state, status, self.alarms + (kind == "alarm"))


def before_opening(rule: Stepper) -> Position:
    return Position(START, rule.start())


def position_at(head: Head) -> Position | None:
    """The position that a head holds, or None if it has to be rebuilt from the log."""
    fields = orjson.loads(head.state)
    if fields["balance"] is None:
        return None
    state = State(int(fields["decided"]), int(fields["enrolled"]), tuple(map(float, fields["balance"])))
    return Position(Receipt(head.seq, head.hash), state, fields["status"], int(fields["alarms"]))
