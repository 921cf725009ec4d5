"""LOND for any dependence between p-values (Zrnic, Ramdas and Jordan 2021)."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from screening.rules.lond import Lond, LondRule
from screening.rules.stepper import State
from screening.rules.wealth import Gamma

_SUMMED_TERMS = 2**16 - 1


@dataclass(frozen=True)
class DependentLond(Lond):
    """LOND's level, divided by the harmonic number H(t). The balance is H(t) and Σ γ/H so far."""

    name: str = "lond-dep"

    def start(self) -> State:
        return State(balance=(1.0, 0.0))

    def level(self, state: State) -> float:
        harmonic: float = state.balance[0]
        return self.fdr * self.gamma.at(state.decided + 1) / harmonic * (state.enrolled + 1)

    def advance(self, state: State, p_value: float, enroll: bool) -> State:
        t, (harmonic, spent) = state.decided + 1, state.balance
        return State(
            t, state.enrolled + enroll, (harmonic + 1 / (t + 1), spent + self.gamma.at(t) / harmonic)
        )

    def shares(self, count: int) -> np.ndarray:
        return np.asarray(super().shares(count) / np.cumsum(1 / np.arange(1, count + 1)))

    def wealth(self, state: State) -> float:
        spent: float = state.balance[1]
        return self.fdr * max(_total_over_harmonic(self.gamma) - spent, 0.0) * (state.enrolled + 1)


class DependentLondRule(LondRule):
    name = "lond-dep"
    title = "LOND for any dependence"
    condition = "the p-values are valid, whatever their dependence"
    stepper = DependentLond


RULE = DependentLondRule()


@lru_cache(maxsize=64)
def _total_over_harmonic(gamma: Gamma) -> float:
    """Σ γ(t)/H(t) to infinity. Far out H barely moves, so γ is summed in blocks that each share one H."""
    total = math.fsum(gamma.values(_SUMMED_TERMS) / np.cumsum(1 / np.arange(1, _SUMMED_TERMS + 1)))
    log_t = math.log(_SUMMED_TERMS + 0.5) + np.concatenate([[0.0], np.geomspace(1e-3, 690, 2000)])
    tails = np.array([gamma.tail(math.exp(value) - 0.5) for value in log_t.tolist()])
    harmonics = (log_t[1:] + log_t[:-1]) / 2 + np.euler_gamma
    return total + math.fsum(-np.diff(tails) / harmonics)
