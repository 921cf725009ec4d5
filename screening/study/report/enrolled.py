"""The patients whom a rule enrolls, in a clinician's terms. No outcome is read here."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from screening.conformal import Floats
from screening.learn.overlap import standardised_difference
from screening.model.model import Model
from screening.model.schema import Covariate
from screening.study.plan.wording import number
from screening.study.report.criteria import Criteria, approximate
from screening.study.report.words import covariates

ROWS_MIN = 10
"""Fewer patients are not described: their quartiles would mean little, and come close to naming them."""
_LEARNED_ROWS_MAX = 5000
_CHOICES_MAX = 12
_Z = 1.96


class Agreement(NamedTuple):
    """Criteria against the model, on patients who had no part in finding them."""

    criteria: Criteria
    both: int
    criteria_only: int
    model_only: int
    neither: int

    @property
    def rows(self) -> int:
        return self.both + self.criteria_only + self.model_only + self.neither

    @property
    def share(self) -> float:
        return (self.both + self.neither) / self.rows

    @property
    def interval(self) -> tuple[float, float]:
        """Wilson's, at 95%."""
        spread = _Z**2 / self.rows
        half = np.sqrt(spread * (self.share * (1 - self.share) + spread / 4))
        return (self.share + spread / 2 - half) / (1 + spread), (self.share + spread / 2 + half) / (
            1 + spread
        )

    @property
    def baseline(self) -> float:
        """The agreement that comes of giving everyone the commoner answer."""
        return max(self.both + self.model_only, self.criteria_only + self.neither) / self.rows


class Description(NamedTuple):
    table: list[tuple[str, ...]]
    agreement: Agreement | None


def describe(model: Model, cut: float) -> Description | None:
    """The calibration rows with a margin above `cut`, beside the others. None if either side is small."""
    enrolled = model.calibration_rows().margins > cut
    count = int(enrolled.sum())
    if min(count, len(enrolled) - count) < ROWS_MIN:
        return None
    table: list[tuple[str, ...]] = [
        ("", f"enrolled ({count:,})", f"not enrolled ({len(enrolled) - count:,})", "std. diff.")
    ]
    for covariate, values in zip(covariates(model), model.trial.inputs.T, strict=True):
        table += _lines(covariate, values[enrolled], values[~enrolled])
    return Description(table, agreement(model, cut))


def agreement(model: Model, cut: float) -> Agreement | None:
    """Criteria are measured on calibration rows, which the model scores as it will new patients.

    They are found on the trial's other rows, with as many calibration rows as make those half of the trial.
    They are shown however they fare: to hide the poor ones would flatter the rest.
    """
    trial, rng = model.trial, np.random.default_rng(0)
    shuffled = rng.permutation(trial.inputs)
    measured, spare = np.split(shuffled, [(len(shuffled) + len(trial.training_inputs)) // 2])
    learned = np.concatenate([trial.training_inputs, spare])
    # A training row may have no value in an effect column, and then it has no score.
    required = [not covariate.gaps for covariate in model.schema.covariates]
    learned = rng.permutation(learned[~np.isnan(learned[:, required]).any(axis=1)])[:_LEARNED_ROWS_MAX]
    # An effect of the user's own would be its own criterion, and describe nobody.
    usable = {
        column: covariate
        for column, covariate in enumerate(covariates(model))
        if covariate.name != model.design.effect_column
    }
    criteria = approximate(usable, learned, model.score(learned).margins > cut)
    if criteria is None:
        return None
    met, enrolled = criteria.met(measured), model.score(measured).margins > cut
    cells = met & enrolled, met & ~enrolled, ~met & enrolled, ~met & ~enrolled
    return Agreement(criteria, *(int(cell.sum()) for cell in cells))


def _lines(covariate: Covariate, *groups: Floats) -> Iterator[tuple[str, ...]]:
    known = [values[~np.isnan(values)] for values in groups]
    if covariate.continuous:
        yield covariate.title, *map(_quartiles, known), _difference(*known)
    choices, pooled = covariate.choices, np.concatenate(known)
    commonest = sorted(choices, key=lambda choice: -np.sum(pooled == choice.input))[:_CHOICES_MAX]
    for choice in choices[1:] if covariate.two_valued else [each for each in choices if each in commonest]:
        yield _counted(f"{covariate.title}: {choice.label}", [values == choice.input for values in known])
    if len(commonest) < len(choices):
        listed = [choice.input for choice in commonest]
        yield _counted(f"{covariate.title}: any other", [~np.isin(values, listed) for values in known])
    if sum(map(len, known)) < sum(map(len, groups)):
        yield _counted(f"{covariate.title}: missing", [np.isnan(values) for values in groups])


def _counted(name: str, groups: list[np.ndarray]) -> tuple[str, ...]:
    cells = (f"{each.sum():,} ({each.mean():.0%})" if len(each) else "" for each in groups)
    return name, *cells, _difference(*(1.0 * each for each in groups))


def _quartiles(values: Floats) -> str:
    if not len(values):
        return ""
    low, median, high = map(number, np.quantile(values, [0.25, 0.5, 0.75]))
    return f"{median} ({low} to {high})"


def _difference(enrolled: Floats, others: Floats) -> str:
    if not len(enrolled) or not len(others):
        return ""
    if np.ptp(enrolled) == np.ptp(others) == 0 and enrolled[0] != others[0]:
        return "no overlap"
    return f"{standardised_difference(others, enrolled):+z.2f}"
