"""The part of a predictor that bends a polynomial, such as the log odds of an event, into an effect."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from screening.conformal import Floats
from screening.model.terms import Terms

_VALUE_MAX = 1e100


@dataclass(frozen=True, eq=False)
class Curve:
    """Straight from knot to knot of the index, and level beyond the outer ones.

    It takes only the four operations that every processor rounds alike, and each in a step of its own.
    A library's exp, or an interpolation that may fuse a product with a sum, would not give the same bits.

    >>> twice = Terms(np.array([[0]]), np.array([2.0]))
    >>> Curve(twice, np.array([0.0, 2, 4]), np.array([0.0, 10, 0])).total(np.array([[-1.0], [0.5], [1.25]]))
    array([0. , 5. , 7.5])
    """

    index: Terms
    knots: Floats
    values: Floats

    @classmethod
    def checked(cls, index: Terms, knots: Floats, values: Floats) -> Self:
        """The curve in untrusted arrays, or a `ValueError`."""
        sized = len(knots) == len(values) >= 2
        if not sized or not (np.abs([knots, values]) <= _VALUE_MAX).all() or not (np.diff(knots) > 0).all():
            raise ValueError("the predictor's curve is malformed")
        return cls(index, knots, values)

    def total(self, features: Floats) -> Floats:
        knots, values = self.knots, self.values
        index = self.index.total(features) if len(self.index) else np.zeros(len(features))
        index = np.minimum(np.maximum(index, knots[0]), knots[-1])
        left = knots[1:-1].searchsorted(index, "right")
        right = left + 1
        share = (index - knots[left]) / (knots[right] - knots[left])
        total: Floats = values[left] + share * (values[right] - values[left])
        return total
