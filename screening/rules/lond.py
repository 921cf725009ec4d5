"""LOND (Javanmard and Montanari 2015)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np

from screening.rules.geometric import Geometric
from screening.rules.stepper import State, Stepper, passes, require
from screening.rules.textbook import Textbook
from screening.rules.wealth import Gamma, WealthRule


@dataclass(frozen=True)
class Lond(Stepper):
    """level(t) = q·γ(t)·(enrolled so far + 1).

    >>> Lond(0.2, Geometric((1.0,), (0.5,))).run([0.01, 0.5, 0.04])
    ([0.1, 0.1, 0.05], [True, False, True])
    """

    fdr: float
    gamma: Gamma
    name: str = "lond"

    def __post_init__(self) -> None:
        require(0 < self.fdr < 1, "0 < fdr < 1")

    def level(self, state: State) -> float:
        return self.fdr * self.gamma.at(state.decided + 1) * (state.enrolled + 1)

    def run(self, p_values: Sequence[float]) -> tuple[list[float], list[bool]]:
        # All of a level but the count of enrollments is known beforehand, so no state need be built.
        enrolled, levels, decisions = 0, [], []
        for share, p_value in zip(self.shares(len(p_values)).tolist(), p_values, strict=True):
            level = share * (enrolled + 1)
            enroll = passes(p_value, level)
            enrolled += enroll
            levels.append(level)
            decisions.append(enroll)
        return levels, decisions

    def shares(self, count: int) -> np.ndarray:
        """The first levels, if nobody is enrolled."""
        return np.asarray(self.fdr * _spent(self.gamma, count))

    def wealth(self, state: State) -> float:
        return self.fdr * self.gamma.tail(state.decided) * (state.enrolled + 1)


class LondRule(WealthRule):
    name = "lond"
    title = "LOND"
    condition = "the p-values are valid, and independent or positively dependent (PRDS)"
    stepper: ClassVar[type[Lond]] = Lond

    def textbook(self, q: float) -> Lond:
        return self.stepper(q, Textbook("log"))

    def conformal(self, q: float, horizon: int) -> Lond:
        return self.stepper(q, Geometric((1.0,), (1 - 3 / max(horizon, 4),)))


RULE = LondRule()


@lru_cache(maxsize=4)
def _spent(gamma: Gamma, count: int) -> np.ndarray:
    """A forecast runs hundreds of streams on one γ."""
    return np.fromiter(map(gamma.at, range(1, count + 1)), np.float64, count)
