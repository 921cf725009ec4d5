"""A scikit-learn regressor as a learner."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.utils.validation import has_fit_parameter

from screening.conformal import Floats
from screening.errors import InputError
from screening.learn.learners.base import Fitted, Learner, Sample
from screening.learn.learners.convert import regressor_converter
from screening.learn.learners.transformers import Columns, UnfreezableError
from screening.learn.parts import Factor, Parts


@dataclass(frozen=True)
class FittedEstimator:
    estimator: Any
    n_features: int

    def predict(self, features: Floats) -> Floats:
        return np.asarray(self.estimator.predict(features), dtype=np.float64).ravel()

    def parts(self) -> Parts:
        columns = [Parts({(Factor(feature),): 1.0}) for feature in range(self.n_features)]
        with _refusing():
            return regressor_converter(self.estimator, Columns())(self.estimator, columns)


class Estimator(Learner):
    """Fits copies of a regressor, and refuses at once one that could not be frozen afterwards."""

    def __init__(self, estimator: object) -> None:
        if not isinstance(estimator, BaseEstimator):
            raise InputError(
                f"learner: {estimator!r:.60} is neither a learner's name nor a scikit-learn regressor. "
                'Give one such as "auto" or Ridge(), or bring its effects as a column, with effect_column.'
            )
        with _refusing():
            regressor_converter(estimator, Columns())
        self._estimator = estimator

    def fit(self, sample: Sample) -> Fitted:
        features, outcomes, weights = sample.training()
        estimator = clone(self._estimator)
        for name, value in estimator.get_params().items():
            # The same seed must give the same model, and threads add up trees in any order.
            if name.endswith("random_state") and value is None:
                estimator.set_params(**{name: sample.seed})
            elif name.endswith("n_jobs"):
                estimator.set_params(**{name: None})
        weighs = weights.min() < weights.max() and has_fit_parameter(estimator, "sample_weight")
        try:
            estimator.fit(features, outcomes, **({"sample_weight": weights} if weighs else {}))
        except ValueError as error:
            raise InputError(
                f"learner: {type(estimator).__name__} could not be fitted to {len(outcomes):,} rows: "
                f"{str(error).strip().rstrip('.')}. Change its settings, or choose another."
            ) from error
        sample.advance(1)
        return FittedEstimator(estimator, features.shape[1])


@contextmanager
def _refusing() -> Iterator[None]:
    try:
        yield
    except UnfreezableError as error:
        raise InputError(
            f"learner: {error} cannot be frozen, since it is neither polynomials nor trees. "
            "Use a linear model or a tree ensemble, or fit this one yourself and bring its effects as a "
            "column, with effect_column."
        ) from None
