"""Simulated trials whose true effects are known (Liu, Zhu and Wang, section 3, and harder cases).

Covariates are uniform on (−1, 1)², and the mean outcome under control is 0.5 + x1 + x2.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from numbers import Integral, Real
from typing import Literal

import numpy as np

from screening.errors import InputError

Rows = dict[str, np.ndarray]
Noise = float | Literal["varying"]

COVARIATES = ("x1", "x2")

# Each scenario's effect, and the sd of its noise unless another is asked for.
SCENARIOS: dict[str, tuple[Callable[[np.ndarray, np.ndarray], np.ndarray], float]] = {
    "linear": (lambda x1, x2: 0.6 + 2 * x1 + 3 * x2 + x1 * x2, 0.3),
    "nonlinear": (lambda x1, x2: 3.5 * x1 * x2 + 4 * np.exp(1.5 * (x2 - 1)) - 1.1, 0.3),
    "rare": (lambda x1, x2: 4 * (x1 + x2) - 4, 0.3),
    "plateau": (lambda x1, x2: np.where(x1 > 0.2, 3.0, 0.0), 0.6),
    "no-effect": (lambda x1, x2: np.zeros_like(x1), 0.6),
    "noisy": (lambda x1, x2: 0.25 + 0.5 * x1, 1.0),
}
# The paper's authors raise the nonlinear effect when the noise is larger.
_NONLINEAR_RAISE: dict[Noise | None, float] = {0.6: 0.3, "varying": 0.1}
_EXTERNAL_ALLOCATION = 0.4
_EXTERNAL_SHARE = 800 / 10_000
_ROWS_MAX = 10**7


@dataclass(frozen=True)
class Scenario:
    """A population, a trial in it and a registry beside it.

    >>> scenario, rng = Scenario("plateau", trial_rows=50), np.random.default_rng(0)
    >>> list(scenario.trial(rng)), len(scenario.registry(rng)["y"])
    (['id', 'arm', 'y', 'x1', 'x2'], 800)
    >>> candidates = scenario.candidates(rng, 3)
    >>> candidates["id"].tolist(), np.array_equal(scenario.effects(candidates) > 0, candidates["x1"] > 0.2)
    (['P-001', 'P-002', 'P-003'], True)
    """

    name: str = "linear"
    trial_rows: int = 200
    noise: Noise | None = None
    """The sd of the outcome. `varying` ties it to the effect, and None takes the scenario's own."""
    allocation: float = 0.5
    base_rate: float | None = None
    """Makes the outcome binary, with this share of events under control. Means become log odds."""
    external_rows: int = 800
    shift: float = 0.0
    """The paper's η: how strongly the registry leans towards low values of both covariates."""
    drift: float = 0.0
    """The paper's b: how far the control mean is lowered in half of the registry."""
    opposite: bool = False
    """Whether the effect has the opposite sign in the registry."""

    def __post_init__(self) -> None:
        if self.name not in SCENARIOS:
            raise InputError(
                f'--scenario: "{self.name}" is not a scenario. Choose from {", ".join(SCENARIOS)}.'
            )
        check_count("--trial-rows", self.trial_rows, least=1)
        check_count("--external-rows", self.external_rows, least=0)
        check_range("--allocation", self.allocation, 0.01, 0.99)
        check_range("--shift", self.shift, -10, 10)
        check_range("--drift", self.drift, -100, 100)
        if self.noise not in (None, "varying"):
            check_range("--noise", self.noise, 0, 100)
        if self.base_rate is not None:
            check_range("--base-rate", self.base_rate, 0.001, 0.999)
            if self.noise is not None:
                raise InputError("--noise: a binary outcome has no sd to set. Drop --noise or --base-rate.")

    def trial(self, rng: np.random.Generator) -> Rows:
        """A randomised trial, with the columns id, arm, y, x1 and x2."""
        people = self.candidates(rng, self.trial_rows, prefix="T")
        treated = rng.random(self.trial_rows) < self.allocation
        y = self._outcomes(rng, people, treated * self.contrast(people))
        return {"id": people["id"], "arm": treated.astype(np.int64), "y": y} | people

    def registry(self, rng: np.random.Generator) -> Rows | None:
        """External rows, with the columns arm, y, x1 and x2. None if the scenario has none."""
        if not self.external_rows:
            return None
        people = self._shifted(rng)
        treated = rng.random(self.external_rows) < _EXTERNAL_ALLOCATION
        drifted = rng.permutation(self.external_rows) % 2
        contrast = -self.contrast(people) if self.opposite else self.contrast(people)
        y = self._outcomes(rng, people, np.where(treated, contrast, -self.drift * drifted))
        return {"arm": treated.astype(np.int64), "y": y} | people

    def candidates(self, rng: np.random.Generator, count: int, prefix: str = "P") -> Rows:
        """People drawn like the trial's, with the columns id, x1 and x2."""
        width = max(3, len(str(count)))
        ids = np.array([f"{prefix}-{number:0{width}}" for number in range(1, count + 1)])
        return {"id": ids} | columns(draw_covariates(rng, count))

    def effects(self, people: Mapping[str, np.ndarray]) -> np.ndarray:
        """The truth: each person's τ(x), which for a binary outcome is a difference in risk."""
        contrast = self.contrast(people)
        if self.base_rate is None:
            return contrast
        control = self._control_mean(people)
        return np.asarray(_expit(control + contrast) - _expit(control))

    def individual_effects(self, rng: np.random.Generator, people: Mapping[str, np.ndarray]) -> np.ndarray:
        """A draw of each person's Y(1) − Y(0), with independent noise in the two arms."""
        return np.asarray(
            self._outcomes(rng, people, self.contrast(people)) - self._outcomes(rng, people, 0.0)
        )

    def contrast(self, people: Mapping[str, np.ndarray]) -> np.ndarray:
        """What treatment adds to the mean outcome, or to the log odds of a binary one."""
        effect, _ = SCENARIOS[self.name]
        raised = _NONLINEAR_RAISE.get(self.noise, 0.0) if self.name == "nonlinear" else 0.0
        return np.asarray(effect(np.asarray(people["x1"]), np.asarray(people["x2"])) + raised)

    def _control_mean(self, people: Mapping[str, np.ndarray]) -> np.ndarray:
        intercept = 0.5 if self.base_rate is None else _intercept(1.0, self.base_rate)
        return np.asarray(intercept + people["x1"] + people["x2"])

    def _outcomes(
        self, rng: np.random.Generator, people: Mapping[str, np.ndarray], added: np.ndarray | float
    ) -> np.ndarray:
        mean = self._control_mean(people) + added
        if self.base_rate is not None:
            return (rng.random(len(mean)) < _expit(mean)).astype(np.int64)
        if self.noise == "varying":
            return np.asarray(rng.normal(mean, _varying_sd(self.contrast(people))))
        return np.asarray(rng.normal(mean, SCENARIOS[self.name][1] if self.noise is None else self.noise))

    def _shifted(self, rng: np.random.Generator) -> Rows:
        """People enter the registry by the paper's logistic model, which takes 800 of every 10,000."""
        intercept, kept = _intercept(-self.shift, _EXTERNAL_SHARE), np.empty((0, len(COVARIATES)))
        while len(kept) < self.external_rows:
            drawn = draw_covariates(rng, min(15 * self.external_rows, 10**6))
            enters = rng.random(len(drawn)) < _expit(intercept - self.shift * drawn.sum(axis=1))
            kept = np.concatenate([kept, drawn[enters]])
        return columns(kept[: self.external_rows])


