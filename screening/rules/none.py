"""No correction: select each candidate whose p-value is at most q."""

from screening.conformal import Floats
from screening.rules.adjusted import AdjustedRule
from screening.rules.forecast import Population


class Unadjusted(AdjustedRule):
    name = "none"
    title = "No correction, so no bound on the FDR"
    method = "conformal p-values with no correction for multiplicity"
    bounds = "each candidate's chance of a false enrollment"

    def adjust(self, p_values: Floats) -> Floats:
        return p_values

    def empty(self, population: Population, rate: float, candidates: int) -> float:
        return population.none_pass(rate, candidates)


RULE = Unadjusted()
