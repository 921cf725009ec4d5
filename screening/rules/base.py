"""What every rule is: a name, the options that it takes, a claim, and a way to decide."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from screening import rules
from screening.conformal import Floats
from screening.conformal.calibration import Scored
from screening.errors import InputError
from screening.rules.choices import Choices
from screening.rules.evidence import Design, Evidence
from screening.rules.forecast import MEND, Forecaster, stream_warning
from screening.rules.stepper import Stepper
from screening.rules.strata_table import Strata
from screening.rules.terms import Terms

CLAIMS = {
    "patient": "each patient",
    "stratum": "the average benefit in each stratum",
    "group": "the average benefit of all who are enrolled",
}
_WORTH_NAMING = 0.02

PValues = Callable[[Scored, Floats], Floats]
"""From candidates and their tie-breakers to their p-values."""


class Cohort(NamedTuple):
    scored: Scored
    draw: Callable[[], Floats]
    """Gives the tie-breakers. They are slow to derive, and some rules need none."""
    pruning: float = 1.0
    """One more tie-breaker, for the cohort as a whole."""


class Selection(NamedTuple):
    columns: dict[str, Any]
    """`p_value`, `p_adjusted` and `enroll`, and then the rule's own."""
    claim: str
    warning: str | None = None
    description: str = ""


class Preview(NamedTuple):
    """What is settled before any candidate is seen."""

    claim: str
    cut: float | None = None
    """As `StreamRule.cut`."""
    caution: str | None = None
    """Why nobody is enrolled, or why the claim is weaker than it sounds."""
    strata: Strata | None = None


class Rule(ABC):
    name: ClassVar[str]
    title: ClassVar[str]
    method: str
    """For a protocol, to be read after "Enrollment is decided by"."""
    about: ClassVar[Literal["patient", "stratum", "group"]]
    """Whose benefit the claim is about: see `CLAIMS`."""
    takes: ClassVar[frozenset[str]]
    """The `Choices` that the rule's proof covers. Any rule may be told `horizon` and `deterministic`."""
    advised: ClassVar[int] = 0
    """Of the rules with one kind of claim, the highest that suits a model is suggested. 0 never is."""

    def form(self, choices: Choices) -> str:
        """The rule that a user means by this name with these choices."""
        return self.name

    def check(self, choices: Choices, design: Design, flag: str) -> Choices:
        """Refuse a choice that would be ignored, so that nobody believes it to apply, and `resolve`."""
        for option in choices.given():
            if option not in self.takes:
                hint = "" if "fdr" in self.takes else ", which takes --confidence"
                raise InputError(
                    f"--{option.replace('_', '-')} does not apply to {flag} {self.name}{hint}. Leave it out."
                )
        return self.resolve(choices, design)

    def narrow(self, choices: Choices, design: Design) -> Choices:
        """This rule's part of choices that were made for several."""
        unused = {name: Choices._field_defaults[name] for name in choices.given() if name not in self.takes}
        return self.resolve(choices._replace(**unused), design)

    @abstractmethod
    def resolve(self, choices: Choices, design: Design) -> Choices:
        """The choices with their defaults filled in. Bad values are refused."""

    @abstractmethod
    def claim(self, choices: Choices, design: Design) -> str:
        """The sentence that says what a result is worth. Every output carries it."""

    def preview(self, evidence: Evidence, choices: Choices) -> Preview:
        return Preview(self.claim(choices, evidence.design))

    @abstractmethod
    def run(
        self,
        evidence: Evidence,
        choices: Choices,
        cohort: Cohort,
        reference: Cohort,
        noted: Sequence[int] = (),
    ) -> tuple[np.ndarray, list[float]]:
        """Whom the rule enrolls in a simulation, and any wealth after the `noted` numbers of arrivals."""

    @abstractmethod
    def shares(self, forecaster: Forecaster, choices: Choices) -> Floats:
        """The share that it enrolls of each forecast cohort or stream."""

    def nobody(self, forecaster: Forecaster, choices: Choices) -> float:
        """The chance that it enrolls nobody."""
        return float(np.mean(self.shares(forecaster, choices) == 0))


