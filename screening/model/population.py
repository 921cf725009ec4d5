"""Signs that a table's candidates are not fresh draws from the trial's population."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from screening.conformal import Floats
from screening.errors import warn
from screening.model.model import Model
from screening.tables.cells import quote

_ROWS_COMPARED_MAX = 5000
_OUTSIDE_SHARE_WARNED = 0.1


def doubts(model: Model, inputs: Floats) -> Iterator[str]:
    yield from _trial_rows(model, inputs)
    yield from _other_ranges(model, inputs)


def warn_of_doubts(model: Model, inputs: Floats, place: str) -> None:
    for doubt in doubts(model, inputs):
        warn(f"{place}: {doubt}")


def _trial_rows(model: Model, inputs: Floats) -> Iterator[str]:
    """The trial's own patients are not exchangeable with the calibration rows."""
    sample = [row.tobytes() for row in inputs[:_ROWS_COMPARED_MAX]]
    calibration = [row.tobytes() for row in model.trial.inputs]
    # A training row whose effect column is empty can match nobody, by chance or otherwise.
    required = [not covariate.gaps for covariate in model.schema.covariates]
    complete = ~np.isnan(model.trial.training_inputs[:, required]).any(axis=1)
    training = [row.tobytes() for row in model.trial.training_inputs[complete]]
    copies = Counter(calibration + training)
    # With coarse covariates strangers match too. Good and Turing's estimate of how often a new patient
    # matches a row that the trial has once comes from the rows that the trial has twice.
    twice = sum(count == 2 for count in copies.values())
    by_chance = len(sample) * 2 * (twice + 3 * math.sqrt(twice)) / copies.total()
    for role, rows in ("calibration", calibration), ("training", training):
        unique = {row for row in rows if copies[row] == 1}
        matches = sum(row in unique for row in sample)
        expected = by_chance * len(rows) / copies.total()
        if matches > expected + 3 * math.sqrt(expected) + len(sample) / 100:
            yield (
                f"{matches:,} rows repeat the covariates of the model's {role} rows. The guarantee "
                "holds only for patients who were not in the trial. Leave those rows out."
            )


def _other_ranges(model: Model, inputs: Floats) -> Iterator[str]:
    # A fresh patient lies outside the range of n others with a chance of at most 2/(n + 1).
    expected = len(inputs) * 2 / (len(model.trial.inputs) + 1)
    usual = max(expected + 3 * math.sqrt(expected) + 1, _OUTSIDE_SHARE_WARNED * len(inputs))
    for covariate, values in zip(model.schema.covariates, inputs.T, strict=True):
        if covariate.categories is None:
            outside = np.count_nonzero((values < covariate.low) | (values > covariate.high))
            if outside > usual:
                yield (
                    f"{outside:,} of {len(inputs):,} rows lie outside the trial's range of "
                    f"{quote(covariate.name)}, {covariate.low:g} to {covariate.high:g}. Check its unit and "
                    "coding. The guarantee does not reach patients unlike any in the trial."
                )
