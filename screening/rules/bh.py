"""Benjamini and Hochberg (1995): select the k smallest of m p-values, for the largest k with p ≤ q·k/m."""

import numpy as np

from screening.conformal import Floats
from screening.rules.adjusted import AdjustedRule
from screening.rules.forecast import DRAWS_MAX, Population


class Bh(AdjustedRule):
    name = "bh"
    title = "BH"
    method = "the Benjamini–Hochberg procedure on conformal p-values"
    known_with_weights = (
        "With weights this holds only in large samples, for a shift in covariates alone that they capture"
    )

    def adjust(self, p_values: Floats) -> Floats:
        return bh(p_values)

    def empty(self, population: Population, rate: float, candidates: int) -> float:
        # The chance barely moves once a cohort is large.
        drawn = min(candidates, DRAWS_MAX)
        levels = rate * np.arange(1, drawn + 1) / drawn
        return float(np.mean((np.sort(population.p_values(drawn)) > levels).all(axis=1)))


RULE = Bh()


def bh(p_values: Floats) -> Floats:
    """The adjusted p-values.

    >>> bh(np.array([0.04, 0.01, 0.9, 0.05])).round(3)
    array([0.067, 0.04 , 0.9  , 0.067])
    """
    count = len(p_values)
    order = np.argsort(p_values)[::-1]
    adjusted = np.empty(count)
    adjusted[order] = np.minimum.accumulate(p_values[order] * (count / np.arange(count, 0, -1)))
    return adjusted
