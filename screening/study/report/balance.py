"""How the trial's arms compare with each other, and each external table with the trial."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from screening.conformal import Floats
from screening.learn.overlap import standardised_difference
from screening.model.model import Model
from screening.model.schema import Covariate
from screening.study.plan.wording import number
from screening.study.report import trial_figures
from screening.study.report.trial_figures import Contrast
from screening.study.report.words import covariates


class BalanceSection(NamedTuple):
    figure: str
    table: list[tuple[str, ...]]
    chance: float
    """The standard error of a standardised difference between the arms."""


class _Compared(NamedTuple):
    name: str
    first: float
    second: float
    difference: float


def balance_section(model: Model) -> BalanceSection | None:
    """None if the calibration rows have one arm only, or no covariate is known in both."""
    arms = list(_arms(model))
    if not arms:
        return None
    comparisons = [("Treated − control, calibration rows", ("treated", "control"), arms)]
    named = {each.name: each for each in covariates(model)}
    for place, source in enumerate(model.summary.external, 1):
        name = "external" + (f" {place}" if len(model.summary.external) > 1 else "")
        compared = [
            _compared(
                named[each.covariate],
                each.category,
                each.external_mean,
                each.trial_mean,
                each.standardised_difference,
            )
            for each in source.balance
        ]
        comparisons.append((f"{name.capitalize()} − trial", (name, "trial"), compared))

    names = dict.fromkeys(each.name for _, _, compared in comparisons for each in compared)
    table: list[tuple[str, ...]] = [("mean, or share",), *((name,) for name in names)]
    for _, groups, compared in comparisons:
        cells = {
            each.name: (number(each.first), number(each.second), f"{each.difference:+z.2f}")
            for each in compared
        }
        added = [(*groups, "std. diff."), *(cells.get(name, ("", "", "")) for name in names)]
        table = [row + more for row, more in zip(table, added, strict=True)]
    contrasts = [
        Contrast(title, {each.name: each.difference for each in compared})
        for title, _, compared in comparisons
    ]
    treated = model.trial.treated
    chance = math.sqrt(1 / treated.sum() + 1 / (1 - treated).sum())
    return BalanceSection(trial_figures.balance(contrasts), table, chance)


def _arms(model: Model) -> Iterator[_Compared]:
    """The model keeps the arms of its calibration rows alone."""
    for covariate, values in zip(covariates(model), model.trial.inputs.T, strict=True):
        known = ~np.isnan(values)
        values, treated = values[known], model.trial.treated[known] == 1
        if treated.all() or not treated.any():
            continue
        columns: list[tuple[str | None, Floats]] = [
            (category, 1.0 * (values == code)) for code, category in enumerate(covariate.categories or ())
        ]
        for category, column in columns or [(None, values)]:
            first, second = column[treated], column[~treated]
            difference = standardised_difference(second, first)
            yield _compared(covariate, category, first.mean(), second.mean(), difference)


def _compared(
    covariate: Covariate, category: str | None, first: float, second: float, difference: float
) -> _Compared:
    if category is None and covariate.two_valued:
        # The mean of two codes is shown as the share that has the higher.
        low, high = covariate.choices
        first, second = ((mean - low.input) / (high.input - low.input) for mean in (first, second))
        category = high.label
    name = covariate.title if category is None else f"{covariate.title}: {category}"
    return _Compared(name, first, second, difference)
