"""The test that some calibration rows benefit on average."""

import math
from typing import NamedTuple

import numpy as np

from screening.conformal import Floats

ROWS_MIN = 10
"""Fewer calibration rows than this are never tested: a large-sample test says nothing of them."""


class MeanTest(NamedTuple):
    """A t-test of "mean ≤ 0" with two corrections, each applied only where it makes passing harder.

    A skewed sample gets the cubic transformation of Hall (1992). That cannot see large values which the
    sample happens to lack, such as a rare event in the smaller arm. So the variance is also taken over
    both ways that each patient's coin could have fallen, and the larger variance is used.
    """

    value: float
    error: float
    skew: float
    """The skewness of the mean: that of the rows, over the root of their number."""

    @classmethod
    def of(cls, gains: Floats, treated: np.ndarray, allocation: Floats) -> "MeanTest | None":
        """None for too few rows, one arm alone, or no spread from which to judge the noise."""
        rows, largest = len(gains), float(np.abs(gains).max())
        if rows < ROWS_MIN or treated.all() or not treated.any() or np.ptp(gains) <= 1e-12 * largest:
            return None
        residuals = (gains - gains.mean()) / largest
        odds = allocation / (1 - allocation)
        observed = float(np.sum(residuals**2))
        randomised = float(np.sum(residuals**2 * np.where(treated, odds, 1 / odds)))
        error = largest * math.sqrt(max(observed, randomised) / (rows * (rows - 1)))
        return cls(float(gains.mean()), error, float(np.sum(residuals**3)) / observed**1.5)

    def mirrored(self) -> "MeanTest":
        return MeanTest(-self.value, self.error, -self.skew)

    def statistic(self) -> float:
        t, skew = self.value / self.error, min(self.skew, 0.0)
        return t + skew * t**2 / 3 + skew**2 * t**3 / 27 + skew / 6

    def lower_bound(self, critical: float) -> float:
        """The null mean at which the statistic would equal `critical`."""
        skew = min(self.skew, 0.0)
        shifted = critical - skew / 6
        root = math.cbrt(1 + skew * shifted)
        return self.value - self.error * 3 * shifted / (root**2 + root + 1)
