"""A scikit-learn regressor as a learner."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from screening.learn.parts import Parts, Tree, weighted_sum
from screening.model.schema import Floats


@dataclass(frozen=True)
class FittedEstimator:
    estimator: Any

    def predict(self, features: Floats) -> Floats:
        return np.ravel(self.estimator.predict(features))

    def parts(self) -> Parts:
        trees = [each.tree_ for each in self.estimator.estimators_]
        return weighted_sum(
            (
                1 / len(trees),
                Parts(
                    trees=[
                        Tree(
                            np.maximum(t.feature, -1),
                            np.where(t.feature < 0, t.value[:, 0, 0], t.threshold),
                            t.children_left,
                            t.children_right,
                        )
                    ]
                ),
            )
            for t in trees
        )
