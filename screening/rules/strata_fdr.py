"""Strata, with a bound on the share of the enrolled whose stratum has no average benefit.

From the top down, each stratum is tested at min(½, q/w), where w is the share of the calibration rows in it
and below it. Testing stops at the first failure. A low stratum can afford a high level, since a mistake
there is a small part of all who are then enrolled.
"""

from screening.rules.choices import Choices, check_fdr
from screening.rules.evidence import Design, Evidence
from screening.rules.stepper import FixedLevel
from screening.rules.strata import StrataRule, fit_strata
from screening.rules.terms import Terms


class StrataFdr(StrataRule):
    name = "strata-fdr"
    title = "Strata with an FDR"
    method = (
        "tests of average benefit in strata of predicted benefit, from the top down until one fails, at "
        "levels that bound the false discovery rate"
    )
    advised = 2
    takes = frozenset({"fdr", "strata"})
    stores = StrataRule.stores | {"fdr"}

    def resolve(self, choices: Choices, design: Design) -> Choices:
        return super().resolve(choices, design)._replace(fdr=check_fdr(choices.fdr), confidence=None)

    def claim(self, choices: Choices, design: Design) -> str:
        claim = (
            f"{self.title}: of those enrolled, an expected share of at most {check_fdr(choices.fdr):g} are "
            f"in a stratum whose average benefit does not exceed {design.threshold_text}. This says nothing "
            "of one patient, and does not bound the share who do not benefit. It holds in large samples, for "
            "candidates drawn like the trial's patients and one analysis fixed beforehand."
        )
        return " ".join([claim, *design.caveats])

    def fit(self, evidence: Evidence, choices: Choices) -> Terms:
        q, tested = check_fdr(choices.fdr), fit_strata(evidence, choices.strata)
        total = remaining = len(evidence.gains)
        strata, least_q = [], 0.0
        for each in tested.strata:
            # p ≤ min(½, q/w) is p·w ≤ q with p ≤ ½. So this is the least q at which it and all above it pass.
            least_q = max(least_q, each.p_value * remaining / total if each.p_value <= 0.5 else 1.0)
            strata.append(each.model_copy(update={"p_adjusted": least_q, "passed": least_q <= q}))
            remaining -= each.rows
        return Terms(
            deterministic=choices.deterministic,
            rule=FixedLevel(q, self.name),
            fdr=q,
            strata=tested.model_copy(update={"strata": tuple(strata)}),
            strata_asked=choices.strata,
        )


RULE = StrataFdr()
