"""The pure steps from a candidate to a decision. Deciding and replaying both take them, and nothing else."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import orjson

from screening.ledger.reading import Foundation
from screening.ledger.records import START, Receipt, Record
from screening.ledger.settings import Settings
from screening.ledger.store import Head
from screening.model import guarantee
from screening.model.model import Model, from_bytes
from screening.model.schema import Floats
from screening.model.tiebreak import tiebreakers
from screening.model.weights import Weights
from screening.rules.base import Rule, State, passes

# For each kind of record that changes a stream's status: the statuses it may follow, and the one it leaves.
TRANSITIONS = {
    "pause": (("open",), "paused"),
    "resume": (("paused",), "open"),
    "close": (("open", "paused"), "closed"),
}


class Scorer:
    """From candidates to their p-values: the kind that the stream's rule asks for, and no other."""

    def __init__(self, foundation: Foundation, place: str) -> None:
        self.settings: Settings = foundation.settings
        self.model: Model = from_bytes(foundation.model, f"{place}, the model")
        self.weights = None
        if self.settings.weights is not None:
            self.weights = Weights.from_text(self.settings.weights, len(self.model.schema.names))
        self._seed = foundation.seed
        self._calibration = self.model.calibration(
            conditional=self.settings.rule.conditional, weights=self.weights
        )

    @property
    def statement(self) -> str:
        settings, design = self.settings, self.model.design
        if settings.strata is not None:
            return guarantee.strata_statement(settings.strata.confidence, design)
        assert settings.fdr is not None and settings.guarantee is not None  # noqa: PT018 - Settings checks both.
        weighted = self.weights is not None
        return guarantee.fdr_statement(
            settings.rule.name, settings.fdr, settings.guarantee, design, weighted=weighted
        )

    def score(self, ids: Sequence[str], inputs: Floats, effects: Floats) -> tuple[Floats, Floats]:
        """Each candidate's tie-breaker and p-value. Under strata, the p-value is their stratum's."""
        u = tiebreakers(self._seed, ids, deterministic=self.settings.deterministic)
        scored = self.model.score(inputs, self.weights, effects)
        if self.settings.strata is not None:
            return u, np.asarray(self.settings.strata.p_values(scored.margins))
        return u, self._calibration.p_values(scored, u)


def step(rule: Rule, state: State, p_value: float, level: float | None = None) -> tuple[float, bool, State]:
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

    def after(self, rule: Rule, record: Record, receipt: Receipt) -> "Position":
        """The position after a record, which is taken on trust."""
        kind = record["kind"]
        if kind == "decision":
            state = rule.advance(self.state, record["p_value"], record["enroll"])
            return Position(receipt, state, self.status, self.alarms)
        status = TRANSITIONS[kind][1] if kind in TRANSITIONS else self.status
        return Position(receipt, self.state, status, self.alarms + (kind == "alarm"))


def before_opening(rule: Rule) -> Position:
    return Position(START, rule.start())


def position_at(head: Head) -> Position | None:
    """The position that a head holds, or None if it has to be rebuilt from the log."""
    fields = orjson.loads(head.state)
    if fields["balance"] is None:
        return None
    state = State(int(fields["decided"]), int(fields["enrolled"]), tuple(map(float, fields["balance"])))
    return Position(Receipt(head.seq, head.hash), state, fields["status"], int(fields["alarms"]))
