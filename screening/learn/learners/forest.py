"""A random forest of scikit-learn's extremely randomised trees (Geurts, Ernst and Wehenkel 2006).

Random cut points need no sorting, and make a smoother forest, which ranks candidates better from few rows.
The trees are grown one by one: on a trial's few hundred rows, scikit-learn's own forest spends most of its
time copying and checking settings, and cross-fitting would pay for that many times over.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sklearn
from sklearn.tree import DecisionTreeRegressor, ExtraTreeRegressor

from screening.conformal import Floats
from screening.learn.learners.base import Fitted, Learner, Sample
from screening.learn.parts import Parts, Tree, weighted_sum
from screening.learn.split import FOLDS
from screening.model.trees import LEAF

_DEPTH = 8


@dataclass(frozen=True)
class Forest(Learner):
    trees: int = 100

    def for_one_fold(self) -> Learner:
        return replace(self, trees=self.trees // FOLDS)

    def fit(self, sample: Sample) -> Fitted:
        features, outcomes, weights = sample.training()
        rows = len(outcomes)
        leaf_rows = max(1, int(rows ** (1 / 3) / 3))
        cells, state = features.astype(np.float32), np.random.RandomState(sample.seed)
        # Each tree takes the rows that a weighted bootstrap would draw at least once, and never none.
        chances = -np.expm1(-weights / weights.mean())
        # A tree stops splitting below a fixed variance, which an outcome in small units would never exceed.
        center, spread = np.median(outcomes), outcomes.std() or 1.0
        standardised = (outcomes - center) / spread
        trees = []
        with sklearn.config_context(skip_parameter_validation=True):
            for _ in range(self.trees):
                drawn = state.random_sample(rows) < chances
                drawn[state.randint(rows)] = True
                tree = ExtraTreeRegressor(max_depth=_DEPTH, min_samples_leaf=leaf_rows, random_state=state)
                tree.fit(cells[drawn], standardised[drawn], check_input=False)
                tree.tree_.value[:] = center + spread * tree.tree_.value
                trees.append(tree)
                sample.advance(1 / self.trees)
        return FittedForest(trees)


@dataclass(frozen=True)
class FittedForest:
    trees: list[ExtraTreeRegressor]

    def predict(self, features: Floats) -> Floats:
        cells = np.ascontiguousarray(features, dtype=np.float32)
        total = np.zeros(len(features))
        for tree in self.trees:
            total += tree.tree_.predict(cells).ravel()
        return total / len(self.trees)

    def parts(self) -> Parts:
        return weighted_sum((1 / len(self.trees), Parts(trees=[decision_tree(tree)])) for tree in self.trees)

    @property
    def estimator(self) -> Any:
        """The same trees as an `ExtraTreesRegressor`, which benchmarks compare the frozen form with."""
        from sklearn.ensemble import ExtraTreesRegressor

        forest = ExtraTreesRegressor(len(self.trees))
        forest.estimators_, forest.n_features_in_, forest.n_outputs_ = (
            self.trees,
            self.trees[0].n_features_in_,
            1,
        )
        return forest


def decision_tree(fitted: DecisionTreeRegressor) -> Tree:
    grown = fitted.tree_
    leaves = grown.children_left < 0
    values = np.where(leaves, grown.value[:, 0, 0], _float64_thresholds(grown.threshold))
    return Tree(np.where(leaves, LEAF, grown.feature), values, grown.children_left, grown.children_right)


def _float64_thresholds(thresholds: Floats) -> Floats:
    """scikit-learn rounds a feature to float32 before it compares. These split unrounded features alike."""
    below = thresholds.astype(np.float32)
    below = np.where(below > thresholds, np.nextafter(below, np.float32(-np.inf)), below)
    halfway = (below.astype(np.float64) + np.nextafter(below, np.float32(np.inf))) / 2
    return np.where(halfway.astype(np.float32) == below, halfway, np.nextafter(halfway, -np.inf))
