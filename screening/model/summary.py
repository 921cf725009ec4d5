"""What a fit used, dropped and found. It names no file, so that it depends on the data alone."""

import textwrap
from collections.abc import Iterator

from screening.frozen import Frozen
from screening.tables.cells import printable

_LABEL_WIDTH = 16
_LINE_WIDTH = 100


class FitSettings(Frozen):
    """The options of the fit, with the arms and the event's value as they were resolved."""

    treatment: str
    outcome: str
    covariates: tuple[str, ...]
    treated: str
    control: str
    learner: str
    seed: int
    split: tuple[float, float, float] | None
    """The shares asked for training, for calibration, and for the outcome models alone."""
    score: str = "clip"
    lower_is_better: bool = False
    allocation: float | None = None
    allocation_column: str | None = None
    threshold: float | None = None
    threshold_column: str | None = None
    effect_column: str | None = None
    subgroup_column: str | None = None
    event: str | None = None
    event_value: str | None = None
    rmst_horizon: float | None = None
    censoring_strata: tuple[str, ...] = ()
    trim: bool = False
    external_rename: dict[str, str] = {}  # noqa: RUF012 - pydantic copies defaults.
    external_recode: dict[str, dict[str, str]] = {}  # noqa: RUF012
    external_ignore: tuple[str, ...] = ()
    external_arm: str | None = None
    where: dict[str, tuple[str, ...]] = {}  # noqa: RUF012
    outcome_where: dict[str, tuple[str, ...]] = {}  # noqa: RUF012
    distinct_patients: bool = False
    missing: dict[str, tuple[str, ...]] = {}  # noqa: RUF012
    """The codes given for each column. Those for every column are under the empty name."""
    recode: dict[str, dict[str, str]] = {}  # noqa: RUF012
    better: str | None = None


class Wording(Frozen):
    """How the trial was read, in its own words."""

    outcome: str
    """Its label and unit, or else its name."""
    treated: str
    control: str
    better: str | None = None
    worse: str | None = None
    """With `better`, the values of a two-valued outcome."""
    event: str | None = None
    censored: tuple[str, ...] = ()
    codes: dict[str, dict[str, str]] = {}  # noqa: RUF012
    """For "arm" and "outcome", the code of each of those values that has one."""
    covariates: tuple[str, ...] = ()
    """A line for each covariate that is more than a plain number."""

    def shown(self, role: str, value: str | None) -> str:
        code = self.codes.get(role, {}).get(value or "")
        return f'"{value}"' + ("" if code is None else f" (code {code})")


class Arm(Frozen):
    """One arm of one data source."""

    rows: int
    """The rows used."""
    missing_outcomes: int = 0
    """The rows dropped for want of an outcome."""
    events: int | None = None
    """The events among the rows used, for a censored outcome."""


class Source(Frozen):
    """The rows of one table."""

    rows_read: int
    dropped: dict[str, int]
    """How many rows were dropped for each reason, trimming included."""
    treated: Arm
    control: Arm

    @property
    def rows_used(self) -> int:
        return self.treated.rows + self.control.rows

    def lines(self) -> Iterator[str]:
        treated, control = self.treated, self.control
        yield (
            f"{self.rows_used:,} of {self.rows_read:,} rows used: "
            f"{treated.rows:,} treated, {control.rows:,} control"
        )
        for reason, rows in self.dropped.items():
            yield f"{rows:,} dropped: {reason}"
        if treated.missing_outcomes or control.missing_outcomes:
            missing = f"{treated.missing_outcomes:,} treated, {control.missing_outcomes:,} control"
            yield f"without an outcome: {missing}"
        if treated.events is not None and control.events is not None:
            events = treated.events + control.events
            yield (
                f"{events:,} events ({treated.events:,} treated, {control.events:,} control), "
                f"{self.rows_used - events:,} censored"
            )


class Balance(Frozen):
    """One covariate, or one category of it, in the trial and in the external rows used.

    The means of a category are shares.
    """

    covariate: str
    category: str | None = None
    trial_mean: float
    external_mean: float
    standardised_difference: float
    """External minus trial, over the root of their mean variance."""


class ExternalSource(Source):
    """One external table, and how it compares with the trial."""

    balance: tuple[Balance, ...]
    overlap: float
    """The share of its usable rows that lay within the trial's training rows on every covariate."""
    outside: dict[str, int]
    """How many rows lay outside on each covariate. With trimming, these were dropped."""
    trimmed: int
    clipped_share: float | None
    """The share of estimated propensities that were clipped. None where none was estimated."""

    def lines(self) -> Iterator[str]:
        yield from super().lines()
        outside = ", ".join(f"{name} {rows:,}" for name, rows in self.outside.items())
        yield f"overlap: {self.overlap:.1%} within the trial's range" + (
            f" (outside: {outside})" if outside else ""
        )
        if self.clipped_share is None:
            yield "too few in one arm to train the effect"
        else:
            yield f"propensities clipped: {self.clipped_share:.1%}"
        if self.balance:
            yield "standardised differences from the trial: " + ", ".join(
                f"{each.covariate}{'' if each.category is None else '=' + each.category} "
                f"{each.standardised_difference:+.2f}"
                for each in self.balance
            )


class Estimate(Frozen):
    """An estimate with its 95% confidence interval."""

    value: float
    low: float
    high: float


