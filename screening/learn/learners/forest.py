"""A random forest (Breiman 2001)."""

import math
from dataclasses import dataclass

import numpy as np
import sklearn
from sklearn.ensemble import RandomForestRegressor
from sklearn.tree import DecisionTreeRegressor

from screening.learn.learners.base import Fitted, Learner, Sample
from screening.learn.learners.convert import decision_tree
from screening.learn.learners.estimator import FittedEstimator
from screening.learn.parts import Parts, weighted_sum
from screening.learn.split import FOLDS
from screening.model.schema import Floats

TREES = 100
_DEPTH = 8


class Forest(Learner):
    def for_one_fold(self) -> Learner:
        return _FoldForest()

    def fit(self, sample: Sample) -> Fitted:
        features, outcomes, weights = sample.training()
        forest = RandomForestRegressor(TREES, **_tree_settings(features), random_state=sample.seed)
        with sklearn.config_context(skip_parameter_validation=True):
            forest.fit(features, outcomes, sample_weight=weights)
        sample.advance(1)
        return FittedEstimator(forest)


def _tree_settings(features: Floats) -> dict[str, int]:
    rows, columns = features.shape
    return {
        "max_depth": _DEPTH,
        "min_samples_leaf": max(1, round(rows ** (1 / 3) / 2)),
        "max_features": min(columns, 1 + math.ceil(columns / 3)),
    }


class _FoldForest(Learner):
    """One fold's share of the same trees, grown directly.

    On a trial's few hundred rows, scikit-learn's forest spends most of its time copying and checking
    settings, and cross-fitting would pay for that ten times over.
    """

    def fit(self, sample: Sample) -> Fitted:
        features, outcomes, weights = sample.training()
        settings, cells = _tree_settings(features), features.astype(np.float32)
        state = np.random.RandomState(sample.seed)
        draws = state.choice(len(cells), (TREES // FOLDS, len(cells)), p=weights / weights.sum())
        with sklearn.config_context(skip_parameter_validation=True):
            trees = [
                DecisionTreeRegressor(**settings, random_state=state)
                .fit(cells[drawn], outcomes[drawn], check_input=False)
                .tree_
                for drawn in draws
            ]
        sample.advance(1)
        return _Trees(trees)


@dataclass(frozen=True)
class _Trees:
    trees: list[sklearn.tree._tree.Tree]

    def predict(self, features: Floats) -> Floats:
        cells = np.ascontiguousarray(features, dtype=np.float32)
        mean: Floats = np.mean([tree.predict(cells).ravel() for tree in self.trees], axis=0)
        return mean

    def parts(self) -> Parts:
        return weighted_sum((1 / len(self.trees), Parts(trees=[decision_tree(tree)])) for tree in self.trees)
