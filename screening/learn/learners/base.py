"""What a learner is: a regression that can be cross-fitted, and frozen once it is fitted."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from screening.conformal import Floats
from screening.learn.columns import Mask, Positions
from screening.learn.parts import Parts, weighted_sum
from screening.learn.split import FOLDS


@dataclass(frozen=True)
class Sample:
    """Rows to learn from. A row with no weight does not train, yet gets a prediction out of fold."""

    features: Floats
    outcomes: Floats
    weights: Floats
    folds: Positions
    external: Mask
    sources: int = 0
    """How many of the last features mark an external source. They are 0 for the trial and for candidates."""
    seed: int = 0
    advance: Callable[[float], object] = lambda share: None
    """Told each time that a share of the work on this sample is done."""

    def training(self) -> tuple[Floats, Floats, Floats]:
        """The features, outcomes and weights of the rows that train."""
        rows = self.weights > 0
        return self.features[rows], self.outcomes[rows], self.weights[rows]

    def part(self, number: int, share: float, rows: Mask | bool = True) -> "Sample":
        """The sample of one step of the work, which has its own seed and may train on fewer rows."""
        return replace(
            self,
            weights=self.weights * rows,
            seed=(self.seed * 1_000_003 + number + 1) % 2**31,
            advance=lambda done: self.advance(share * done),
        )


class Prognosis(NamedTuple):
    """The outcomes themselves, of both arms, from which baseline risk can be learned."""

    sample: Sample
    treated: Mask
    limits: tuple[float, float] | None
    """The worst and the best outcome, where that is binary or a restricted time."""


class Fitted(Protocol):
    def predict(self, features: Floats) -> Floats: ...
    def parts(self) -> Parts: ...


@dataclass(frozen=True)
class Blend:
    """A weighted sum of fitted learners. Those of a stack have names."""

    members: list[Fitted]
    weights: list[float]
    names: tuple[str, ...] = ()

    def predict(self, features: Floats) -> Floats:
        total = np.zeros(len(features))
        for weight, member in self._used():
            total += weight * member.predict(features)
        return total

    def parts(self) -> Parts:
        return weighted_sum((weight, member.parts()) for weight, member in self._used())

    def _used(self) -> list[tuple[float, Fitted]]:
        return [(weight, member) for weight, member in zip(self.weights, self.members, strict=True) if weight]


class CrossFit(NamedTuple):
    out_of_fold: Floats
    """Each row's prediction by a model that did not train on its fold."""
    average: Fitted
    """The mean of the folds' models, for new rows."""


class Learner(ABC):
    sees_source = False
    """Whether it wants the data source among its features. Otherwise the sources are pooled."""
    rows_min = 0
    """A stack leaves it out where fewer rows train."""

    @abstractmethod
    def fit(self, sample: Sample) -> Fitted: ...

    def for_effect(self, prognosis: Prognosis) -> "Learner":
        """The learner of the effect model, where this one fits the outcome models."""
        return self

    def for_one_fold(self) -> "Learner":
        """An ensemble spreads its members over the folds, whose average is then of the usual size."""
        return self

    def cross_fit(self, sample: Sample) -> CrossFit:
        learner, members = self.for_one_fold(), []
        out_of_fold = np.empty(len(sample.outcomes))
        for fold in range(FOLDS):
            held_out = sample.folds == fold
            members.append(learner.fit(sample.part(fold, 1 / FOLDS, ~held_out)))
            out_of_fold[held_out] = members[-1].predict(sample.features[held_out])
        return CrossFit(out_of_fold, Blend(members, [1 / FOLDS] * FOLDS))
