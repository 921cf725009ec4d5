"""A cross-validated stack with non-negative weights that add up to 1 (van der Laan, Polley and Hubbard 2007).

The folds that cross-fit the members also judge them, so no member is fitted more than once for each fold.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from screening.learn.columns import Mask
from screening.learn.learners.base import Blend, CrossFit, Fitted, Learner, Sample
from screening.model.schema import Floats

_WEIGHT_MIN = 0.02
"""A lighter member would slow every decision and hardly change one."""


@dataclass(frozen=True)
class Stack(Learner):
    """With `sees_source`, every member is also fitted to the trial alone, and only trial rows judge them.

    External rows then count for as much as they help to predict the trial.
    """

    members: Mapping[str, Learner]
    sees_source: bool = False

    def fit(self, sample: Sample) -> Fitted:
        return self.cross_fit(sample).average

    def cross_fit(self, sample: Sample) -> CrossFit:
        apart = self.sees_source and bool(sample.weights[sample.external].any())
        shares = {"": sample.weights > 0}
        if apart:
            shares[" on the trial alone"] = shares[""] & ~sample.external
        rows_fitted = len(self.members) * sum(rows.sum() for rows in shares.values())
        fits: dict[str, CrossFit] = {}
        for suffix, rows in shares.items():
            for name, member in self.members.items():
                fits[name + suffix] = member.cross_fit(sample.part(len(fits), rows.sum() / rows_fitted, rows))
        predictions = np.column_stack([each.out_of_fold for each in fits.values()])

        weights = _weights(predictions, sample, ~sample.external if apart else np.ones_like(sample.external))
        out_of_fold = predictions @ weights
        if apart:
            out_of_fold[sample.external] = predictions[sample.external] @ _weights(
                predictions, sample, sample.external
            )
        return CrossFit(
            out_of_fold, Blend([each.average for each in fits.values()], weights.tolist(), tuple(fits))
        )


def _weights(predictions: Floats, sample: Sample, judges: Mask) -> Floats:
    """The weights with the least squared error on these rows.

    Where weights add up to 1, the stack's error is the same blend of its members' errors. Non-negative least
    squares on the errors, with one row that asks for a sum of 1, finds a multiple of the best blend.
    """
    errors = (predictions - sample.outcomes[:, None])[judges] * np.sqrt(sample.weights[judges])[:, None]
    errors /= np.linalg.norm(errors, axis=0).min() or 1.0
    system = np.vstack([errors, np.ones(errors.shape[1])])
    weights: Floats = nnls(system, np.append(np.zeros(len(errors)), 1.0), maxiter=1000)[0]
    weights[weights < _WEIGHT_MIN * weights.sum()] = 0
    weights /= weights.sum()
    return weights
