"""ADDIS (Tian and Ramdas 2019)."""

from dataclasses import dataclass

from screening.rules.fdr import SIMULATED
from screening.rules.geometric import Geometric
from screening.rules.lord import opening_gamma
from screening.rules.stepper import State, Stepper, require
from screening.rules.textbook import Textbook
from screening.rules.wealth import Gamma, WealthRule, spending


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
    name: str = "addis"
    gamma0: Geometric | None = None
    reward: float | None = None

    def __post_init__(self) -> None:
        require(0 < self.w0 <= self.fdr < 1, "0 < w0 ≤ fdr < 1")
        require(0 < self.lam < self.tau <= 1, "0 < λ < τ ≤ 1")
        require(self.reward is None or 0 < self.reward <= self.fdr, "0 < reward ≤ fdr")
        opening_gamma(self.gamma, self.gamma0)

    @property
    def ticks(self) -> tuple[float, float]:
        return self.lam, self.tau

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


class AddisRule(WealthRule):
    name = "addis"
    title = "ADDIS"
    known = SIMULATED
    # Validity is not enough for a rule that discards large p-values.
    condition = "the p-values are independent, and uniform or uniformly conservative under the null"
    stepper = Addis

    def textbook(self, q: float) -> Addis:
        return Addis(q, q / 2, Textbook("power"), lam=0.25, tau=0.5)

    def conformal(self, q: float, horizon: int) -> Addis:
        gamma0, gamma = spending(
            ((5, 0.32, 0.17), (15, 0.03, 0.79), (100, 0.63, 0.02), (1000, 0.02, 0.02)), horizon
        )
        return Addis(q, q, gamma, lam=0.3, tau=0.95, gamma0=gamma0, reward=q)


RULE = AddisRule()
