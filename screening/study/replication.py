"""One replication of a study: draw a trial, fit once, and run every rule on the same arrivals."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from screening import rules
from screening.conformal import Floats
from screening.conformal.calibration import Score
from screening.errors import ScreeningWarning
from screening.learn.fit import fit_details
from screening.learn.options import Options
from screening.model.model import Model
from screening.rules.base import Cohort
from screening.rules.choices import Choices
from screening.rules.evidence import Design
from screening.study import ordering
from screening.study.scenarios import COVARIATES, Scenario, columns, draw_covariates

_WEALTH_STEPS = 50
_DEFAULT_CHOICES = Choices(fdr=0.15)
_PARTS = ("trial", "registry", "fit", "arrivals", "reference", "arrivals' u", "reference's u", "oracle")


class Method(NamedTuple):
    """A rule and its settings. One that does not apply to the rule is empty."""

    rule: str
    preset: str = ""
    guarantee: str = ""


@dataclass(frozen=True)
class Protocol:
    """What all the replications of a study share."""

    methods: tuple[Method, ...] = ()
    choices: Choices = _DEFAULT_CHOICES
    arrivals: int = 500
    reference_rows: int = 200
    threshold: float = 0.0
    score: Score = "clip"
    seed: int = 0
    split: str | Sequence[float] | None = None

    def choices_of(self, method: Method, design: Design) -> Choices:
        own = {name: value for name, value in method._asdict().items() if name != "rule" and value}
        return rules.find(method.rule).narrow(self.choices._replace(**own), design)

    @property
    def checkpoints(self) -> list[int]:
        """After how many arrivals the wealth is noted."""
        return sorted({self.arrivals * step // _WEALTH_STEPS for step in range(_WEALTH_STEPS + 1)})


class Outcome(NamedTuple):
    """What one method did in one replication."""

    enrolled: int
    false_share: float
    """The share of the enrolled who do not benefit, and 0 if nobody is enrolled."""
    power: float
    """The share of the beneficiaries who are enrolled, and NaN if there are none."""
    wealth: list[float]
    """At each checkpoint, and empty for a rule that has none."""


class Replication:
    """A fitted trial and its arrivals.

    Each part has its own random stream, set by the seed and the index alone. So replication i is paired
    across learners, rules and scenarios, and does not depend on which process runs it.
    """

    def __init__(self, scenario: Scenario, learner: Any, protocol: Protocol, index: int) -> None:
        self.scenario, self.protocol, self._index = scenario, protocol, index
        self.model = self._fit(learner)
        self.inputs = draw_covariates(self._rng("arrivals"), protocol.arrivals)
        self.benefits = scenario.effects(columns(self.inputs)) > protocol.threshold
        self._evidence = self.model.evidence()
        self._arrivals = self._cohort(self.inputs, "arrivals' u")
        self._reference = self._cohort(
            draw_covariates(self._rng("reference"), protocol.reference_rows), "reference's u"
        )

    def p_values(self, *, conditional: bool) -> np.ndarray:
        return self._evidence.calibration(conditional=conditional).p_values(
            self._arrivals.scored, self._arrivals.draw()
        )

    def decide(self, method: Method) -> tuple[np.ndarray, list[float]]:
        """Whom a method enrolls, and its wealth at each checkpoint."""
        choices = self.protocol.choices_of(method, self.model.design)
        return rules.find(method.rule).run(
            self._evidence, choices, self._arrivals, self._reference, self.protocol.checkpoints
        )

    def outcome(self, method: Method) -> Outcome:
        enroll, wealth = self.decide(method)
        return self.judge(enroll)._replace(wealth=wealth)

    def judge(self, enroll: np.ndarray) -> Outcome:
        """Hold decisions against the truth."""
        enrolled, found, beneficiaries = (
            int(each.sum()) for each in (enroll, enroll & self.benefits, self.benefits)
        )
        power = found / beneficiaries if beneficiaries else np.nan
        return Outcome(enrolled, (enrolled - found) / max(enrolled, 1), power, [])

    def calibration_rows(self) -> ordering.Rows:
        """The calibration rows, with the truth that only a simulation knows."""
        trial, people = self.model.trial, columns(self.model.trial.inputs)
        individual = self.scenario.individual_effects(self._rng("oracle"), people)
        return ordering.Rows(trial.effects, trial.pseudo_outcomes, self.scenario.effects(people), individual)

    def _fit(self, learner: Any) -> Model:
        scenario, protocol = self.scenario, self.protocol
        options = Options(
            treatment="arm",
            outcome="y",
            covariates=COVARIATES,
            allocation=scenario.allocation,
            threshold=protocol.threshold,
            learner=learner,
            score=protocol.score,
            split=protocol.split,
            seed=int(self._rng("fit").integers(2**31)),
        )
        trial, registry = scenario.trial(self._rng("trial")), scenario.registry(self._rng("registry"))
        # A warning about one simulated trial among hundreds tells the user nothing.
        with warnings.catch_warnings(action="ignore", category=ScreeningWarning):
            return fit_details(trial, options, external=registry, check_allocation=False).model

    def _cohort(self, inputs: Floats, part: str) -> Cohort:
        u = (
            np.ones(len(inputs))
            if self.protocol.choices.deterministic
            else self._rng(part).random(len(inputs))
        )
        return Cohort(self.model.score(inputs), lambda: u)

    def _rng(self, part: str) -> np.random.Generator:
        key = self._index, _PARTS.index(part)
        return np.random.default_rng(np.random.SeedSequence(self.protocol.seed, spawn_key=key))
