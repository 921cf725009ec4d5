"""Rules that bound an error rate among single patients, under the `paper` or the `strict` guarantee."""

import math
from typing import ClassVar

from screening.rules.base import Rule
from screening.rules.choices import Choices, check_fdr, working_rate
from screening.rules.evidence import Design
from screening.rules.terms import Terms

SIMULATED = "Checked by simulation, not proven"


class FdrRule(Rule):
    about = "patient"
    bounds: ClassVar[str] = "FDR"
    known: ClassVar[str] = "Proven"
    known_with_weights: ClassVar[str] = (
        "Not proven: no weighted stream has a proof. It needs a shift in covariates alone, well estimated"
    )
    population: ClassVar[str] = "the trial's patients"

    def resolve(self, choices: Choices, design: Design) -> Choices:
        self.rate(choices, design)
        return choices._replace(fdr=check_fdr(choices.fdr))

    def rate(self, choices: Choices, design: Design) -> float:
        """The rate that the rule runs at, in each direction."""
        rate = working_rate(choices.fdr, choices.guarantee, design.kappa)
        return rate / 2 if choices.both_directions else rate

    def claim(self, choices: Choices, design: Design) -> str:
        fdr, c = check_fdr(choices.fdr), design.threshold_text
        null = f"the null {'Y(0) − Y(1)' if design.lower_is_better else 'Y(1) − Y(0)'} ≤ {c}"
        if choices.guarantee == "strict":
            claim = f"{self.bounds} ≤ {fdr:g} for {null}, from randomisation and exchangeability alone."
        else:
            # A bound may be rounded up, never down.
            loose = math.ceil(fdr / design.kappa * 1e4 - 1e-9) / 1e4
            without = f"≤ {loose:g} for {null}" if loose < 1 else "not bounded"
            claim = (
                f"{self.bounds} ≤ {fdr:g} for the null τ(x) ≤ {c} under the ordering condition, which fails "
                f"when non-beneficiaries sit at the threshold; without it, {without}."
            )
        drawn = f"{self.known}, for candidates drawn like {self.population} and"
        basis = f"{self.known_with_weights}, for" if choices.weighted else drawn
        basis += " one analysis fixed beforehand."
        if choices.both_directions:
            basis += " The bound covers both directions together, with the arms swapped for control."
        return " ".join([f"{self.title}: {claim}", basis, *design.caveats])


def fdr_terms(choices: Choices, **own: object) -> Terms:
    return Terms.model_validate(
        {"deterministic": choices.deterministic, "fdr": choices.fdr, "guarantee": choices.guarantee, **own}
    )


def require_level(sound: bool) -> None:
    if not sound:
        raise ValueError("the rule does not run at the level that its guarantee calls for")
