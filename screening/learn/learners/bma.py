"""Bayesian model averaging over linear models (Hoeting et al. 1999).

Coefficients have Zellner's g-prior with g equal to the number of rows, and every model size is equally likely
beforehand. With few features, every subset is weighed. With more, a seeded Gibbs sampler visits subsets in
proportion to their posterior probability (George and McCulloch 1997).
"""

import itertools
import math

import numpy as np

from screening.conformal import Floats
from screening.learn.basis import polynomial_basis
from screening.learn.learners.base import Fitted, Learner, Sample
from screening.learn.learners.ridge import Polynomial

ENUMERATED_FEATURES_MAX = 12
_BURN_IN_SWEEPS, _KEPT_SWEEPS = 50, 400
_JITTER = 1e-8
"""Added to the correlations' diagonal, so that a subset with collinear features can be solved."""


class ModelAverage(Learner):
    def fit(self, sample: Sample) -> Fitted:
        features, outcomes, weights = sample.training()
        table = np.column_stack([features, outcomes])
        means = np.average(table, axis=0, weights=weights)
        centered = (table - means) * np.sqrt(weights)[:, None]
        norms = np.linalg.norm(centered, axis=0)
        norms[(norms == 0) | (np.ptp(table, axis=0) == 0)] = np.inf
        scaled = centered / norms
        correlations = scaled.T @ scaled
        np.fill_diagonal(correlations, 1 + _JITTER)

        rows = len(outcomes)
        slopes = np.zeros(features.shape[1])
        if np.isfinite(norms[-1]):
            if len(slopes) <= ENUMERATED_FEATURES_MAX:
                slopes = enumerated_slopes(correlations, rows)
            else:
                slopes = sampled_slopes(correlations, rows, np.random.default_rng(sample.seed))
            slopes *= rows / (1 + rows) * norms[-1] / norms[:-1]
        sample.advance(1)
        basis = polynomial_basis(features, degree=1, terms_max=len(slopes))
        return Polynomial(basis, np.append(means[-1] - means[:-1] @ slopes, slopes))


def _log_weights_of_sizes(features: int, rows: int) -> list[float]:
    """The part of a model's log posterior that depends on its size alone. A model must leave a residual."""
    return [
        -math.log(math.comb(features, size)) - size / 2 * math.log1p(rows) if size <= rows - 2 else -math.inf
        for size in range(features + 1)
    ]


def enumerated_slopes(correlations: Floats, rows: int) -> Floats:
    """The posterior mean of the least-squares slopes. The outcome is the last of the correlations."""
    features = len(correlations) - 1
    of_size = _log_weights_of_sizes(features, rows)
    slopes, log_weights = [np.zeros((1, features))], [np.zeros(1)]
    for size in range(1, features + 1):
        subsets = np.array(list(itertools.combinations(range(features), size)))
        moments = correlations[subsets, -1]
        solved = np.linalg.solve(correlations[subsets[:, :, None], subsets[:, None, :]], moments[:, :, None])[
            :, :, 0
        ]
        unexplained = (1 - (solved * moments).sum(axis=1)).clip(0)
        log_weights.append(of_size[size] - (rows - 1) / 2 * (np.log1p(rows * unexplained) - math.log1p(rows)))
        slopes.append(np.zeros((len(subsets), features)))
        np.put_along_axis(slopes[-1], subsets, solved, axis=1)
    everyone = np.concatenate(log_weights)
    mean: Floats = np.average(np.concatenate(slopes), axis=0, weights=np.exp(everyone - everyone.max()))
    return mean


def sampled_slopes(correlations: Floats, rows: int, rng: np.random.Generator) -> Floats:
    """The same mean by Gibbs sampling. The sweep operator adds or drops a feature without solving afresh."""
    features = len(correlations) - 1
    of_size = _log_weights_of_sizes(features, rows)

    def log_weight(size: int, unexplained: float) -> float:
        return of_size[size] - (rows - 1) / 2 * math.log1p(rows * max(unexplained, 0.0))

    swept, included, size = correlations.copy(), np.zeros(features, dtype=bool), 0
    total = np.zeros(features)
    for sweep, noise in enumerate(rng.logistic(size=(_BURN_IN_SWEEPS + _KEPT_SWEEPS, features)).tolist()):
        for feature in range(features):
            pivot, moment, unexplained = (
                swept.item(feature, feature),
                swept.item(feature, -1),
                swept.item(-1, -1),
            )
            change = -1 if included[feature] else 1
            if change == 1 and pivot < 100 * _JITTER:
                continue
            if (
                log_weight(size + change, unexplained - moment**2 / pivot) - log_weight(size, unexplained)
                > noise[feature]
            ):
                column = swept[feature].copy()
                swept -= np.outer(column, column / pivot)
                swept[feature] = swept[:, feature] = change * column / pivot
                swept[feature, feature] = -1 / pivot
                included[feature], size = change == 1, size + change
        if sweep >= _BURN_IN_SWEEPS:
            total += included * swept[:-1, -1]
    return total / _KEPT_SWEEPS