class FitSummary(Frozen):
    """Everything that `screening fit` prints."""

    settings: FitSettings
    wording: Wording | None = None
    """None in a model of format 1."""
    trial: Source
    external: tuple[ExternalSource, ...] = ()
    training_rows: int
    """The trial's rows that train the effect model."""
    nuisance_rows: int
    """The trial's rows that train the outcome models alone."""
    calibration_rows: int
    non_responders: int
    """The calibration rows whose pseudo-outcome is at most their threshold."""
    average_effect: Estimate
    """The mean pseudo-outcome over the trial, in units of benefit."""
    stack: dict[str, float] = {}  # noqa: RUF012
    """Each member's weight in the effect model, where the learner is a stack."""
    warnings: tuple[str, ...] = ()

    @property
    def non_responder_share(self) -> float:
        return self.non_responders / max(self.calibration_rows, 1)

    @property
    def outcome_title(self) -> str:
        return self._wording.outcome

    @property
    def _wording(self) -> Wording:
        settings = self.settings
        return self.wording or Wording(
            outcome=settings.outcome,
            treated=settings.treated,
            control=settings.control,
            event=settings.event_value,
        )

    def text(self) -> str:
        """The summary as a short table. The warnings, which a fit gives as it runs, are left out."""
        lines = []
        for label, entries in self.sections():
            for number, entry in enumerate(entries):
                lines += textwrap.wrap(
                    printable(entry),
                    _LINE_WIDTH,
                    initial_indent=("" if number else label).ljust(_LABEL_WIDTH),
                    subsequent_indent=" " * (_LABEL_WIDTH + 2),
                    break_on_hyphens=False,
                )
        return "\n".join(lines)

    def sections(self) -> Iterator[tuple[str, list[str]]]:
        settings, effect = self.settings, self.average_effect
        allocation = (
            f"from {settings.allocation_column}"
            if settings.allocation is None
            else f"{settings.allocation:.3g}"
        )
        words = self._wording
        treated, control = (words.shown("arm", arm) for arm in (words.treated, words.control))
        if rows := list(self._rows()):
            yield "Rows", rows
        arms = f"{settings.treatment}: treated {treated} against control {control}"
        yield "Arms", [f"{arms}, probability of treatment {allocation}"]
        yield "Outcome", list(self._outcome())
        yield "Covariates", [", ".join(settings.covariates) or "none", *words.covariates]
        yield "Trial", list(self.trial.lines())
        for number, source in enumerate(self.external, 1):
            yield "External" + (f" {number}" if len(self.external) > 1 else ""), list(source.lines())
        yield "Effect model", list(self._effect_model())
        yield "Average effect", [f"{effect.value:.4g} (95% interval {effect.low:.4g} to {effect.high:.4g})"]
        within = f", within each {settings.subgroup_column}" if settings.subgroup_column else ""
        calibration = (
            f"{self.calibration_rows:,} rows, {self.non_responders:,} of them non-responders "
            f"({self.non_responder_share:.1%}); {settings.score} score{within}"
        )
        yield "Calibration", [calibration]

    def _rows(self) -> Iterator[str]:
        settings = self.settings
        for start, conditions in (
            ("where", settings.where),
            ("the outcome from where", settings.outcome_where),
        ):
            if conditions:
                yield f"{start} " + " and ".join(
                    f"{column} is {' or '.join(map(_value, values))}" for column, values in conditions.items()
                )
        for column, codes in settings.missing.items():
            yield f"missing in {column or 'every column'}: {', '.join(map(_value, codes))}"
        for column, recodes in settings.recode.items():
            yield f"recoded in {column}: " + ", ".join(
                f"{_value(old)} as {_value(new)}" for old, new in recodes.items()
            )
        if settings.distinct_patients:
            yield "taken to be different patients, unchecked"

    def _outcome(self) -> Iterator[str]:
        settings, words = self.settings, self._wording
        outcome = settings.outcome + (f", {words.outcome}" if words.outcome != settings.outcome else "")
        if settings.rmst_horizon is None:
            yield outcome
        else:
            strata = ", ".join(settings.censoring_strata)
            censored = " or ".join(words.shown("outcome", value) for value in words.censored)
            yield (
                f"{outcome} as restricted mean time to {settings.rmst_horizon:g}, with an event "
                f"where {settings.event} is {words.shown('outcome', words.event)}"
                + (f", and censored where it is {censored}" if censored else "")
                + (f"; censoring strata: {strata}" if strata else "")
            )
        threshold = settings.threshold_column if settings.threshold is None else f"{settings.threshold:g}"
        better = f"{'lower' if settings.lower_is_better else 'higher'} is better"
        if words.better is not None:
            better = (
                f"{words.shown('outcome', words.better)} is better than {words.shown('outcome', words.worse)}"
            )
        yield f"{better}; to benefit is to gain more than {threshold}"

    def _effect_model(self) -> Iterator[str]:
        settings = self.settings
        if settings.effect_column is None:
            rows = f"{self.training_rows:,} trial rows" if self.training_rows else "the external rows alone"
            yield f"{settings.learner}, trained on {rows}, seed {settings.seed}"
        else:
            yield f"your own, from {settings.effect_column}; it must never have seen the calibration rows"
        if self.stack:
            yield "weights: " + ", ".join(f"{name} {weight:.2f}" for name, weight in self.stack.items())
        if self.nuisance_rows:
            yield f"outcome models: {settings.learner}, trained on {self.nuisance_rows:,} other trial rows"


def _value(text: str) -> str:
    return f'"{text}"' if text else "empty"