def draw_covariates(rng: np.random.Generator, count: int) -> np.ndarray:
    """A model's inputs for people drawn like the trial's. A longer draw starts with a shorter one."""
    return rng.uniform(-1, 1, (count, len(COVARIATES)))


def columns(inputs: np.ndarray) -> Rows:
    """A model's inputs as named columns."""
    return dict(zip(COVARIATES, inputs.T.copy(), strict=True))


def check_count(flag: str, value: object, least: int) -> None:
    if not isinstance(value, Integral) or not least <= int(value) <= _ROWS_MAX:
        raise InputError(
            f"{flag}: {value!r} is out of range. Give a whole number from {least} to {_ROWS_MAX:,}."
        )


def check_range(flag: str, value: object, low: float, high: float) -> None:
    if not isinstance(value, Real) or not low <= float(value) <= high:
        raise InputError(f"{flag}: {value!r} is out of range. Give a number from {low:g} to {high:g}.")


def _varying_sd(effects: np.ndarray) -> np.ndarray:
    size = np.abs(effects)
    growth = 0.25 * size**2 * (size < 2) + 0.5 * size * (size >= 1)
    return np.asarray(np.maximum(0.2, 0.3 * growth + 0.5 * np.exp(-((size / 0.9) ** 2))))


def _expit(log_odds: np.ndarray) -> np.ndarray:
    return np.asarray(0.5 + 0.5 * np.tanh(log_odds / 2))


@lru_cache(maxsize=64)
def _intercept(slope: float, share: float) -> float:
    """The a at which expit(a + slope·(x1 + x2)) averages `share`, by bisection."""
    grid = np.linspace(-0.99, 0.99, 100)
    terms, low, high = slope * np.add.outer(grid, grid), -50.0, 50.0
    while not math.isclose(low, high, abs_tol=1e-9):
        middle = (low + high) / 2
        low, high = (middle, high) if _expit(middle + terms).mean() < share else (low, middle)
    return low