class CohortRule(Rule):
    @abstractmethod
    def select(self, evidence: Evidence, choices: Choices, cohort: Cohort) -> Selection:
        """Decide a whole cohort at once."""


class StreamRule(Rule):
    stepper: ClassVar[type[Stepper]]
    stores: ClassVar[frozenset[str]]
    """The optional fields of `Terms` that it fills in."""

    @abstractmethod
    def freeze(self, evidence: Evidence, choices: Choices, reference: Cohort | None = None) -> Terms:
        """All that a stream will keep of the rule."""

    @abstractmethod
    def verify(self, terms: Terms, evidence: Evidence) -> None:
        """Raise `ValueError` unless a log's terms are those that their claim calls for."""

    def p_values(self, terms: Terms, evidence: Evidence) -> PValues:
        """The kind that the rule needs. No caller chooses."""
        return evidence.calibration(conditional=terms.rule.conditional).p_values

    def chosen(self, terms: Terms) -> Choices:
        """The choices that gave these terms."""
        return terms.choices()

    def cut(self, terms: Terms, evidence: Evidence) -> float | None:
        """The margin above which everyone is enrolled, if the margin alone decides. It may be infinite."""
        return None

    def statement(self, terms: Terms, evidence: Evidence) -> str:
        """The claim, once the rule is frozen."""
        return self.claim(self.chosen(terms)._replace(weighted=evidence.weighted), evidence.design)

    def describe(self, terms: Terms, evidence: Evidence) -> str:
        """What was frozen, where a level does not say it all."""
        return ""

    def warning(self, terms: Terms, evidence: Evidence, arrivals: int) -> str | None:
        """Why the stream will probably enroll nobody, or may be slow to start."""
        mend = partial(self.better, terms, evidence)
        return stream_warning(evidence, terms.rule, arrivals, mend, deterministic=terms.deterministic)

    def better(self, terms: Terms, evidence: Evidence) -> str:
        """Names the rule with the strongest claim that would enroll, for a stream that would not."""
        forecaster, wanted = (
            Forecaster(evidence),
            Choices(fdr=terms.fdr, guarantee=terms.guarantee or "paper"),
        )
        # No advised rule takes a reference cohort, so none can serve arrivals that need weights.
        for rule in [] if evidence.weighted else advised(evidence.design).values():
            if rule.name == self.name or ("fdr" in rule.takes and terms.fdr is None):
                continue
            choices = rule.narrow(wanted, evidence.design)
            if (share := rule.shares(forecaster, choices).mean()) >= _WORTH_NAMING:
                flags = [f"--{name} {getattr(wanted, name)}" for name in wanted.given() if name in rule.takes]
                return (
                    f"{' '.join(['--rule', rule.name, *flags])} would enroll about {share:.0%}, with a claim "
                    f"about {CLAIMS[rule.about]}. Change rule only before anyone is decided. {MEND}"
                )
        return MEND

    def run(
        self,
        evidence: Evidence,
        choices: Choices,
        cohort: Cohort,
        reference: Cohort,
        noted: Sequence[int] = (),
    ) -> tuple[np.ndarray, list[float]]:
        terms = self.freeze(evidence, choices, reference)
        p_values = self.p_values(terms, evidence)(cohort.scored, cohort.draw())
        _, enroll, states = zip(*terms.rule.steps(p_values.tolist()), strict=True)
        wealth = (terms.rule.wealth(states[count - 1] if count else terms.rule.start()) for count in noted)
        return np.array(enroll), [each for each in wealth if each is not None]


def advised(design: Design) -> dict[str, StreamRule]:
    """The stream rule to suggest for each kind of claim, from the strongest claim down."""
    found: dict[str, StreamRule] = {}
    for rule in sorted(
        (rules.find(name, "open") for name in rules.names("open")), key=lambda rule: rule.advised
    ):
        if rule.advised:
            with suppress(InputError):
                rule.narrow(Choices(fdr=0.5), design)
                found[rule.about] = rule
    return {about: found[about] for about in CLAIMS}
