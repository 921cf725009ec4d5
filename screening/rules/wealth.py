"""Rules that spend a wealth of error on arrivals, and earn some back with each enrollment."""

import math
from abc import abstractmethod
from typing import ClassVar

import numpy as np

from screening.conformal import Floats
from screening.errors import InputError
from screening.rules.base import Cohort, StreamRule
from screening.rules.choices import HORIZON_DEFAULT, Choices, check_horizon, check_preset
from screening.rules.evidence import Design, Evidence
from screening.rules.fdr import FdrRule, fdr_terms, require_level
from screening.rules.forecast import Forecaster, stream_nobody
from screening.rules.geometric import Geometric
from screening.rules.stepper import Stepper
from screening.rules.terms import Terms
from screening.rules.textbook import Textbook

Gamma = Geometric | Textbook
"""A spending sequence γ: non-increasing, and summing to at most 1."""

_HORIZON_HASTIEST = 50
_REPEATS_MIN = 20


class WealthRule(FdrRule, StreamRule):
    """Its stepper has a field `fdr`, the rate that it runs at."""

    takes = frozenset({"fdr", "guarantee", "preset", "reference", "weighted"})
    stores = frozenset({"fdr", "guarantee"})
    condition: ClassVar[str] = "the p-values are independent, and valid given that their hypothesis is null"
    """What its published proof asks of p-values."""

    @property
    def method(self) -> str:  # type: ignore[override]
        return f"the online procedure {self.title} on conformal p-values"

    @abstractmethod
    def textbook(self, q: float) -> Stepper:
        """The defaults of R's onlineFDR 2.19."""

    @abstractmethod
    def conformal(self, q: float, horizon: int) -> Stepper:
        """Spends early, because a conformal p-value resolves only to one over the calibration size."""

    def build(self, rate: float, preset: str = "conformal", horizon: int | None = None) -> Stepper:
        """The rule running at `rate`, for a stream of about `horizon` arrivals."""
        check_horizon(horizon)
        return (
            self.textbook(rate)
            if check_preset(preset) == "textbook"
            else self.conformal(rate, horizon or HORIZON_DEFAULT)
        )

    def check(self, choices: Choices, design: Design, flag: str) -> Choices:
        choices = super().check(choices, design, flag)
        if choices.reference and not choices.weighted:
            raise InputError(
                f"--reference does not apply to {flag} {self.name} without --weighted. Leave it out."
            )
        return choices

    def resolve(self, choices: Choices, design: Design) -> Choices:
        self._built(choices, design)
        return super().resolve(choices, design)

    def freeze(self, evidence: Evidence, choices: Choices, reference: Cohort | None = None) -> Terms:
        return fdr_terms(choices, rule=self._built(choices, evidence.design))

    def verify(self, terms: Terms, evidence: Evidence) -> None:
        require_level(vars(terms.rule)["fdr"] == self.rate(terms.choices(), evidence.design))

    def shares(self, forecaster: Forecaster, choices: Choices) -> Floats:
        rule, arrivals = self._built(choices, forecaster.evidence.design), forecaster.arrivals
        streams = forecaster.population(rule.conditional).p_values(arrivals)
        repeats = max(forecaster.steps // arrivals, _REPEATS_MIN)
        return np.array([np.mean(rule.run(stream)[1]) for stream in streams[:repeats].tolist()])

    def nobody(self, forecaster: Forecaster, choices: Choices) -> float:
        rule = self._built(choices, forecaster.evidence.design)
        return stream_nobody(forecaster.population(rule.conditional), rule, forecaster.arrivals)

    def own_claim(self, fdr: float) -> str:
        """What it claims on p-values that come from elsewhere."""
        claim = f"{self.title}: FDR ≤ {fdr:g} if {self.condition}."
        if self.stepper.conditional:
            claim += " The p-values of `screening batch` are not: on them this rule enrolls nearly everyone."
        return claim

    def _built(self, choices: Choices, design: Design) -> Stepper:
        return self.build(self.rate(choices, design), choices.preset, choices.horizon)


def spending(terms: tuple[tuple[float, float, float], ...], horizon: int) -> tuple[Geometric, Geometric]:
    """γ0 and γ. A longer stream can afford a slower start, and then outlasts longer dry spells.

    A term is its lifetime in ticks at the default horizon, its share of w0, and its share of each reward.
    Most of w0 waits out an unlucky start, and rewards go fast so that one enrollment leads to the next.
    """
    lifetimes, opening, earned = zip(*terms, strict=True)
    stretch = math.sqrt(max(horizon, _HORIZON_HASTIEST) / HORIZON_DEFAULT)
    ratios = tuple(1 - 1 / (stretch * lifetime) for lifetime in lifetimes)
    return Geometric(opening, ratios), Geometric(earned, ratios)
