"""A few conditions on covariates that approximate whom a model enrolls, as a protocol's criteria would."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from screening.conformal import Floats
from screening.model.schema import Covariate

_FORMS = ((1, 1), (2, 2), (1, 2), (3, 3), (1, 3), (2, 3))
"""How many conditions must be met, and of how many. The simplest come first."""
_GAIN_MIN = 0.01
"""What a less simple form must add to the share of patients on whom it agrees with the model."""
_QUANTILES = np.linspace(0, 1, 41)[1:-1]
_COVARIATES_MAX = 12
_CHOICES_MAX = 20
_STARTS = 12
_TESTS = {"≥": np.greater_equal, "<": np.less, "is": np.equal, "is not": np.not_equal}


class Condition(NamedTuple):
    column: int
    covariate: Covariate
    relation: str
    value: float

    def met(self, inputs: Floats) -> np.ndarray:
        """A missing value meets no condition."""
        values = inputs[:, self.column]
        return np.asarray(_TESTS[self.relation](values, self.value) & ~np.isnan(values))

    @property
    def text(self) -> str:
        covariate = self.covariate
        value = covariate.words(covariate.show(self.value))
        return f"{covariate.label or covariate.name} {self.relation} {value}"


class Criteria(NamedTuple):
    needed: int
    conditions: tuple[Condition, ...]

    def met(self, inputs: Floats) -> np.ndarray:
        return np.asarray(np.sum([each.met(inputs) for each in self.conditions], axis=0) >= self.needed)

    @property
    def demand(self) -> str:
        if len(self.conditions) == 1:
            return "this condition"
        if self.needed == len(self.conditions):
            return "both of these conditions" if self.needed == 2 else "all of these conditions"
        return f"at least {('one', 'two')[self.needed - 1]} of these conditions"


def approximate(covariates: dict[int, Covariate], inputs: Floats, enrolled: np.ndarray) -> Criteria | None:
    """Up to three conditions, found by a local search. None if all rows alike would be judged as well.

    `covariates` are those that may be used, by column.
    """
    conditions = _promising(covariates, inputs, enrolled)
    if not conditions:
        return None
    met = np.array([each.met(inputs) for each in conditions], dtype=np.float32)
    rng = np.random.default_rng(0)
    best, to_beat = None, max(enrolled.mean(), 1 - enrolled.mean())
    for needed, count in _FORMS:
        found = (_improve(met, enrolled, needed, rng.choice(len(met), count)) for _ in range(_STARTS))
        agreement, chosen = max(found)
        if agreement >= to_beat + _GAIN_MIN:
            best, to_beat = Criteria(needed, tuple(conditions[index] for index in chosen)), agreement
    return best


def _improve(
    met: np.ndarray, enrolled: np.ndarray, needed: int, chosen: np.ndarray
) -> tuple[float, list[int]]:
    """Replace one condition at a time by the best in its place, until the agreement stops rising."""
    votes = np.where(enrolled, 1, -1).astype(np.float32)
    before, agreement = -1.0, 0.0
    while agreement > before:
        for place in range(len(chosen)):
            # The condition in this place decides only the rows that the others leave one short.
            one_short = met[np.delete(chosen, place)].sum(axis=0) == needed - 1
            chosen[place] = np.argmax(met @ (votes * one_short))
        before, agreement = agreement, float(np.mean((met[chosen].sum(axis=0) >= needed) == enrolled))
    return agreement, sorted(chosen.tolist())


def _promising(covariates: dict[int, Covariate], inputs: Floats, enrolled: np.ndarray) -> list[Condition]:
    """The conditions on those covariates that tell most about enrollment, the most telling first."""
    centred = enrolled - enrolled.mean()

    def strength(conditions: list[Condition]) -> float:
        return max((abs(float(centred @ each.met(inputs))) for each in conditions), default=0.0)

    groups = [list(_conditions(column, each, inputs[:, column])) for column, each in covariates.items()]
    return [each for group in sorted(groups, key=strength, reverse=True)[:_COVARIATES_MAX] for each in group]


def _conditions(column: int, covariate: Covariate, values: Floats) -> Iterator[Condition]:
    values = values[~np.isnan(values)]
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) < 2:
        return
    if covariate.continuous:
        relations, points = ["≥", "<"], _round_cuts(values)
    else:
        relations = ["is"] if covariate.two_valued else ["is", "is not"]
        points = distinct[np.argsort(-counts, kind="stable")[:_CHOICES_MAX]].tolist()
    for point in points:
        for relation in relations:
            yield Condition(column, covariate, relation, point)


def _round_cuts(values: Floats) -> list[float]:
    """Quantiles, with no more digits than a clinician would write.

    >>> _round_cuts(np.linspace(100, 900, 801))[:3]
    [120.0, 140.0, 160.0]
    """
    low, high = np.quantile(values, [0.25, 0.75])
    spread = high - low or np.ptp(values)
    digits = -math.floor(math.log10(spread / 5))
    cuts = np.quantile(values, _QUANTILES, method="lower").tolist()
    return sorted({round(cut, digits) + 0.0 for cut in cuts})
