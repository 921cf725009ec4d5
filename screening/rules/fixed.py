"""Rules that cut the predicted effects once, from the calibration rows. A cohort and a stream fare alike."""

from typing import Any, ClassVar

import numpy as np

from screening.conformal import Floats
from screening.conformal.calibration import Scored
from screening.frozen import alike
from screening.rules.base import Cohort, CohortRule, Selection, StreamRule
from screening.rules.choices import Choices
from screening.rules.evidence import Evidence
from screening.rules.forecast import Forecaster
from screening.rules.stepper import FixedLevel, Stepper
from screening.rules.terms import Terms


class FixedCut(CohortRule, StreamRule):
    """A candidate's p-value depends on their margin alone."""

    stepper: ClassVar[type[Stepper]] = FixedLevel

    def columns(self, terms: Terms, margins: Floats) -> dict[str, Any]:
        """What a cohort's result gains, or shows otherwise than a stream does."""
        return {}

    def select(self, evidence: Evidence, choices: Choices, cohort: Cohort) -> Selection:
        terms, margins = self.freeze(evidence, choices), cohort.scored.margins
        p_values, enroll = self.decide(terms, evidence, margins)
        columns = {"p_value": p_values, "p_adjusted": p_values, "enroll": enroll} | self.columns(
            terms, margins
        )
        return Selection(columns, self.statement(terms, evidence), description=self.describe(terms, evidence))

    def decide(self, terms: Terms, evidence: Evidence, margins: Floats) -> tuple[Floats, np.ndarray]:
        """The p-value and the decision at each margin."""
        p_values = self.p_values(terms, evidence)(Scored(margins), np.ones(1))
        return p_values, p_values <= terms.rule.level(terms.rule.start())

    def verify(self, terms: Terms, evidence: Evidence) -> None:
        due = self.freeze(evidence, terms.choices()).model_dump()
        for name, logged in terms.model_dump(include=set(due)).items():
            if not alike(logged, due[name]):
                raise ValueError(f'its "{name}" is not what the model\'s calibration rows give')

    def shares(self, forecaster: Forecaster, choices: Choices) -> Floats:
        evidence, population = forecaster.evidence, forecaster.population()
        _, enroll = self.decide(self.freeze(evidence, choices), evidence, population.margins)
        return np.asarray(enroll[population.kinds(forecaster.arrivals)].mean(axis=1))
