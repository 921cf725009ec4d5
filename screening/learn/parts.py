"""What every fitted learner comes down to, polynomial terms, trees and a curve, and how that is frozen."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from screening.conformal import Floats
from screening.errors import InputError
from screening.learn.columns import Positions
from screening.model.curve import Curve as FrozenCurve
from screening.model.encoder import MAGNITUDE_MAX, Encoder, Feature
from screening.model.predictor import Predictor
from screening.model.terms import NO_FACTOR, Terms
from screening.model.trees import LEAF, Trees


class Factor(NamedTuple):
    """A feature, clipped to a range."""

    feature: int
    low: float = -MAGNITUDE_MAX
    high: float = MAGNITUDE_MAX


Term = tuple[Factor, ...]
"""A product of factors. The empty one is the intercept."""


class Tree(NamedTuple):
    """Nodes in any order, with the root first. A row goes left if its feature is at most the value."""

    features: Positions
    """`LEAF` for a leaf, whose value is what it predicts and whose children mean nothing."""
    values: Floats
    left: Positions
    right: Positions


class Curve(NamedTuple):
    """A function of one polynomial: straight between its knots, and level beyond them."""

    terms: dict[Term, float]
    knots: Floats
    values: Floats


@dataclass(frozen=True)
class Parts:
    """A function of the features: terms times their coefficients, plus trees, plus a curve."""

    terms: dict[Term, float] = field(default_factory=dict)
    trees: list[Tree] = field(default_factory=list)
    curve: Curve | None = None


def weighted_sum(members: Iterable[tuple[float, Parts]]) -> Parts:
    """Any curves must share their terms and knots, as those of one fit do."""
    terms: dict[Term, float] = defaultdict(float)
    trees, curve = [], None
    for weight, parts in members:
        for term, coefficient in parts.terms.items():
            terms[term] += weight * coefficient
        for tree in parts.trees:
            trees.append(tree._replace(values=np.where(tree.features == LEAF, weight, 1.0) * tree.values))
        if parts.curve is not None:
            before = 0.0 if curve is None else curve.values
            curve = parts.curve._replace(values=before + weight * parts.curve.values)
    return Parts(dict(terms), trees, curve)


def freeze(parts: Parts, encoder: Encoder, n_covariates: int) -> Predictor:
    """The predictor of these parts. Features past the encoder's mark a data source, and are fixed at 0."""
    # Trees read the encoder's own features. A clipped factor gets a feature after those.
    numbers = {Factor(feature): feature for feature in range(len(encoder))}

    def frozen(terms: dict[Term, float]) -> Terms:
        kept = {
            term: coefficient
            for term, coefficient in terms.items()
            if coefficient != 0 and all(factor.feature < len(encoder) for factor in term)
        }
        factors = np.full((len(kept), max([1, *map(len, kept)])), NO_FACTOR, dtype=np.int32)
        for row, term in enumerate(kept):
            factors[row, : len(term)] = [numbers.setdefault(factor, len(numbers)) for factor in term]
        return Terms(factors, np.array(list(kept.values()), dtype=np.float64))

    terms, curve = frozen(parts.terms), None
    if parts.curve is not None:
        curve = FrozenCurve(frozen(parts.curve.terms), parts.curve.knots, parts.curve.values)
    features = [
        Feature._make(encoder.table[factor.feature])._replace(low=factor.low, high=factor.high)
        for factor in numbers
    ]
    try:
        predictor = Predictor(Encoder.of(features), terms, _level_by_level(parts.trees, len(encoder)), curve)
        return Predictor.from_arrays(predictor.to_arrays(), n_covariates)
    except ValueError as error:
        raise InputError(f"The fitted model cannot be frozen: {error}. Choose another learner.") from None


def _level_by_level(trees: list[Tree], n_features: int) -> Trees:
    if not trees:
        return Trees(np.empty(0, dtype=np.int32), np.empty(0))
    sizes = np.array([len(tree.features) for tree in trees])
    nodes = sizes.cumsum() - sizes
    features, values, left, right = map(np.concatenate, zip(*trees, strict=True))
    children = np.column_stack([left, right]).astype(np.intp) + nodes.repeat(sizes)[:, None]
    levels = []
    while len(nodes):
        while (on_source := features[nodes] >= n_features).any():
            passed = nodes[on_source]
            nodes[on_source] = children[passed, (values[passed] < 0).astype(np.intp)]
        levels.append(nodes)
        nodes = children[nodes[features[nodes] != LEAF]].ravel()
    order = np.concatenate(levels)
    return Trees.on_grid(features[order].astype(np.int32), values[order])
