"""Adjusted p-values for a fixed cohort. A candidate is selected when theirs is at most the target."""

from collections.abc import Callable

import numpy as np


def bh(p_values: np.ndarray) -> np.ndarray:
    """Benjamini and Hochberg (1995).

    >>> bh(np.array([0.04, 0.01, 0.9, 0.05])).round(3)
    array([0.067, 0.04 , 0.9  , 0.067])
    """
    count = len(p_values)
    order = np.argsort(p_values)[::-1]
    adjusted = np.empty(count)
    adjusted[order] = np.minimum.accumulate(p_values[order] * (count / np.arange(count, 0, -1)))
    return adjusted


def bonferroni(p_values: np.ndarray) -> np.ndarray:
    return np.asarray(np.minimum(p_values * len(p_values), 1.0))


def unadjusted(p_values: np.ndarray) -> np.ndarray:
    return p_values


ADJUSTMENTS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "bh": bh,
    "bonferroni": bonferroni,
    "none": unadjusted,
}
