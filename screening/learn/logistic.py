"""Logistic regression whose penalties are set by the evidence (MacKay 1992), one for each group of terms.

A group that the data do not support shrinks to nothing, with no grid to search and no folds to refit.
"""

from typing import NamedTuple

import numpy as np

from screening.conformal import Floats
from screening.learn.columns import Mask, Positions
from screening.learn.split import FOLDS

_ROUNDS_MAX = 30
_STEPS_MAX = 50
_HALVINGS_MAX = 30
_TOLERANCE = 1e-4
_PENALTY_MIN, _PENALTY_MAX = 0.05, 1e6


class Logistic(NamedTuple):
    coefficients: Floats
    penalties: Floats


def expit(log_odds: Floats) -> Floats:
    return 0.5 + 0.5 * np.tanh(0.5 * log_odds)


def fit_logistic(design: Floats, labels: Mask | Floats, groups: Positions) -> Logistic:
    """The first column of the design is the intercept, which is all but free. A label may be a share."""
    penalties = np.where(groups == 0, _PENALTY_MIN, 10.0 * np.bincount(groups)[groups])
    coefficients = np.zeros(len(groups))
    for _ in range(_ROUNDS_MAX):
        before = coefficients
        coefficients, curvature = _newton(design, labels, Logistic(before, penalties))
        if np.abs(coefficients - before).max() < 20 * _TOLERANCE:
            break
        determined = 1 - penalties * np.linalg.inv(curvature).diagonal()
        wanted = np.bincount(groups, determined) / (np.bincount(groups, coefficients**2) + 1e-300)
        wanted[0] = _PENALTY_MIN
        penalties = wanted.clip(_PENALTY_MIN, _PENALTY_MAX)[groups]
    return Logistic(coefficients, penalties)


def cross_fit_logistic(design: Floats, labels: Mask | Floats, groups: Positions, folds: Positions) -> Floats:
    """For each fold, the coefficients from the other folds' rows. All the rows set the penalties."""
    start = fit_logistic(design, labels, groups)
    return np.array(
        [_newton(design[folds != fold], labels[folds != fold], start)[0] for fold in range(FOLDS)]
    )


def _newton(design: Floats, labels: Mask | Floats, start: Logistic) -> tuple[Floats, Floats]:
    """The coefficients that minimise the penalised loss, and its curvature there."""
    coefficients, penalties = start

    def loss(trial: Floats) -> float:
        log_odds = design @ trial
        return float(np.logaddexp(0, log_odds).sum() - log_odds @ labels + 0.5 * penalties @ trial**2)

    for _ in range(_STEPS_MAX):
        chances = expit(design @ coefficients)
        gradient = (labels - chances) @ design - penalties * coefficients
        weighted = design * np.sqrt(chances * (1 - chances))[:, None]
        curvature = weighted.T @ weighted + np.diag(penalties)
        step = np.linalg.solve(curvature, gradient)
        gain = gradient @ step
        # Far from the minimum, a full step can overshoot.
        if gain > 1:
            current = loss(coefficients)
            for _ in range(_HALVINGS_MAX):
                if loss(coefficients + step) <= current:
                    break
                step /= 2
        coefficients = coefficients + step
        if gain < 0.1:
            break
    return coefficients, curvature
