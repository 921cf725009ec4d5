"""The smooth part of a predictor: a weighted sum of products of features."""

from typing import Self

import numpy as np
from numpy.typing import NDArray

from screening.conformal import Floats

DEGREE_MAX = 5
NO_FACTOR = -1
_COEFFICIENT_MAX = 1e100


class Terms:
    """Each row of `factors` lists the features of one product, padded with `NO_FACTOR`.

    Products and sums run in one fixed order. A matrix product would round differently for one row than
    for many, and from one processor to the next.

    >>> one_plus_2xy = Terms(np.array([[NO_FACTOR, NO_FACTOR], [0, 1]]), np.array([1.0, 2.0]))
    >>> one_plus_2xy.total(np.array([[3.0, 4.0]]))
    array([25.])
    """

    def __init__(self, factors: NDArray[np.int32], coefficients: Floats) -> None:
        self.factors = factors
        self.coefficients = coefficients
        self._factors = list(np.array(factors.T, dtype=np.intp, order="C"))
        self._coefficients = coefficients[:, None]

    @classmethod
    def checked(cls, factors: NDArray[np.int32], coefficients: Floats, n_features: int) -> Self:
        """The terms in untrusted arrays, or a `ValueError`."""
        if len(factors) != len(coefficients) or not 1 <= factors.shape[1] <= DEGREE_MAX:
            raise ValueError("the predictor's terms are malformed")
        if not ((factors >= NO_FACTOR) & (factors < n_features)).all():
            raise ValueError("a term of the predictor reads a feature that does not exist")
        if not (np.abs(coefficients) <= _COEFFICIENT_MAX).all():
            raise ValueError("a coefficient of the predictor is too large or not a number")
        return cls(factors, coefficients)

    def __len__(self) -> int:
        return len(self.coefficients)

    def total(self, features: Floats) -> Floats:
        # The last row, which NO_FACTOR picks, is all ones.
        padded = np.empty((features.shape[1] + 1, len(features)))
        padded[:-1] = features.T
        padded[-1] = 1.0
        products = padded.take(self._factors[0], axis=0)
        for factor in self._factors[1:]:
            products *= padded.take(factor, axis=0)
        products *= self._coefficients
        # Both ways add from the first term to the last. The second is the faster on many rows.
        total: Floats = products[0]
        if len(features) < 256:
            total = np.add.accumulate(products, axis=0)[-1]
        else:
            for product in products[1:]:
                total += product
        return total
