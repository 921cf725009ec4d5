"""SAFFRON (Ramdas, Zrnic, Wainwright and Jordan 2018), which is ADDIS with τ = 1."""

from dataclasses import replace

from screening.rules.addis import Addis, AddisRule
from screening.rules.wealth import WealthRule


class Saffron(AddisRule):
    name = "saffron"
    title = "SAFFRON"
    condition = WealthRule.condition

    def textbook(self, q: float) -> Addis:
        return replace(super().textbook(q), lam=0.5, tau=1.0, name=self.name)

    def conformal(self, q: float, horizon: int) -> Addis:
        return replace(super().conformal(q, horizon), tau=1.0, name=self.name)


RULE = Saffron()
