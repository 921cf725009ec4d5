"""Benefit as a function of baseline risk (the PATH statement, Kent et al. 2020).

Risk is far easier to learn than an interaction: every row of either arm informs it, and so does a registry of
controls. A constant relative effect on that risk then leaves one parameter for the pseudo-outcomes to set.
"""

import math
from dataclasses import dataclass

import numpy as np

from screening.conformal import Floats
from screening.learn.basis import polynomial_basis
from screening.learn.learners.base import Blend, CrossFit, Fitted, Learner, Prognosis, Sample
from screening.learn.learners.ridge import Polynomial, Ridge, cross_fit_ridge
from screening.learn.logistic import cross_fit_logistic, expit
from screening.learn.parts import Curve, Parts
from screening.learn.split import FOLDS, predict_out_of_fold

_TERMS_MAX = 100
_KNOTS = 129
_TAIL = 30.0
"""Log odds and z values are cut off here, where no chance has yet been rounded to 0."""
_PRIOR_ODDS = 20.0
"""The likelihood ratio at which a departure from a constant relative benefit gets half of the weight."""
_NAMES = ("constant relative benefit", "departure from it")


class Risk(Ridge):
    """Its outcome models are those of `ridge`, with the sources told apart."""

    sees_source = True

    def for_effect(self, prognosis: Prognosis) -> Learner:
        return RelativeEffect(prognosis)


@dataclass(frozen=True)
class RiskCurve:
    """An effect that depends on the features through the risk score alone."""

    score: Polynomial
    knots: Floats
    values: Floats

    def predict(self, features: Floats) -> Floats:
        return np.interp(self.score.predict(features), self.knots, self.values)

    def parts(self) -> Parts:
        return Parts(curve=Curve(self.score.parts().terms, self.knots, self.values))


class RelativeEffect(Learner):
    """Regresses the trial's pseudo-outcomes on their risk scores. External rows inform the scores alone.

    It averages two models by the evidence for each. One is a constant relative benefit, held above 0 so that
    a few events in the wrong arm do not turn the ranking round. The other adds a level and a slope in the
    score, and is free to find harm, or a benefit that falls as risk rises.
    """

    sees_source = True

    def __init__(self, prognosis: Prognosis) -> None:
        self._score, scores = _risk_score(prognosis)
        knots = np.unique(np.quantile(scores, np.linspace(0, 1, _KNOTS)))
        self._knots = knots if len(knots) > 1 else np.append(knots, knots + 1 + abs(knots))
        shapes = np.array(
            [_relative_effect(self._knots, prognosis), np.ones(len(self._knots)), self._knots - scores.mean()]
        )
        self._shapes = shapes / np.abs(shapes).max(axis=1, keepdims=True)
        self._design = np.column_stack([np.interp(scores, self._knots, shape) for shape in self._shapes])

    def fit(self, sample: Sample) -> Fitted:
        coefficients, weights = self._models(sample)
        sample.advance(1)
        return Blend(list(map(self._curve, coefficients)), weights.tolist(), _NAMES)

    def cross_fit(self, sample: Sample) -> CrossFit:
        fits = [self._models(sample.part(fold, 0, sample.folds != fold)) for fold in range(FOLDS)]
        averages = np.array([weights @ coefficients for coefficients, weights in fits])
        sample.advance(1)
        out_of_fold = predict_out_of_fold(self._design, averages, sample.folds)
        return CrossFit(out_of_fold, self._curve(averages.mean(axis=0)))

    def _curve(self, coefficients: Floats) -> Fitted:
        return RiskCurve(self._score, self._knots, coefficients @ self._shapes)

    def _models(self, sample: Sample) -> tuple[Floats, Floats]:
        """The shapes' coefficients in each of the two models, and the models' weights."""
        rows = (sample.weights > 0) & ~sample.external
        roots = np.sqrt(sample.weights[rows])
        design, outcomes = self._design[rows] * roots[:, None], sample.outcomes[rows] * roots
        constant, others = design[:, :1], design[:, 1:]
        (estimate,) = _least_squares(constant, outcomes)
        # Each row brings its own variance. With one for all, a few events among the sickest, whose
        # pseudo-outcomes vary most, would pass for a departure.
        residuals = (outcomes - estimate * constant[:, 0])[:, None]
        error = float(np.linalg.norm(constant * residuals) / ((constant**2).sum() or 1.0))
        slopes = (others - constant @ _least_squares(constant, others)) * residuals
        chi_square = slopes.sum(axis=0) @ _least_squares(slopes, np.ones(len(slopes)))
        benefit, chance = _given_positive(estimate, error)
        departure = expit(chi_square / 2 - math.log(_PRIOR_ODDS * 2 * chance))
        coefficients = np.array([[benefit, 0.0, 0.0], _least_squares(design, outcomes)])
        return coefficients, np.array([1 - departure, departure])


def _least_squares(design: Floats, outcomes: Floats) -> Floats:
    """A column that the others all but repeat adds nothing."""
    return np.asarray(np.linalg.lstsq(design, outcomes, rcond=1e-6)[0])


def _given_positive(estimate: float, error: float) -> tuple[float, float]:
    """The mean of a normal variable where it is positive, and the chance of that."""
    z = min(max(estimate / error, -_TAIL), _TAIL) if error else 0.0
    chance = math.erfc(-z / math.sqrt(2)) / 2
    return estimate + error * math.exp(-(z**2) / 2) / math.sqrt(2 * math.pi) / chance, chance


def _risk_score(prognosis: Prognosis) -> tuple[Polynomial, Floats]:
    """A trial control's expected outcome, as log odds if it has limits, and each row's own out of fold."""
    sample = prognosis.sample
    rows, covariates = sample.weights > 0, sample.features.shape[1] - sample.sources
    # The treated arm is one more source, which departs from the trial's controls as far as the evidence asks.
    features = np.insert(sample.features, covariates, prognosis.treated, axis=1)
    basis = polynomial_basis(features[rows], 2, _TERMS_MAX, sample.sources + 1, products=False)
    design = basis.design(features)
    if prognosis.limits is None:
        coefficients = cross_fit_ridge(design, basis.groups, sample)
    else:
        shares = np.interp(sample.outcomes[rows], prognosis.limits, (0, 1))
        coefficients = cross_fit_logistic(design[rows], shares, basis.groups, sample.folds[rows])
    controls = basis.within(covariates)
    terms = slice(len(controls.terms))
    scores = predict_out_of_fold(design[:, terms], coefficients[:, terms], sample.folds)
    return Polynomial(controls, coefficients[:, terms].mean(axis=0)), scores


def _relative_effect(scores: Floats, prognosis: Prognosis) -> Floats:
    """The shape of the benefit that one relative effect gives at these scores."""
    if prognosis.limits is not None:
        # One odds ratio moves a risk r by about a multiple of r·(1 − r). One hazard ratio does so too, where
        # r is the share of the horizon that is lost.
        risks = expit(scores.clip(-_TAIL, _TAIL))
        return risks * (1 - risks)
    if (prognosis.sample.outcomes <= 0).all():
        # A burden, such as a count of attacks, falls by a share of itself.
        return -scores
    # No other outcome has a best value from which to measure a share.
    return np.ones(len(scores))
