"""A spending sequence γ that is a mixture of geometric terms.

A sum of shifted copies of a geometric term is again geometric. So one number for each term holds all past
deposits, and neither the state nor the cost of an arrival grows.
"""

from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property
from math import fsum, inf
from operator import mul

import numpy as np

from screening.rules.stepper import require

Balance = tuple[float, ...]
"""What each term pays at the present tick."""


@dataclass(frozen=True)
class Geometric:
    """γ(t) = Σ weight·(1 − ratio)·ratio^(t − 1), for t from 1.

    >>> gamma = Geometric(weights=(1.0,), ratios=(0.5,))
    >>> balance = gamma.open(8.0)
    >>> gamma.due(balance), gamma.due(gamma.tick(balance)), gamma.unspent(gamma.tick(balance))
    (4.0, 2.0, 4.0)
    """

    weights: tuple[float, ...]
    ratios: tuple[float, ...]

    def __post_init__(self) -> None:
        require(0 < len(self.weights) == len(self.ratios) <= 16, "one ratio for each of 1 to 16 weights")
        require(min(self.weights) > 0 and fsum(self.weights) <= 1 + 1e-12, "positive weights that sum to 1")
        require(all(0 < ratio < 1 for ratio in self.ratios), "ratios between 0 and 1")

    def at(self, t: int) -> float:
        """γ(t)."""
        return fsum(self._after(self._first, t - 1))

    def values(self, count: int) -> np.ndarray:
        """γ(1) to γ(count)."""
        terms: np.ndarray = np.power.outer(self.ratios, np.arange(count))
        return np.asarray(np.array(self._first) @ terms)

    def tail(self, t: float) -> float:
        """The sum of γ after t."""
        return self.unspent(self._after(self._first, t))

    def open(self, amount: float) -> Balance:
        """A balance with one deposit."""
        return tuple(amount * first for first in self._first)

    def deposit(self, balance: Balance, amount: float) -> Balance:
        """Add an amount, of which γ(1) is due now, γ(2) after one tick, and so on."""
        return tuple([held + amount * first for held, first in zip(balance, self._first, strict=True)])

    def tick(self, balance: Balance) -> Balance:
        return tuple(map(mul, balance, self.ratios))

    def due(self, balance: Balance) -> float:
        """Σ amount·γ(1 + ticks since), over all deposits."""
        return fsum(balance)

    def unspent(self, balance: Balance, cap: float = inf) -> float:
        """The sum of what is due now and at every later tick, each cut down to `cap`."""
        if cap == inf or fsum(balance) <= cap:
            return fsum(map(mul, balance, self._lifetimes))
        bound = 1
        while fsum(self._after(balance, bound)) > cap:
            bound *= 2
        capped = bisect_left(range(bound), True, key=lambda ticks: fsum(self._after(balance, ticks)) <= cap)
        return capped * cap + self.unspent(self._after(balance, capped))

    def _after(self, balance: Balance, ticks: float) -> Balance:
        return tuple([held * ratio**ticks for held, ratio in zip(balance, self.ratios, strict=True)])

    @cached_property
    def _first(self) -> Balance:
        return tuple(weight * (1 - ratio) for weight, ratio in zip(self.weights, self.ratios, strict=True))

    @cached_property
    def _lifetimes(self) -> tuple[float, ...]:
        return tuple(1 / (1 - ratio) for ratio in self.ratios)
