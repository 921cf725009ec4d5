"""Ridge regression on polynomial terms, with penalties set by the evidence (MacKay 1992).

Linear terms, squares, products and cubic terms each have their own penalty, and so has each data source's
departure from the trial. A group that the data do not support shrinks away.
"""

from dataclasses import dataclass

import numpy as np

from screening.conformal import Floats
from screening.learn.basis import Basis, polynomial_basis
from screening.learn.columns import Positions
from screening.learn.learners.base import CrossFit, Fitted, Learner, Sample
from screening.learn.parts import Parts
from screening.learn.split import FOLDS, predict_out_of_fold

_TERMS_MAX = 250
_ROUNDS = 12
_PENALTY_MIN = 1e-6
_PRIOR_SHARE = 0.05
"""What a group of terms is first thought to explain, as a share of the noise's variance."""
_PRIOR_STRENGTH = 0.3
"""How many well-determined coefficients that thought is worth. It keeps a group from vanishing by chance."""


@dataclass(frozen=True)
class Polynomial:
    basis: Basis
    coefficients: Floats

    def predict(self, features: Floats) -> Floats:
        return self.basis.design(features) @ self.coefficients

    def parts(self) -> Parts:
        return self.basis.parts(self.coefficients)


@dataclass(frozen=True)
class Ridge(Learner):
    degree: int = 3

    def fit(self, sample: Sample) -> Fitted:
        basis = self._basis(sample)
        rows = sample.weights[None, :]
        return Polynomial(basis, _solve(basis.design(sample.features), basis.groups, rows, sample)[0])

    def cross_fit(self, sample: Sample) -> CrossFit:
        basis = self._basis(sample)
        design = basis.design(sample.features)
        coefficients = cross_fit_ridge(design, basis.groups, sample)
        out_of_fold = predict_out_of_fold(design, coefficients, sample.folds)
        return CrossFit(out_of_fold, Polynomial(basis, coefficients.mean(axis=0)))

    def _basis(self, sample: Sample) -> Basis:
        return polynomial_basis(sample.training()[0], self.degree, _TERMS_MAX, sample.sources)


def cross_fit_ridge(design: Floats, groups: Positions, sample: Sample) -> Floats:
    """For each fold, the coefficients from the other folds' rows."""
    return _solve(design, groups, sample.weights * (sample.folds != np.arange(FOLDS)[:, None]), sample)


def _solve(design: Floats, groups: Positions, weights: Floats, sample: Sample) -> Floats:
    """One row of coefficients for each row of weights."""
    trained = sample.outcomes[sample.weights > 0]
    center, spread = np.median(trained), trained.std() or 1.0
    table = np.column_stack([design, (sample.outcomes - center) / spread])
    products = np.stack([_gram(table, each) for each in weights])
    gram, moments, squares = products[:, :-1, :-1], products[:, :-1, -1], products[:, -1, -1]
    rows = (weights > 0).sum(axis=1)

    members = np.eye(groups[-1] + 1)[groups]
    sizes = members.sum(axis=0)
    diagonal = np.arange(len(groups))
    # Starting from light penalties finds a strong signal that heavy ones would mistake for noise.
    penalties = np.tile(0.1 * sizes, (len(weights), 1))
    for _ in range(_ROUNDS):
        penalties[:, 0] = _PENALTY_MIN
        each = penalties[:, groups]
        precision = gram.copy()
        precision[:, diagonal, diagonal] += each
        covariance = np.linalg.inv(precision)
        coefficients: Floats = (covariance @ moments[:, :, None])[:, :, 0]
        determined = (1 - each * covariance[:, diagonal, diagonal]).clip(0, 1)
        # The penalised sum of squares over n − 1 is the evidence's estimate of the noise.
        noise = np.maximum(squares - (coefficients * moments).sum(axis=1), 1e-9 * rows) / np.maximum(
            rows - 1, 1
        )
        explained = coefficients**2 @ members / noise[:, None] + _PRIOR_STRENGTH * _PRIOR_SHARE / sizes
        penalties = np.maximum(
            (determined @ members + _PRIOR_STRENGTH) / explained, _PENALTY_MIN * rows[:, None]
        )
        sample.advance(1 / _ROUNDS)
    coefficients *= spread
    coefficients[:, 0] += center
    return coefficients


def _gram(table: Floats, weights: Floats) -> Floats:
    weighted = table[weights > 0] * np.sqrt(weights[weights > 0])[:, None]
    return weighted.T @ weighted
