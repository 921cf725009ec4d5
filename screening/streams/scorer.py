"""What a stream's model and frozen rule make of a candidate, before any other arrival matters."""

import math
from collections.abc import Sequence

import numpy as np

from screening import rules
from screening.conformal import Floats
from screening.conformal.tiebreak import tiebreakers
from screening.ledger.reading import Setup
from screening.ledger.records import Fields
from screening.ledger.settings import Settings
from screening.model.model import Model, from_bytes
from screening.model.weights import Weights
from screening.rules.forecast import starving
from screening.rules.stepper import State
from screening.rules.strata_table import Stratum


class Scorer:
    """From candidates to their p-values: the kind that the stream's rule asks for, and no other."""

    def __init__(self, setup: Setup, place: str) -> None:
        self.settings: Settings = setup.settings
        self.model: Model = from_bytes(setup.model, f"{place}, the model")
        self.weights = None
        if self.settings.weights is not None:
            self.weights = Weights.from_text(self.settings.weights, len(self.model.schema.names))
        self._seed = setup.seed
        self.rule = rules.find(self.settings.rule.name, "open")
        self.evidence = self.model.evidence(self.weights)
        self.statement = self.rule.statement(self.settings, self.evidence)
        self._p_values = self.rule.p_values(self.settings, self.evidence)

    def score(self, ids: Sequence[str], inputs: Floats, effects: Floats) -> tuple[Floats, Floats]:
        """Each candidate's tie-breaker and p-value."""
        u = tiebreakers(self._seed, ids, deterministic=self.settings.deterministic)
        return u, self._p_values(self.model.score(inputs, self.weights, effects), u)

    def verify(self) -> None:
        """The rule must be the one that the stated guarantee calls for."""
        self.rule.verify(self.settings, self.evidence)

    def describe(self) -> str:
        return self.rule.describe(self.settings, self.evidence)

    def starving(self, state: State) -> str | None:
        return starving(self.evidence, self.settings.rule, state, deterministic=self.settings.deterministic)

    def stratum(self, record: Fields) -> Stratum | None:
        if (strata := self.settings.strata) is None:
            return None
        return strata.strata[int(strata.locate(np.array([record["effect"] - self._threshold(record)]))[0])]

    def comparison(self, record: Fields) -> str:
        """What a decision's numbers were compared with, in words."""
        cut, threshold = self.rule.cut(self.settings, self.evidence), self._threshold(record)
        if cut is None:
            p_value, level = _apart(record["p_value"], record["level"])
            verdict = "is within" if record["enroll"] else "is not within"
            tested = f" for a benefit above {threshold:g}" if threshold else ""
            return f"The p-value{tested}, {p_value}, {verdict} the level that the candidate met, {level}."
        if math.isinf(cut):
            return (
                f"This stream enrolls {'nobody' if cut > 0 else 'everyone'}, whatever their predicted effect."
            )
        margin, shown = _apart(record["effect"] - threshold, cut)
        own = f"The predicted effect, {margin},"
        if threshold:
            own = (
                f"The predicted effect, {record['effect']:.4g}, less the threshold, {threshold:g}, is "
                f"{margin}. That"
            )
        return f"{own} is {'above' if record['enroll'] else 'not above'} the cut, {shown}."

    def _threshold(self, record: Fields) -> float:
        column = self.model.design.threshold_column
        return self.model.design.threshold if column is None else float(record["covariates"][column])


def _apart(one: float, other: float) -> tuple[str, str]:
    """Two numbers with enough digits to tell them apart, unless they are equal."""
    digits = next((count for count in range(4, 18) if f"{one:.{count}g}" != f"{other:.{count}g}"), 4)
    return f"{one:.{digits}g}", f"{other:.{digits}g}"
