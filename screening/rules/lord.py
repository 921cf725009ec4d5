"""LORD++ (Ramdas, Yang, Wainwright and Jordan 2017)."""

from dataclasses import dataclass
from typing import Literal

from screening.rules.base import Rule, State, require
from screening.rules.gamma import Gamma


@dataclass(frozen=True)
class Lord(Rule):
    """level(t) = w0·γ(t) + Σ b_j·γ(t − r_j), where r_j is the time of the j-th enrollment.

    The first enrollment earns b_1 = q − w0, and each later one b_j = q.

    >>> from screening.rules.base import run
    >>> from screening.rules.geometric import Geometric
    >>> run(Lord(0.25, 0.125, Geometric((1.0,), (0.5,))), [0.01, 0.5, 0.04])
    ([0.0625, 0.09375, 0.046875], [True, False, True])
    """

    fdr: float
    w0: float
    gamma: Gamma
    name: Literal["lord"] = "lord"

    def __post_init__(self) -> None:
        require(0 < self.w0 <= self.fdr < 1, "0 < w0 ≤ fdr < 1")

    def start(self) -> State:
        return State(balance=self.gamma.open(self.w0))

    def level(self, state: State) -> float:
        return self.gamma.due(state.balance)

    def advance(self, state: State, p_value: float, enroll: bool) -> State:
        decided, enrolled, balance = state
        balance = self.gamma.tick(balance)
        if enroll:
            balance = self.gamma.deposit(balance, self.fdr if enrolled else self.fdr - self.w0)
        return State(decided + 1, enrolled + enroll, balance)

    def wealth(self, state: State) -> float:
        return self.gamma.unspent(state.balance)
