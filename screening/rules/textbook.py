"""The default spending sequences γ of R's onlineFDR. They have no recursion, so their history grows."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

_LOG_SCALE = 0.07720838
_POWER_SCALE = 0.4374901658
_WINDOW_TICKS = 256
_SUMMED_BITS = 14


class History(NamedTuple):
    """Every deposit so far, with what they pay over one window of ticks worked out ahead."""

    past: np.ndarray
    """The amount deposited at each tick before the window."""
    recent: tuple[float, ...]
    """The amount deposited at each earlier tick of the window."""
    present: float
    """The amount deposited at this tick."""
    payments: NDArray[np.float64]
    """What is due at each tick of the window."""
    unspent: float


@dataclass(frozen=True)
class Textbook:
    """`log` is 0.07720838·ln(max(t, 2)) / (t·exp(√ln t)), and `power` is 0.4374901658 / t^1.6.

    The methods are those of `Geometric`.
    """

    shape: Literal["log", "power"]

    def at(self, t: int) -> float:
        return _floats(self.shape, t.bit_length())[t - 1]

    def values(self, count: int) -> np.ndarray:
        return _table(self.shape, count.bit_length())[:count]

    def tail(self, t: float) -> float:
        return _tail(self.shape, t)

    def open(self, amount: float) -> History:
        return self.deposit(History(np.zeros(0), (), 0.0, np.zeros(_WINDOW_TICKS), 0.0), amount)

    def deposit(self, balance: History, amount: float) -> History:
        past, recent, present, payments, unspent = balance
        payments = payments + _payments(self.shape, amount)[len(recent)]
        unspent += amount * _early_tails(self.shape)[0]
        return History(past, recent, present + amount, payments, unspent)

    def tick(self, balance: History) -> History:
        past, recent, present, payments, unspent = balance
        unspent -= payments.item(len(recent))
        if len(recent) + 1 < _WINDOW_TICKS:
            return History(past, (*recent, present), 0.0, payments, unspent)
        past = _deposits(balance)
        return History(past, (), 0.0, self._ahead(past, 1, _WINDOW_TICKS), unspent)

    def due(self, balance: History) -> float:
        return balance.payments.item(len(balance.recent))

    def unspent(self, balance: History, cap: float = math.inf) -> float:
        if self.due(balance) <= cap:
            return balance.unspent
        ahead = balance.payments[len(balance.recent) :]
        while ahead[-1] > cap:
            ahead = self._ahead(_deposits(balance), 0, 2 * len(ahead))
        return balance.unspent - float(np.maximum(ahead - cap, 0).sum())

    def _ahead(self, deposits: np.ndarray, skip: int, count: int) -> np.ndarray:
        """What is due at `count` ticks, from `skip` ticks after the last of `deposits`."""
        gamma = self.values(skip + len(deposits) + count - 1)[skip:]
        return np.convolve(gamma, deposits, "valid")


def _deposits(balance: History) -> np.ndarray:
    """The amount deposited at each tick up to the present one."""
    return np.concatenate([balance.past, balance.recent, [balance.present]])


@lru_cache(maxsize=64)
def _table(shape: str, bits: int) -> np.ndarray:
    t = np.arange(1.0, 2**bits + 1)
    if shape == "power":
        return _POWER_SCALE / t**1.6
    return np.asarray(_LOG_SCALE * np.log(np.maximum(t, 2)) / (t * np.exp(np.sqrt(np.log(t)))))


@lru_cache(maxsize=64)
def _floats(shape: str, bits: int) -> "memoryview[float]":
    """The same table, from which single values are read faster."""
    return _table(shape, bits).data.cast("B").cast("d")


def _tail(shape: str, t: float) -> float:
    """The sum of γ after t: term by term at first, and as an integral where γ has become flat."""
    if t < 2**_SUMMED_BITS:
        return float(_early_tails(shape)[int(t)])
    if shape == "power":
        return float(_POWER_SCALE / 0.6 * (t + 0.5) ** -0.6)
    root = math.sqrt(math.log(t + 0.5))
    return _LOG_SCALE * 2 * math.exp(-root) * (root**3 + 3 * root**2 + 6 * root + 6)


@lru_cache(maxsize=2)
def _early_tails(shape: str) -> list[float]:
    tails: list[float] = (
        np.cumsum(_table(shape, _SUMMED_BITS)[::-1])[::-1] + _tail(shape, 2**_SUMMED_BITS)
    ).tolist()
    return tails


@lru_cache(maxsize=64)
def _payments(shape: str, amount: float) -> list[np.ndarray]:
    """What an amount pays over the window, for each tick at which it could be deposited."""
    gamma = _table(shape, _WINDOW_TICKS.bit_length())[:_WINDOW_TICKS]
    padded = np.concatenate([np.zeros(_WINDOW_TICKS), amount * gamma])
    return [padded[_WINDOW_TICKS - tick :][:_WINDOW_TICKS] for tick in range(_WINDOW_TICKS)]
