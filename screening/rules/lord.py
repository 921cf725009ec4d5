"""LORD++ (Ramdas, Yang, Wainwright and Jordan 2017)."""

from dataclasses import dataclass
from typing import Any

from screening.rules.fdr import SIMULATED
from screening.rules.geometric import Geometric
from screening.rules.stepper import State, Stepper, require
from screening.rules.textbook import Textbook
from screening.rules.wealth import Gamma, WealthRule, spending


@dataclass(frozen=True)
class Lord(Stepper):
    """level(t) = w0·γ(t) + Σ b_j·γ(t − r_j), where r_j is the time of the j-th enrollment.

    The first enrollment earns b_1 = q − w0, and each later one b_j = q.

    Two optional fields go beyond the paper, and keep FDR ≤ q for independent p-values. `gamma0` spends w0
    in place of γ. `reward` is earned by every enrollment, the first too: see `largest_reward`.

    >>> Lord(0.25, 0.125, Geometric((1.0,), (0.5,))).run([0.01, 0.5, 0.04])
    ([0.0625, 0.09375, 0.046875], [True, False, True])
    """

    fdr: float
    w0: float
    gamma: Gamma
    name: str = "lord"
    gamma0: Geometric | None = None
    reward: float | None = None

    def __post_init__(self) -> None:
        require(0 < self.w0 <= self.fdr < 1, "0 < w0 ≤ fdr < 1")
        largest = largest_reward(self.fdr, self.gamma, opening_gamma(self.gamma, self.gamma0))
        require(
            self.reward is None or 0 < self.reward <= largest, "0 < reward ≤ fdr·(1 − max(γ0(1), γ(1)/2))"
        )

    def start(self) -> State:
        return State(balance=opening_gamma(self.gamma, self.gamma0).open(self.w0))

    def level(self, state: State) -> float:
        return self.gamma.due(state.balance)

    def advance(self, state: State, p_value: float, enroll: bool) -> State:
        decided, enrolled, _ = state
        balance: Any = self.gamma.tick(state.balance)
        if enroll:
            earned = self.reward or (self.fdr if enrolled else self.fdr - self.w0)
            balance = self.gamma.deposit(balance, earned)
        return State(decided + 1, enrolled + enroll, balance)

    def wealth(self, state: State) -> float:
        return self.gamma.unspent(state.balance)


class LordRule(WealthRule):
    name = "lord"
    title = "LORD++"
    known = SIMULATED
    advised = 1
    stepper = Lord

    def textbook(self, q: float) -> Lord:
        return Lord(q, q / 10, Textbook("log"))

    def conformal(self, q: float, horizon: int) -> Lord:
        gamma0, gamma = spending(
            ((8, 0.26, 0.12), (25, 0.04, 0.83), (125, 0.68, 0.02), (1000, 0.02, 0.03)), horizon
        )
        return Lord(q, q, gamma, gamma0=gamma0, reward=largest_reward(q, gamma, gamma0))


RULE = LordRule()


def opening_gamma(gamma: Gamma, gamma0: Geometric | None) -> Gamma:
    """The sequence that spends w0. It shares γ's ratios, so that one balance holds both."""
    if gamma0 is None:
        return gamma
    require(isinstance(gamma, Geometric) and gamma.ratios == gamma0.ratios, "the same ratios in γ0 and γ")
    return gamma0


def largest_reward(fdr: float, gamma: Gamma, gamma0: Gamma) -> float:
    """The most that every enrollment may earn, the first included.

    The paper's leave-one-out step gives FDR ≤ E Σ level(t)/R(t), where R(t) counts the enrollments had p(t)
    been 0. That is R if t was enrolled, and at least R + 1 if not. So it suffices that all the levels, plus
    the mean level of the enrolled, sum to at most q·(R + 1). That mean is at most R·q·max(γ0(1), γ(1)/2).
    """
    return fdr * (1 - max(gamma0.at(1), gamma.at(1) / 2))
