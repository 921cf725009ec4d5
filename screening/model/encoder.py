"""From inputs to features: imputation, indicators, scaling and clipping."""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from screening.conformal import Floats

MAGNITUDE_MAX = 1e31
"""Above every number that a table may hold, and so low that a product of features stays finite."""
NUMBER = -1.0


class Feature(NamedTuple):
    """`clip((value − center)·scale, low, high)`, where the value comes from one column of the inputs.

    A gap in the column is read as `fill`. With a `category`, the value is 1 in that category and 0 in the
    others. With `marks_gaps`, it is 0 wherever there is no gap.
    """

    column: int
    category: float = NUMBER
    marks_gaps: bool = False
    fill: float = 0.0
    center: float = 0.0
    scale: float = 1.0
    low: float = -MAGNITUDE_MAX
    high: float = MAGNITUDE_MAX


class Encoder:
    """Computes features, with one row of `table` for each.

    >>> age, smoker = Feature(0, fill=60, center=50, scale=0.1), Feature(1, category=2)
    >>> Encoder.of([age, smoker]).encode(np.array([[70.0, 2.0], [np.nan, 0.0]]))
    array([[2., 1.],
           [1., 0.]])
    """

    def __init__(self, table: Floats) -> None:
        self.table = table
        column, category, marks_gaps, *numbers = np.array(table.T, order="C")
        self._columns = column.astype(np.intp)
        self._fill, self._center, self._scale, self._low, self._high = numbers
        self._indicators = (category != NUMBER) | (marks_gaps != 0)
        self._has_indicators = bool(self._indicators.any())
        # Nothing equals NaN, so a feature that marks gaps is 0 until its gaps are filled.
        self._category = np.where(marks_gaps != 0, np.nan, category)

    @classmethod
    def of(cls, features: Iterable[Feature]) -> Self:
        return cls(np.array(list(features), dtype=np.float64).reshape(-1, len(Feature._fields)))

    @classmethod
    def checked(cls, table: Floats, n_covariates: int) -> Self:
        """The encoder of an untrusted table, or a `ValueError`."""
        if table.shape[1] != len(Feature._fields) or not (np.abs(table) <= MAGNITUDE_MAX).all():
            raise ValueError("the predictor's features are malformed")
        if not np.isin(table[:, 0], np.arange(n_covariates)).all():
            raise ValueError("a feature of the predictor reads a covariate that does not exist")
        return cls(table)

    def __len__(self) -> int:
        return len(self.table)

    def encode(self, inputs: Floats) -> Floats:
        values: Floats = inputs.take(self._columns, axis=1)
        gaps = np.isnan(values)
        if self._has_indicators:
            np.copyto(values, values == self._category, where=self._indicators)
        np.copyto(values, self._fill, where=gaps)
        values -= self._center
        values *= self._scale
        np.maximum(values, self._low, out=values)
        np.minimum(values, self._high, out=values)
        return values
