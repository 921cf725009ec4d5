"""A random forest (Breiman 2001)."""

from dataclasses import dataclass, replace

from sklearn.ensemble import RandomForestRegressor

from screening.learn.learners.base import Fitted, Learner, Sample
from screening.learn.learners.estimator import FittedEstimator
from screening.learn.split import FOLDS


@dataclass(frozen=True)
class Forest(Learner):
    trees: int = 100

    def for_one_fold(self) -> Learner:
        return replace(self, trees=self.trees // FOLDS)

    def fit(self, sample: Sample) -> Fitted:
        features, outcomes, weights = sample.training()
        forest = RandomForestRegressor(self.trees, max_depth=7, min_samples_leaf=3, random_state=sample.seed)
        forest.fit(features, outcomes, sample_weight=weights)
        sample.advance(1)
        return FittedEstimator(forest)
