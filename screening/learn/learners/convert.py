"""From a scikit-learn regressor to terms and trees.

Whether that is possible is told from the settings alone, so a refusal comes before any fitting.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from sklearn import cross_decomposition, dummy, ensemble, linear_model, model_selection, pipeline, svm, tree
from sklearn.base import clone, is_regressor

from screening.learn.learners.forest import decision_tree
from screening.learn.learners.transformers import (
    ONE,
    Columns,
    UnfreezableError,
    affine,
    is_unchanged,
    single_feature,
    step_converter,
)
from screening.learn.parts import Parts, Tree, weighted_sum
from screening.model.trees import LEAF

Converter = Callable[[Any, list[Parts]], Parts]
"""From a fitted regressor and the columns that it was given, to its prediction."""

_LOG_LINKS = linear_model.PoissonRegressor, linear_model.GammaRegressor, linear_model.TweedieRegressor


def regressor_converter(estimator: Any, given: Columns) -> Converter:
    """The function that converts a regressor like this one once it is fitted, or an `UnfreezableError`."""
    if isinstance(estimator, pipeline.Pipeline):
        return _pipeline_converter(estimator, given)
    if is_unchanged(estimator, "predict") and is_regressor(estimator):
        if _is_affine(estimator):
            return lambda fitted, columns: affine(fitted.predict, columns)[0]
        if converter := _tree_converter(estimator, given) or _wrapper_converter(estimator, given):
            return converter
    raise UnfreezableError(type(estimator).__name__)


def _is_affine(estimator: Any) -> bool:
    if isinstance(estimator, svm.SVR | svm.NuSVR):
        return bool(estimator.kernel == "linear")
    if isinstance(estimator, (*_LOG_LINKS, linear_model.RANSACRegressor)):
        return False
    others = svm.LinearSVR, cross_decomposition.PLSRegression, dummy.DummyRegressor
    return isinstance(estimator, others) or type(estimator).predict.__module__.startswith(
        "sklearn.linear_model"
    )


def _pipeline_converter(estimator: Any, given: Columns) -> Converter:
    steps = []
    for _, step in estimator.steps[:-1]:
        converter, given = step_converter(step, given)
        steps.append(converter)
    last = regressor_converter(estimator.steps[-1][1], given)

    def convert(fitted: Any, columns: list[Parts]) -> Parts:
        for converter, (_, step) in zip(steps, fitted.steps, strict=False):
            columns = converter(step, columns)
        return last(fitted.steps[-1][1], columns)

    return convert


def _wrapper_converter(estimator: Any, given: Columns) -> Converter | None:
    def convert(fitted: Any, columns: list[Parts]) -> Parts:
        return regressor_converter(fitted, given)(fitted, columns)

    def check(members: Iterable[Any], columns: Columns = given) -> None:
        for member in members:
            if not isinstance(member, str):
                regressor_converter(member, columns)

    if isinstance(estimator, model_selection.GridSearchCV | model_selection.RandomizedSearchCV):
        grid = model_selection.ParameterGrid(getattr(estimator, "param_grid", {}))
        check(clone(estimator.estimator).set_params(**settings) for settings in grid)
        return lambda fitted, columns: convert(fitted.best_estimator_, columns)
    if isinstance(estimator, linear_model.RANSACRegressor):
        check([_or(estimator.estimator, linear_model.LinearRegression())])
        return lambda fitted, columns: convert(fitted.estimator_, columns)
    if isinstance(estimator, ensemble.BaggingRegressor):
        check([_or(estimator.estimator, tree.DecisionTreeRegressor())])
        return lambda fitted, columns: _mean(
            convert(member, [columns[j] for j in chosen])
            for member, chosen in zip(fitted.estimators_, fitted.estimators_features_, strict=True)
        )
    if isinstance(estimator, ensemble.VotingRegressor):
        check(member for _, member in estimator.estimators)
        weights = (
            np.ones(len(estimator.estimators)) if estimator.weights is None else np.array(estimator.weights)
        )
        weights = weights[[not isinstance(member, str) for _, member in estimator.estimators]]
        return lambda fitted, columns: weighted_sum(
            zip(
                weights / weights.sum(),
                (convert(member, columns) for member in fitted.estimators_),
                strict=True,
            )
        )
    if isinstance(estimator, ensemble.StackingRegressor):
        check(member for _, member in estimator.estimators)
        check([_or(estimator.final_estimator, linear_model.RidgeCV())], Columns(math.inf, single=False))
        return lambda fitted, columns: convert(
            fitted.final_estimator_,
            [convert(member, columns) for member in fitted.estimators_]
            + (columns if fitted.passthrough else []),
        )
    return None


def _or(estimator: Any, default: Any) -> Any:
    """An ensemble has a length, so `or` would ask an unfitted one for its members."""
    return default if estimator is None else estimator


def _tree_converter(estimator: Any, given: Columns) -> Converter | None:
    name = type(estimator).__name__
    grown: Callable[[Any], Parts]
    if isinstance(estimator, tree.DecisionTreeRegressor):
        grown = _one_tree
    elif isinstance(estimator, ensemble.RandomForestRegressor | ensemble.ExtraTreesRegressor):
        grown = _forest
    elif isinstance(estimator, ensemble.GradientBoostingRegressor):
        if not (estimator.init is None or isinstance(estimator.init, str)):
            raise UnfreezableError(f"{name} with its own init")
        grown = _boosted
    elif isinstance(estimator, ensemble.HistGradientBoostingRegressor):
        if estimator.loss in ("poisson", "gamma") or not isinstance(
            estimator.categorical_features, str | None
        ):
            raise UnfreezableError(f"{name} with a log link or categorical_features")
        grown = _boosted_on_bins
    else:
        return None
    if not given.single:
        raise UnfreezableError(f"{name} after a step that mixes features")
    return lambda fitted, columns: _on_features(grown(fitted), columns)


def _on_features(parts: Parts, columns: list[Parts]) -> Parts:
    """Trees that split scaled columns, as trees that split the features themselves."""
    features, scales, shifts = map(np.array, zip(*map(single_feature, columns), strict=True))
    trees = []
    for each in parts.trees:
        leaves, column = each.features == LEAF, each.features
        values = np.where(leaves, each.values, (each.values - shifts[column]) / scales[column])
        trees.append(each._replace(features=np.where(leaves, LEAF, features[column]), values=values))
    return Parts(parts.terms, trees)


def _mean(members: Iterable[Parts]) -> Parts:
    everyone = list(members)
    return weighted_sum((1 / len(everyone), member) for member in everyone)


def _one_tree(fitted: Any) -> Parts:
    return Parts(trees=[decision_tree(fitted)])


def _forest(fitted: Any) -> Parts:
    return _mean(map(_one_tree, fitted.estimators_))


def _boosted(fitted: Any) -> Parts:
    start = 0.0 if isinstance(fitted.init_, str) else fitted.init_.constant_.item()
    return weighted_sum(
        [(start, ONE), *((fitted.learning_rate, _one_tree(each)) for each in fitted.estimators_[:, 0])]
    )


def _boosted_on_bins(fitted: Any) -> Parts:
    # scikit-learn offers no public view of these trees. Every fit checks its frozen form against `predict`.
    trees = []
    for (predictor,) in fitted._predictors:
        nodes = predictor.nodes
        leaves = nodes["is_leaf"] != 0
        features = np.where(leaves, LEAF, nodes["feature_idx"].astype(np.intp))
        values = np.where(leaves, nodes["value"], nodes["num_threshold"])
        trees.append(Tree(features, values, nodes["left"], nodes["right"]))
    return Parts({(): fitted._baseline_prediction.item()}, trees)
