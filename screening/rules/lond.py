"""LOND (Javanmard and Montanari 2015), and its form for any dependence (Zrnic, Ramdas and Jordan 2021)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from screening.rules.base import State, Stepper, passes, require
from screening.rules.gamma import Gamma

_SUMMED_TERMS = 2**16 - 1


@dataclass(frozen=True)
class Lond(Stepper):
    """level(t) = q·γ(t)·(enrolled so far + 1).

    >>> from screening.rules.geometric import Geometric
    >>> Lond(0.2, Geometric((1.0,), (0.5,))).run([0.01, 0.5, 0.04])
    ([0.1, 0.1, 0.05], [True, False, True])
    """

    fdr: float
    gamma: Gamma
    name: Literal["lond"] = "lond"

    def __post_init__(self) -> None:
        require(0 < self.fdr < 1, "0 < fdr < 1")

    def level(self, state: State) -> float:
        return self.fdr * self.gamma.at(state.decided + 1) * (state.enrolled + 1)

    def run(self, p_values: Sequence[float]) -> tuple[list[float], list[bool]]:
        return _run(_shares(self.fdr, self.gamma, len(p_values)), p_values)

    def wealth(self, state: State) -> float:
        return self.fdr * self.gamma.tail(state.decided) * (state.enrolled + 1)


@dataclass(frozen=True)
class DependentLond(Stepper):
    """LOND's level, divided by the harmonic number H(t). The balance is H(t) and Σ γ/H so far."""

    fdr: float
    gamma: Gamma
    name: Literal["lond-dep"] = "lond-dep"

    def __post_init__(self) -> None:
        require(0 < self.fdr < 1, "0 < fdr < 1")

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

    def run(self, p_values: Sequence[float]) -> tuple[list[float], list[bool]]:
        harmonics = np.cumsum(1 / np.arange(1, len(p_values) + 1))
        return _run(_shares(self.fdr, self.gamma, len(p_values)) / harmonics, p_values)

    def wealth(self, state: State) -> float:
        spent: float = state.balance[1]
        return self.fdr * max(_total_over_harmonic(self.gamma) - spent, 0.0) * (state.enrolled + 1)


def _shares(fdr: float, gamma: Gamma, count: int) -> np.ndarray:
    return fdr * np.fromiter(map(gamma.at, range(1, count + 1)), np.float64, count)


def _run(shares: np.ndarray, p_values: Sequence[float]) -> tuple[list[float], list[bool]]:
    """All of a level but the count of enrollments is known beforehand, so no state need be built."""
    enrolled, levels, decisions = 0, [], []
    for share, p_value in zip(shares.tolist(), p_values, strict=True):
        level = share * (enrolled + 1)
        enroll = passes(p_value, level)
        enrolled += enroll
        levels.append(level)
        decisions.append(enroll)
    return levels, decisions


@lru_cache(maxsize=64)
def _total_over_harmonic(gamma: Gamma) -> float:
    """Σ γ(t)/H(t) to infinity. Far out H barely moves, so γ is summed in blocks that each share one H."""
    total = math.fsum(gamma.values(_SUMMED_TERMS) / np.cumsum(1 / np.arange(1, _SUMMED_TERMS + 1)))
    log_t = math.log(_SUMMED_TERMS + 0.5) + np.concatenate([[0.0], np.geomspace(1e-3, 690, 2000)])
    tails = np.array([gamma.tail(math.exp(value) - 0.5) for value in log_t.tolist()])
    harmonics = (log_t[1:] + log_t[:-1]) / 2 + np.euler_gamma
    return total + math.fsum(-np.diff(tails) / harmonics)
