"""Enroll everyone above the lowest cut at which few of the calibration rows are non-responders.

Above a cut t, V(t) rows are non-responders and G(t) are not. The cut is the lowest of −∞ and the rows'
margins with (1 + V)/(1 + V + G) ≤ q. docs/reference/proofs.md shows that this bounds the FDR at any length.
"""

from typing import Any

import numpy as np

from screening.conformal import Floats
from screening.errors import InputError
from screening.rules.choices import Choices, check_fdr
from screening.rules.evidence import Design, Evidence
from screening.rules.fdr import FdrRule, fdr_terms
from screening.rules.fixed import FixedCut, Steps
from screening.rules.stepper import FixedLevel
from screening.rules.terms import Terms


class Cutoff(FdrRule, FixedCut):
    name = "cutoff"
    title = "Cutoff"
    method = (
        "the lowest cut in predicted benefit above which the calibration patients' estimated share of "
        "non-responders is within the target"
    )
    advised = 2
    takes = stores = frozenset({"fdr", "guarantee"})

    def resolve(self, choices: Choices, design: Design) -> Choices:
        if design.subgroup_column is not None:
            raise InputError(
                f"{self.name}: this model calibrates within subgroups, and a cut for each subgroup does not "
                "bound the FDR. Fit without --subgroup-column, or choose another rule."
            )
        return super().resolve(choices, design)

    def fit(self, evidence: Evidence, choices: Choices) -> Terms:
        return fdr_terms(choices, rule=FixedLevel(self.rate(choices, evidence.design), self.name))

    def steps(self, terms: Terms, evidence: Evidence) -> Steps:
        """A candidate's p-value is the least ratio over the cuts below their margin."""
        margins = evidence.rows.margins
        cuts = np.unique(margins)

        def above(rows: Floats) -> np.ndarray:
            return np.asarray(len(rows) - np.sort(rows).searchsorted(np.r_[-np.inf, cuts], "right"))

        v, g = above(margins[evidence.gains <= 0]), above(margins[evidence.gains > 0])
        return Steps(cuts, np.minimum.accumulate((1 + v) / (1 + v + g)))

    def columns(self, terms: Terms, evidence: Evidence, margins: Floats) -> dict[str, Any]:
        scale = check_fdr(terms.fdr) / self.rate(terms.choices(), evidence.design)
        return {"p_adjusted": np.minimum(self.steps(terms, evidence).at(margins) * scale, 1.0)}

    def failure(self, terms: Terms, evidence: Evidence) -> str:
        return f"No cut leaves few enough non-responders above it for an FDR of {terms.fdr:g}"


RULE = Cutoff()
