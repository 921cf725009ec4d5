"""Rules that cut the predicted effects once, from the calibration rows. A cohort and a stream fare alike."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from screening.conformal import Floats
from screening.frozen import alike
from screening.rules.base import Cohort, CohortRule, Preview, PValues, Selection, StreamRule
from screening.rules.choices import Choices
from screening.rules.evidence import Evidence
from screening.rules.forecast import Forecaster
from screening.rules.stepper import FixedLevel, Stepper
from screening.rules.terms import Terms


class Steps(NamedTuple):
    """A p-value that falls as the margin passes each of some rising cuts. A margin at a cut has not passed.

    >>> steps = Steps(np.array([0.0, 1.0]), np.array([0.9, 0.1, 0.01]))
    >>> steps.at(np.array([0.0, 0.5, 2.0])).tolist(), steps.cut(0.1), steps.cut(0.9), steps.cut(0.001)
    ([0.9, 0.1, 0.01], 0.0, -inf, inf)
    """

    cuts: Floats
    p_values: Floats

    def at(self, margins: Floats) -> Floats:
        return self.p_values[self.cuts.searchsorted(margins)]

    def cut(self, level: float) -> float:
        return float(np.r_[-math.inf, self.cuts, math.inf][np.count_nonzero(self.p_values > level)])


class FixedCut(CohortRule, StreamRule):
    stepper: ClassVar[type[Stepper]] = FixedLevel

    @abstractmethod
    def fit(self, evidence: Evidence, choices: Choices) -> Terms:
        """Test the calibration rows."""

    @abstractmethod
    def steps(self, terms: Terms, evidence: Evidence) -> Steps: ...

    @abstractmethod
    def failure(self, terms: Terms, evidence: Evidence) -> str:
        """Why nobody is enrolled, if so."""

    def columns(self, terms: Terms, evidence: Evidence, margins: Floats) -> dict[str, Any]:
        """What a cohort's result gains, or shows otherwise than a stream does."""
        return {}

    def freeze(self, evidence: Evidence, choices: Choices, reference: Cohort | None = None) -> Terms:
        return self.fit(evidence, choices)

    def p_values(self, terms: Terms, evidence: Evidence) -> PValues:
        steps = self.steps(terms, evidence)
        return lambda scored, u: steps.at(scored.margins)

    def cut(self, terms: Terms, evidence: Evidence) -> float:
        return self.steps(terms, evidence).cut(terms.rule.level(terms.rule.start()))

    def preview(self, evidence: Evidence, choices: Choices) -> Preview:
        return self._preview(self.freeze(evidence, choices), evidence)

    def select(self, evidence: Evidence, choices: Choices, cohort: Cohort) -> Selection:
        terms, margins = self.fit(evidence, choices), cohort.scored.margins
        claim, _, caution, _ = self._preview(terms, evidence)
        p_values, cut = self.steps(terms, evidence).at(margins), self.cut(terms, evidence)
        columns = {"p_value": p_values, "p_adjusted": p_values, "enroll": margins > cut}
        columns |= self.columns(terms, evidence, margins)
        return Selection(columns, claim, caution, self.describe(terms, evidence))

    def verify(self, terms: Terms, evidence: Evidence) -> None:
        due = self.fit(evidence, self.chosen(terms)).model_dump()
        for name, logged in terms.model_dump(include=set(due)).items():
            if not alike(logged, due[name]):
                raise ValueError(f'its "{name}" is not what the model\'s calibration rows give')

    def describe(self, terms: Terms, evidence: Evidence) -> str:
        return f"This enrolls {evidence.design.above(self.cut(terms, evidence))}."

    def doubt(self, terms: Terms) -> str | None:
        """Why the claim may be weaker here than it sounds."""
        return None

    def warning(self, terms: Terms, evidence: Evidence, arrivals: int) -> str | None:
        if self.cut(terms, evidence) < math.inf:
            return self.doubt(terms)
        return (
            f"{self.failure(terms, evidence)}, so this stream will enroll nobody. "
            f"{self.better(terms, evidence)}"
        )

    def run(
        self,
        evidence: Evidence,
        choices: Choices,
        cohort: Cohort,
        reference: Cohort,
        noted: Sequence[int] = (),
    ) -> tuple[np.ndarray, list[float]]:
        return cohort.scored.margins > self.cut(self.fit(evidence, choices), evidence), []

    def shares(self, forecaster: Forecaster, choices: Choices) -> Floats:
        evidence, population = forecaster.evidence, forecaster.population()
        enroll = population.margins > self.cut(self.fit(evidence, choices), evidence)
        return np.asarray(enroll[population.kinds(forecaster.arrivals)].mean(axis=1))

    def _preview(self, terms: Terms, evidence: Evidence) -> Preview:
        cut = self.cut(terms, evidence)
        caution = (
            f"{self.failure(terms, evidence)}, so nobody is enrolled."
            if cut == math.inf
            else self.doubt(terms)
        )
        return Preview(self.statement(terms, evidence), cut, caution, terms.strata)
