"""Frozen BH: run BH once on a reference cohort, and hold every arrival to the cut-off that it found."""

import numpy as np

from screening.conformal import Floats
from screening.errors import InputError
from screening.rules.base import Cohort, StreamRule
from screening.rules.bh import bh
from screening.rules.choices import REFERENCE, Choices
from screening.rules.evidence import Evidence
from screening.rules.fdr import FdrRule, fdr_terms, require_level
from screening.rules.forecast import Forecaster
from screening.rules.stepper import FixedLevel
from screening.rules.terms import Terms

REFERENCE_ROWS = 200
"""The size of the reference cohort that a forecast assumes."""


class FrozenBh(FdrRule, StreamRule):
    name = "frozen-bh"
    title = "Frozen BH"
    method = (
        "a fixed level for conformal p-values, which the Benjamini–Hochberg procedure sets once on a "
        "reference cohort of other patients from the same population"
    )
    population = "the trial's patients and the reference cohort,"
    takes = frozenset({"fdr", "guarantee", "reference", "weighted"})
    stepper = FixedLevel
    stores = frozenset({"fdr", "guarantee", "reference_p_values"})

    def freeze(self, evidence: Evidence, choices: Choices, reference: Cohort | None = None) -> Terms:
        if reference is None:
            raise InputError(f"--rule {self.name} needs {REFERENCE}")
        p_values = evidence.calibration().p_values(reference.scored, reference.draw())
        rule = frozen_bh(p_values, self.rate(choices, evidence.design))
        return fdr_terms(choices, rule=rule, reference_p_values=p_values.tolist())

    def verify(self, terms: Terms, evidence: Evidence) -> None:
        rate = self.rate(terms.choices(), evidence.design)
        require_level(terms.rule == frozen_bh(np.array(terms.reference_p_values), rate))

    def warning(self, terms: Terms, evidence: Evidence, arrivals: int) -> str | None:
        if terms.rule.level(terms.rule.start()) == 0:
            mend = self.better(terms, evidence)
            return f"This stream can never enroll anyone: BH selected nobody in the reference cohort. {mend}"
        return super().warning(terms, evidence, arrivals)

    def shares(self, forecaster: Forecaster, choices: Choices) -> Floats:
        rate = self.rate(choices, forecaster.evidence.design)
        runs = forecaster.population().p_values(REFERENCE_ROWS + forecaster.arrivals)
        return np.array(
            [np.mean(run[REFERENCE_ROWS:] <= frozen_bh(run[:REFERENCE_ROWS], rate).cutoff) for run in runs]
        )


RULE = FrozenBh()


def frozen_bh(reference_p_values: Floats, fdr: float) -> FixedLevel:
    """The cut-off q·k/m, where BH selects k of the m candidates of a reference cohort.

    >>> frozen_bh(np.array([0.01, 0.09, 0.5, 0.9]), fdr=0.2).cutoff
    0.1
    """
    selected = np.count_nonzero(bh(reference_p_values) <= fdr)
    return FixedLevel(fdr * int(selected) / len(reference_p_values), FrozenBh.name)
