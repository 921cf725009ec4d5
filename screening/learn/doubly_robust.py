"""The doubly robust learner (Kennedy 2023), cross-fitted as in Algorithm 1 of Liu, Zhu and Wang.

Nothing here is ever handed a calibration row, except to predict for it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from screening.conformal import Floats
from screening.learn.basis import polynomial_basis
from screening.learn.columns import Mask, Positions
from screening.learn.learners.base import Fitted, Learner, Prognosis, Sample
from screening.learn.learners.ridge import Ridge
from screening.learn.logistic import cross_fit_logistic, expit
from screening.learn.split import FOLDS, assign_folds, predict_out_of_fold

PROPENSITY_CLIP = 0.05
_PROPENSITY_TERMS_MAX = 100
ARM_ROWS_MIN = 2 * FOLDS
"""An external source with fewer rows in either arm has no propensity worth estimating."""
_BINARY_MARGIN = 0.01


class Rows(NamedTuple):
    """The trial's rows that do not calibrate, and then the external ones."""

    features: Floats
    treated: Mask
    outcomes: Floats
    sources: Positions
    """0 for the trial, and from 1 for the external tables."""
    primary: Mask
    """The rows that the models are to predict best: the trial's, or those that stand in for them."""
    allocation: Floats
    """The probability of treatment, or NaN where it is not known."""
    trains_outcomes: Mask
    trains_effect: Mask
    limits: tuple[float, float] | None
    """The worst and the best outcome, where that is binary or a restricted time."""


@dataclass(frozen=True)
class DoublyRobust:
    """The fitted outcome models and effect model."""

    control: Fitted
    treated: Fitted
    effect: Fitted | None
    pseudo_outcomes: Floats
    """Those of the training rows, each from models that never saw it."""
    clipped_shares: list[float | None]
    """One for each external source."""
    sources: int
    bounds: tuple[float, float]

    def with_sources(self, features: Floats) -> Floats:
        """The features of trial rows or candidates, as the fitted models take them."""
        if not features.shape[1]:
            features = np.zeros((len(features), 1))
        return np.column_stack([features, np.zeros((len(features), self.sources))])

    def held_out(self, features: Floats, treated: Mask, outcomes: Floats, allocation: Floats) -> Floats:
        """The pseudo-outcomes of trial rows that trained nothing, from their features `with_sources`."""
        means = self.control.predict(features), self.treated.predict(features)
        return pseudo_outcomes(outcomes, treated, allocation, *means, self.bounds)


def pseudo_outcomes(
    outcomes: Floats,
    treated: Mask,
    allocation: Floats,
    control_means: Floats,
    treated_means: Floats,
    bounds: tuple[float, float] = (-np.inf, np.inf),
) -> Floats:
    """The paper's Y', as (Y − m)/e if treated and (m − Y)/(1 − e) if not, where m = (1 − e)·μ1 + e·μ0.

    In this form an outcome equal to m gives exactly 0, so rounding cannot lift a tie over the threshold.
    """
    middle = (treated_means + allocation * (control_means - treated_means)).clip(*bounds)
    values: Floats = np.where(
        treated, (outcomes - middle) / allocation, (middle - outcomes) / (1 - allocation)
    )
    return values


def learn(
    rows: Rows, learner: Learner, rng: np.random.Generator, advance: Callable[[float], object]
) -> DoublyRobust:
    """Fit everything. `advance` is told each share of the work as it is done."""
    folds = assign_folds(4 * rows.sources + 2 * rows.treated + rows.trains_outcomes, rng)
    features = rows.features
    if not features.shape[1]:
        # With nothing to regress on, every learner comes down to a mean.
        features, learner = np.zeros((len(folds), 1)), Ridge(degree=1)
    external = range(1, rows.sources.max() + 1)
    allocation, clipped_shares = rows.allocation.copy(), []
    for source in external:
        members = rows.sources == source
        share = None
        if rows.trains_effect[members].any():
            allocation[members], share = _propensities(
                features[members], rows.treated[members], folds[members]
            )
        clipped_shares.append(share)

    markers = [
        rows.sources == source for source in np.unique(rows.sources[~rows.primary]) if learner.sees_source
    ]
    sample = Sample(
        np.column_stack([features, *markers]),
        rows.outcomes,
        np.ones(len(folds)),
        folds,
        ~rows.primary,
        len(markers),
        int(rng.integers(2**31)),
        advance,
    )
    step = 1 / (2 + rows.trains_effect.any())
    control = learner.cross_fit(sample.part(0, step, rows.trains_outcomes & ~rows.treated))
    treated = learner.cross_fit(sample.part(1, step, rows.trains_outcomes & rows.treated))
    bounds = _bounds(rows.outcomes[rows.primary])
    pseudo = pseudo_outcomes(
        rows.outcomes, rows.treated, allocation, control.out_of_fold, treated.out_of_fold, bounds
    )
    effect = None
    if rows.trains_effect.any():
        learner = learner.for_effect(
            Prognosis(sample.part(3, 0, rows.trains_effect), rows.treated, rows.limits)
        )
        # The variance of a pseudo-outcome grows as 1/(e·(1 − e)), so an extreme propensity counts for less.
        usable = rows.trains_effect & ~np.isnan(allocation)
        weights = np.where(usable, 4 * allocation * (1 - allocation), 0.0)
        sample = replace(sample, outcomes=np.where(usable, pseudo, 0.0), weights=weights / weights.max())
        effect = learner.fit(sample.part(2, step))
    return DoublyRobust(
        control.average, treated.average, effect, pseudo, clipped_shares, len(markers), bounds
    )


def has_both_arms(treated: Mask) -> bool:
    """Whether an external source can train the effect model."""
    return bool(min(treated.sum(), (~treated).sum()) >= ARM_ROWS_MIN)


def _bounds(outcomes: Floats) -> tuple[float, float]:
    """For a binary outcome, keep m strictly between the two values.

    At or beyond either, the sign of a pseudo-outcome would follow the arm alone and say nothing of benefit.
    """
    low, high = outcomes.min(), outcomes.max()
    if low == high or ((outcomes > low) & (outcomes < high)).any():
        return -np.inf, np.inf
    margin = _BINARY_MARGIN * (high - low)
    return low + margin, high - margin


def _propensities(features: Floats, treated: Mask, folds: Positions) -> tuple[Floats | float, float | None]:
    """One source's cross-fitted and clipped probabilities of treatment, and the share clipped."""
    if not has_both_arms(treated):
        return np.nan, None
    basis = polynomial_basis(features, degree=2, terms_max=_PROPENSITY_TERMS_MAX)
    design = basis.design(features)
    chances = expit(
        predict_out_of_fold(design, cross_fit_logistic(design, treated, basis.groups, folds), folds)
    )
    clipped = chances.clip(PROPENSITY_CLIP, 1 - PROPENSITY_CLIP)
    return clipped, float((clipped != chances).mean())
