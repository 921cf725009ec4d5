"""Do the arrivals so far differ from the calibration rows? A two-sample test, repeated at every arrival.

A change detector cannot see a difference that is there from the first arrival. Nor may the calibration rows
be taken as exact: a long stream would always find their sampling error.
"""

import math
from statistics import NormalDist

import numpy as np

from screening.conformal import Floats
from screening.model.weights import effective_rows

ARRIVALS_MIN = 20
ROWS_MIN = 10
_VARIANCE_FLOOR = 1e-12


class Baseline:
    """Tests one signal's mean. Over a stream of any length, it errs with a chance of about `alpha`.

    `weight_error` is the variance that estimating the weights adds to a mean of unit variance.
    """

    def __init__(self, calibration: Floats, weights: Floats, alpha: float, weight_error: float = 0.0) -> None:
        known = ~np.isnan(calibration)
        values, weights = calibration[known], weights[known]
        self._testable = len(values) >= ROWS_MIN
        if self._testable:
            self._rows = 1 / (1 / effective_rows(weights) + weight_error)
            self._mean = float(np.average(values, weights=weights))
            self._variance = float(np.average((values - self._mean) ** 2, weights=weights))
            self._bound = _bound(alpha, self._rows)
        self._sums = np.zeros((3, 1))

    def feed(self, signal: Floats) -> tuple[int, float] | None:
        """The first of these arrivals at which the difference is significant, and the difference there."""
        if not self._testable:
            return None
        known = ~np.isnan(signal)
        centred = np.where(known, signal - self._mean, 0.0)
        # Adding in order gives the same bits however the log is cut into pages.
        sums = np.cumsum(np.hstack([self._sums, [known, centred, centred**2]]), axis=1)
        self._sums = sums[:, -1:]
        count, total, squares = sums[:, 1:]
        arrivals, rows = np.maximum(count, 1), self._rows
        difference = total / arrivals
        # For a rare category, the pooled variance is too small on one side and Welch's on the other.
        welch = self._variance / rows + (squares / arrivals - difference**2) / arrivals
        pooled = (rows * self._variance + squares - total**2 / (rows + arrivals)) / (rows * arrivals)
        variance = np.maximum(np.maximum(welch, pooled), _VARIANCE_FLOOR)
        found = np.flatnonzero((count >= ARRIVALS_MIN) & (difference**2 > self._bound**2 * variance))
        return (int(found[0]), float(difference[found[0]])) if len(found) else None


def _bound(alpha: float, rows: float) -> float:
    """The z that the statistic ever exceeds with chance `alpha`.

    It is a standardised Brownian motion in the time m / (m + rows), which m arrivals never take past 1. So
    the chance is about 2·Φ(−z) + z·φ(z)·ln(1 / the time of the first look), however long the stream.
    """
    span, normal = math.log1p(rows / ARRIVALS_MIN), NormalDist()
    z = 2.0
    while 2 * normal.cdf(-z) + z * normal.pdf(z) * span > alpha:
        z += 0.01
    return z
