"""A frozen function of the covariates: a sum of polynomial terms, trees and a curve over encoded features."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from screening.conformal import Floats
from screening.model.curve import Curve
from screening.model.encoder import Encoder
from screening.model.terms import Terms
from screening.model.trees import Trees

_CHUNK_CELLS = 2**18
"""Rows times features or terms in one step, which bounds the memory that a prediction takes."""
_ARRAYS = {
    "features": (np.float64, 2),
    "term_factors": (np.int32, 2),
    "term_coefficients": (np.float64, 1),
    "node_features": (np.int32, 1),
    "node_values": (np.float64, 1),
}
_CURVE_ARRAYS = {
    "index_factors": (np.int32, 2),
    "index_coefficients": (np.float64, 1),
    "curve_knots": (np.float64, 1),
    "curve_values": (np.float64, 1),
}
"""Only a predictor with a curve has these, and none in a model of format 1."""


@dataclass(frozen=True, eq=False)
class Predictor:
    """Gives a row the same bits alone or in a batch, in any thread and on any processor."""

    encoder: Encoder
    terms: Terms
    trees: Trees
    curve: Curve | None = None

    def predict(self, inputs: Floats) -> Floats:
        """One value for each row of inputs, in which a category is its code and a gap is NaN."""
        inputs = np.asarray(inputs, dtype=np.float64)
        if len(inputs) == 1:
            return self._predict(inputs)
        values = np.empty(len(inputs))
        index_terms = 0 if self.curve is None else len(self.curve.index)
        step = max(1, _CHUNK_CELLS // max(len(self.encoder), len(self.terms), index_terms, 1))
        for start in range(0, len(inputs), step):
            values[start : start + step] = self._predict(inputs[start : start + step])
        return values

    def _predict(self, inputs: Floats) -> Floats:
        features = self.encoder.encode(inputs)
        # Starting from zero also turns -0.0 into 0.0.
        values = np.zeros(len(inputs))
        if len(self.terms):
            values += self.terms.total(features)
        if len(self.trees):
            values += self.trees.total(features)
        if self.curve is not None:
            values += self.curve.total(features)
        return values

    def to_arrays(self) -> dict[str, np.ndarray]:
        terms, trees, curve = self.terms, self.trees, self.curve
        arrays = [self.encoder.table, terms.factors, terms.coefficients, trees.features, trees.values]
        if curve is not None:
            arrays += [curve.index.factors, curve.index.coefficients, curve.knots, curve.values]
        return {
            name: np.asarray(array, dtype)
            for (name, (dtype, _)), array in zip((_ARRAYS | _CURVE_ARRAYS).items(), arrays, strict=False)
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray], n_covariates: int) -> Self:
        """The predictor in untrusted arrays. Unless it gives only finite values, this raises `ValueError`."""
        has_curve = not _CURVE_ARRAYS.keys().isdisjoint(arrays)
        expected = _ARRAYS | _CURVE_ARRAYS if has_curve else _ARRAYS
        if arrays.keys() != expected.keys():
            raise ValueError(f"the predictor does not consist of the arrays {', '.join(expected)}")
        for name, (dtype, dimensions) in expected.items():
            if arrays[name].dtype != dtype or arrays[name].ndim != dimensions:
                raise ValueError(f"the predictor's array {name} has the wrong type or shape")
        encoder = Encoder.checked(arrays["features"], n_covariates)
        terms = Terms.checked(arrays["term_factors"], arrays["term_coefficients"], len(encoder))
        trees = Trees.checked(arrays["node_features"], arrays["node_values"], len(encoder))
        if not has_curve:
            return cls(encoder, terms, trees)
        index = Terms.checked(arrays["index_factors"], arrays["index_coefficients"], len(encoder))
        return cls(encoder, terms, trees, Curve.checked(index, arrays["curve_knots"], arrays["curve_values"]))
