"""Rules that select from a cohort's conformal p-values, all at once."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from screening.conformal import Floats
from screening.conformal.calibration import Calibration, Ranked
from screening.errors import InputError
from screening.rules.base import Cohort, CohortRule, Selection
from screening.rules.choices import Choices, check_fdr
from screening.rules.evidence import Design, Evidence
from screening.rules.fdr import FdrRule
from screening.rules.forecast import FEW_CANDIDATES, MEND, UNRELIABLE_CHANCE, Forecaster, Population


class AdjustedRule(FdrRule, CohortRule):
    takes = frozenset({"fdr", "guarantee", "weighted", "both_directions"})
    known_with_weights = (
        "Proven given the true weights and a shift in covariates alone, but these weights are estimated"
    )

    @abstractmethod
    def adjust(self, p_values: Floats) -> Floats:
        """A candidate is selected when their adjusted p-value is at most the rate."""

    @abstractmethod
    def empty(self, population: Population, rate: float, candidates: int) -> float:
        """The chance of selecting none of a cohort."""

    def test(
        self, p_values: Floats, ranked: Callable[[], Ranked], pruning: float, rate: float, fdr: float
    ) -> tuple[Floats, np.ndarray]:
        """The adjusted p-values, on the scale of `fdr` whatever the rate, and who is selected."""
        adjusted = np.minimum(self.adjust(p_values) * (fdr / rate), 1.0)
        return adjusted, adjusted <= fdr

    def needs_fixed_u(self, design: Design) -> bool:
        return False

    def select(self, evidence: Evidence, choices: Choices, cohort: Cohort) -> Selection:
        design, both, count = evidence.design, choices.both_directions, len(cohort.scored.effects)
        if both and min(np.min(evidence.rows.thresholds), np.min(cohort.scored.thresholds)) < 0:
            raise InputError(
                "--both-directions: with a negative threshold, one candidate could favour both arms. "
                "Use thresholds of 0 or more."
            )
        rate, fixed = self.rate(choices, design), choices.deterministic or self.needs_fixed_u(design)
        u = np.ones(count) if fixed else cohort.draw()

        def direction(sign: float) -> tuple[Floats, Floats, np.ndarray]:
            rows, scored = (
                each._replace(effects=sign * each.effects) for each in (evidence.rows, cohort.scored)
            )
            calibration = Calibration(rows, sign * evidence.pseudo_outcomes, score=design.score)
            barred = scored.margins <= 0 if both else np.zeros(count, dtype=bool)
            p_values = np.where(barred, 1.0, calibration.p_values(scored, u))
            ranked = partial(calibration.rank, scored, barred)
            return p_values, *self.test(p_values, ranked, cohort.pruning, rate, check_fdr(choices.fdr))

        p_values, adjusted, enroll = direction(1.0)
        columns = {"p_value": p_values, "p_adjusted": adjusted, "enroll": enroll}
        if both:
            columns["p_value_control"], columns["p_adjusted_control"], control = direction(-1.0)
            columns["direction"] = np.select([enroll, control], ["treatment", "control"], "undecided")
        unweighted = evidence._replace(rows=evidence.rows._replace(weights=None))
        warning = self.warning(Population.of(unweighted, deterministic=fixed), rate, count)
        return Selection(columns, self.claim(choices, design), warning)

    def warning(self, population: Population, rate: float, candidates: int) -> str | None:
        """Why the rule cannot be relied on to select anyone."""
        nobody = self.empty(population, rate, candidates)
        # A handful of candidates may hold no beneficiary, and that is no fault of the model or the method.
        usual = self.empty(population, rate, max(candidates, FEW_CANDIDATES))
        if min(nobody, usual) <= UNRELIABLE_CHANCE:
            return None
        return (
            f"With this model, --method {self.name} {'probably' if nobody > 0.5 else 'often'} enrolls "
            f"nobody, as in {nobody:.0%} of simulated cohorts of {candidates:,}. Whether it enrolls anyone "
            f"is luck. {MEND}"
        )

    def run(
        self,
        evidence: Evidence,
        choices: Choices,
        cohort: Cohort,
        reference: Cohort,
        noted: Sequence[int] = (),
    ) -> tuple[np.ndarray, list[float]]:
        p_values = evidence.calibration().p_values(cohort.scored, cohort.draw())
        return self.adjust(p_values) <= self.rate(choices, evidence.design), []

    def shares(self, forecaster: Forecaster, choices: Choices) -> Floats:
        rate = self.rate(choices, forecaster.evidence.design)
        cohorts = forecaster.population().p_values(forecaster.arrivals)
        return np.array([np.mean(self.adjust(cohort) <= rate) for cohort in cohorts])

    def nobody(self, forecaster: Forecaster, choices: Choices) -> float:
        rate = self.rate(choices, forecaster.evidence.design)
        return self.empty(forecaster.population(), rate, forecaster.arrivals)
