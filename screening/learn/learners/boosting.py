"""Gradient-boosted trees (Friedman 2001), which a stack calls on where rows are many."""

from screening.learn.learners.base import Fitted, Learner, Sample


class Boosting(Learner):
    # On fewer rows it adds little to the forest, at several times the cost.
    rows_min = 2000

    def fit(self, sample: Sample) -> Fitted:
        from sklearn.ensemble import HistGradientBoostingRegressor

        from screening.learn.learners.estimator import Estimator

        return Estimator(HistGradientBoostingRegressor(max_iter=150, max_depth=4, early_stopping=True)).fit(
            sample
        )
