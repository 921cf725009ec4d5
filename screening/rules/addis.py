"""ADDIS (Tian and Ramdas 2019). With τ = 1 it is SAFFRON (Ramdas, Zrnic, Wainwright and Jordan 2018)."""

from dataclasses import dataclass
from typing import Literal

from screening.rules.base import State, Stepper, require
from screening.rules.gamma import Gamma
from screening.rules.geometric import Geometric
from screening.rules.lord import opening_gamma


@dataclass(frozen=True)
class Addis(Stepper):
    """level = min(λ, (τ − λ)·[w0·γ(1 + k_0) + Σ b_j·γ(1 + k_j)]), with b_j as in LORD++.

    k_j counts the arrivals with λ < p ≤ τ since the j-th enrollment, and k_0 those since the start. The
    rule reads large p-values as a count of the nulls. Joint p-values are never large, so on them it would
    enroll nearly everyone.

    `gamma0` and `reward` are as in `Lord`, and here the reward may be all of q. The leave-one-out step
    charges only arrivals with λ < p ≤ τ. Had such a p been 0, there would be at least R + 1 enrollments,
    so the charges may sum to q·(R + 1).

    >>> Addis(0.25, 0.25, Geometric((1.0,), (0.5,)), lam=0.25, tau=0.75).run([0.9, 0.5, 0.03])
    ([0.0625, 0.0625, 0.03125], [False, False, True])
    """

    conditional = True

    fdr: float
    w0: float
    gamma: Gamma
    lam: float
    tau: float
    name: Literal["saffron", "addis"] = "addis"
    gamma0: Geometric | None = None
    reward: float | None = None

    def __post_init__(self) -> None:
        require(0 < self.w0 <= self.fdr < 1, "0 < w0 ≤ fdr < 1")
        require(0 < self.lam < self.tau <= 1, "0 < λ < τ ≤ 1")
        require(self.reward is None or 0 < self.reward <= self.fdr, "0 < reward ≤ fdr")
        opening_gamma(self.gamma, self.gamma0)

    def start(self) -> State:
        return State(balance=opening_gamma(self.gamma, self.gamma0).open(self.w0))

    def level(self, state: State) -> float:
        return min(self.lam, (self.tau - self.lam) * self.gamma.due(state.balance))

    def advance(self, state: State, p_value: float, enroll: bool) -> State:
        decided, enrolled, balance = state
        if enroll:
            earned = self.reward or (self.fdr if enrolled else self.fdr - self.w0)
            balance = self.gamma.deposit(balance, earned)
        elif self.lam < p_value <= self.tau:
            balance = self.gamma.tick(balance)
        return State(decided + 1, enrolled + enroll, balance)

    def wealth(self, state: State) -> float:
        width = self.tau - self.lam
        return width * self.gamma.unspent(state.balance, cap=self.lam / width)
