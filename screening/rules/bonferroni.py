"""Bonferroni: select each of m candidates whose p-value is at most q/m."""

import numpy as np

from screening.conformal import Floats
from screening.rules.adjusted import AdjustedRule
from screening.rules.forecast import Population


class Bonferroni(AdjustedRule):
    name = "bonferroni"
    title = "Bonferroni"
    method = "Bonferroni's correction of conformal p-values"
    bounds = "the chance of any false enrollment, and so the FDR,"

    def adjust(self, p_values: Floats) -> Floats:
        return np.asarray(np.minimum(p_values * len(p_values), 1.0))

    def empty(self, population: Population, rate: float, candidates: int) -> float:
        return population.none_pass(rate / candidates, candidates)


RULE = Bonferroni()
