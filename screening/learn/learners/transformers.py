"""The steps of a scikit-learn pipeline, as functions from columns to columns. Each column is `Parts`."""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from sklearn import decomposition, feature_selection, impute, preprocessing

from screening.conformal import Floats
from screening.learn.parts import Factor, Parts, Term, weighted_sum
from screening.model.terms import DEGREE_MAX

ONE = Parts({(): 1.0})

_SCALERS = (
    preprocessing.StandardScaler,
    preprocessing.RobustScaler,
    preprocessing.MinMaxScaler,
    preprocessing.MaxAbsScaler,
    impute.SimpleImputer,
    feature_selection.SelectorMixin,
)


class UnfreezableError(Exception):
    """Its text names the estimator, and any setting, that a model file cannot hold."""


class Columns(NamedTuple):
    """What is known of some columns before anything is fitted."""

    degree: float = 1
    """Infinite where they hold trees."""
    single: bool = True
    """Whether each is one feature, scaled and shifted. Only such a column can be split or cut."""


Step = Callable[[Any, list[Parts]], list[Parts]]


def step_converter(step: Any, given: Columns) -> tuple[Step, Columns]:
    """The function that converts a step like this one once it is fitted, and what comes out of it."""
    name = type(step).__name__
    if step is None or isinstance(step, str):
        return lambda _, columns: columns, given
    if not is_unchanged(step, "transform") or getattr(step, "clip", False):
        raise UnfreezableError(name)
    if isinstance(step, _SCALERS):
        return _affine_step, given
    if isinstance(step, decomposition.PCA):
        return _affine_step, Columns(given.degree, single=False)
    if isinstance(step, preprocessing.PolynomialFeatures):
        converter, degree = _powers, given.degree * np.max(step.degree)
    elif isinstance(step, preprocessing.SplineTransformer):
        if step.extrapolation != "constant" or not given.single:
            raise UnfreezableError(f'{name}, unless it comes first and has extrapolation="constant",')
        converter, degree = _splines, step.degree or math.inf
    else:
        raise UnfreezableError(name)
    if not degree <= DEGREE_MAX:
        raise UnfreezableError(f"{name} with a degree outside 1 to {DEGREE_MAX}")
    return converter, Columns(degree, single=False)


def is_unchanged(estimator: Any, method: str) -> bool:
    """Whether a method is scikit-learn's own, and not that of a subclass."""
    return getattr(getattr(type(estimator), method, None), "__module__", "").startswith("sklearn.")


def affine(function: Callable[[Floats], Any], columns: list[Parts]) -> list[Parts]:
    """The outputs of an affine function of the columns, read off its values at 0 and the unit vectors."""
    points = np.eye(len(columns) + 1, len(columns), k=-1)
    values = np.asarray(function(points), dtype=np.float64).reshape(len(points), -1)
    values[1:] -= values[0]
    return [
        weighted_sum(
            (weight, column) for weight, column in zip(weights, [ONE, *columns], strict=True) if weight
        )
        for weights in values.T.tolist()
    ]


def single_feature(column: Parts) -> tuple[int, float, float]:
    """The feature, scale and shift of a column that is one feature. The scale is positive."""
    ((factor,), scale), *_ = ((term, weight) for term, weight in column.terms.items() if term)
    return factor.feature, scale, column.terms.get((), 0.0)


def _affine_step(step: Any, columns: list[Parts]) -> list[Parts]:
    return affine(step.transform, columns)


def _powers(step: Any, columns: list[Parts]) -> list[Parts]:
    return [
        functools.reduce(_product, (columns[j] for j in np.arange(len(columns)).repeat(powers)), ONE)
        for powers in step.powers_
    ]


def _product(first: Parts, second: Parts) -> Parts:
    terms: dict[Term, float] = defaultdict(float)
    for (ours, weight), (theirs, other) in itertools.product(first.terms.items(), second.terms.items()):
        terms[tuple(sorted(ours + theirs))] += weight * other
    return Parts(dict(terms))


def _splines(step: Any, columns: list[Parts]) -> list[Parts]:
    """A spline is its first value plus each interval's polynomial rise, with the feature clipped to it."""
    outputs: list[Parts] = []
    degree = step.degree
    for column, spline in zip(columns, step.bsplines_, strict=True):
        feature, scale, shift = single_feature(column)
        knots = spline.t[degree : len(spline.t) - degree]
        pieces = [[(value, ONE)] for value in spline(knots[0])]
        for start, end in itertools.pairwise(np.unique(knots)):
            clipped = Factor(feature, (start - shift) / scale, (end - shift) / scale)
            taylor = np.array([spline(start, order) / math.factorial(order) for order in range(degree + 1)])
            taylor[0] = 0
            for piece, rise in zip(pieces, taylor.T, strict=True):
                weights = (
                    Polynomial(rise)(Polynomial([shift - start, scale])).coef.astype(np.float64).tolist()
                )
                piece.append((1.0, Parts({(clipped,) * power: each for power, each in enumerate(weights)})))
        outputs += map(weighted_sum, pieces if step.include_bias else pieces[:-1])
    return outputs
