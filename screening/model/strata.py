"""Strata of predicted benefit, tested from the top down: a claim about averages, for noisy trials.

A fixed order of testing that stops at the first failure needs no correction for the number of strata.
"""

import math
from collections.abc import Sequence
from numbers import Integral
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from screening.conformal import Floats
from screening.errors import InputError
from screening.frozen import Frozen
from screening.model.model import Model
from screening.rules.target import CONFIDENCE_DEFAULT, STRATA_DEFAULT, check_confidence

STRATA_MAX = 20
ROWS_MIN = 10
"""Fewer calibration rows than this are never tested: a large-sample test says nothing of them."""


class Stratum(Frozen):
    """One stratum's calibration rows. `low` exceeds `threshold` exactly when `p_value` is below the level."""

    number: int
    rows: int
    threshold: float
    """The mean of its rows' thresholds."""
    effect: float
    low: float | None
    high: float | None
    p_value: float
    p_adjusted: float
    """The largest p-value from the top stratum down to this one."""
    passed: bool


class Strata(Frozen):
    """The strata from the top down, and the falling margins that separate them."""

    confidence: float = Field(ge=0.5, lt=1)
    cuts: tuple[float, ...]
    strata: tuple[Stratum, ...]

    @model_validator(mode="after")
    def _cuts_separate_the_strata(self) -> Self:
        if len(self.strata) != len(self.cuts) + 1 or list(self.cuts) != sorted(set(self.cuts), reverse=True):
            raise ValueError("the cuts must fall, and number one fewer than the strata")
        return self

    @property
    def level(self) -> float:
        """The largest adjusted p-value that enrolls."""
        return _level(self.confidence)

    def locate(self, margins: Floats) -> np.ndarray:
        """The index into `strata` of each margin. A margin equal to a cut belongs below it."""
        return len(self.cuts) - np.searchsorted(self.cuts[::-1], margins, "left")

    def p_values(self, margins: Floats) -> Floats:
        """The adjusted p-value of each margin's stratum."""
        return np.array([stratum.p_adjusted for stratum in self.strata]).take(self.locate(margins))

    def table(self) -> list[tuple[str, ...]]:
        """A header, and then each stratum in words."""
        interval = f"{(1 - 2 * self.level) * 100:g}% interval"
        rows = [("stratum", "effect − threshold", "rows", "mean effect", interval, "p_adjusted", "enroll")]
        for index, each in enumerate(self.strata):
            bounds = "not testable" if each.low is None else f"{each.low:.3g} to {each.high:.3g}"
            numbers = str(each.rows), f"{each.effect:.3g}", bounds, f"{each.p_adjusted:.3g}"
            rows.append((str(each.number), self._span(index), *numbers, "yes" if each.passed else "no"))
        return list(rows)

    def text(self) -> str:
        return aligned(self.table())

    def _span(self, index: int) -> str:
        if not self.cuts:
            return "any"
        if index == 0:
            return f"above {self.cuts[0]:.3g}"
        if index == len(self.cuts):
            return f"up to {self.cuts[-1]:.3g}"
        return f"{self.cuts[index]:.3g} to {self.cuts[index - 1]:.3g}"


def stratum_columns(strata: Sequence[Stratum]) -> dict[str, list[Any]]:
    """The columns that a result gains under strata, given each row's stratum."""
    return {
        "stratum": [stratum.number for stratum in strata],
        "stratum_effect": [stratum.effect for stratum in strata],
        "stratum_low": [stratum.low for stratum in strata],
        "stratum_high": [stratum.high for stratum in strata],
    }


def aligned(rows: list[tuple[str, ...]]) -> str:
    """Rows of cells as lines, in columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def fit_strata(model: Model, count: int = STRATA_DEFAULT, confidence: float = CONFIDENCE_DEFAULT) -> Strata:
    """Cut the model's margins into at most `count` strata, and test each on the calibration rows."""
    from scipy.special import stdtr, stdtrit

    if isinstance(count, bool) or not isinstance(count, Integral) or not 1 <= count <= STRATA_MAX:
        raise InputError(
            f"--strata: {count!r} is not a whole number from 1 to {STRATA_MAX}. Try {STRATA_DEFAULT}."
        )
    confidence = check_confidence(confidence)
    level, trial, scored = _level(confidence), model.trial, model.calibration_rows()
    cuts = _cuts(trial.margin_quantiles, int(count), scored.margins)
    places = len(cuts) - np.searchsorted(cuts[::-1], scored.margins, "left")
    thresholds = np.broadcast_to(scored.thresholds, places.shape)
    strata, p_adjusted = [], 0.0
    for index in range(len(cuts) + 1):
        members = places == index
        rows, threshold = int(members.sum()), _mean(thresholds[members])
        gains = trial.pseudo_outcomes[members] - thresholds[members]
        mean = _Mean.of(gains, trial.treated[members] == 1, trial.allocation[members])
        low, high, p_value = None, None, 1.0
        if mean is not None:
            critical = float(stdtrit(rows - 1, 1 - level))
            low = threshold + mean.lower_bound(critical)
            high = threshold - mean.mirrored().lower_bound(critical)
            p_value = float(stdtr(rows - 1, -mean.statistic()))
        p_adjusted = max(p_adjusted, p_value)
        strata.append(
            Stratum(
                number=index + 1,
                rows=rows,
                threshold=threshold,
                effect=threshold + float(gains.mean()),
                low=low,
                high=high,
                p_value=p_value,
                p_adjusted=p_adjusted,
                passed=p_adjusted <= level,
            )
        )
    return Strata(confidence=confidence, cuts=tuple(cuts), strata=tuple(strata))


def _level(confidence: float) -> float:
    # Rounded, so that 0.95 gives 0.05 and not 0.050000000000000044.
    return float(f"{1 - confidence:.12g}")


def _mean(values: Floats) -> float:
    """The mean, which is exact when all values are the same."""
    return float(values[0] + (values - values[0]).mean())


def _cuts(quantiles: Floats, count: int, margins: Floats) -> list[float]:
    """Falling cuts at the training quantiles. A stratum too small to test joins its neighbour.

    Joining looks at calibration rows' margins and never at their outcomes, so the tests stay valid.
    """
    grid = np.linspace(0, 1, len(quantiles))
    cuts: list[float] = []
    taken = 0
    for share in np.arange(count - 1, 0, -1) / count:
        cut = float(np.interp(share, grid, quantiles))
        tied = np.flatnonzero(quantiles == cut)
        if len(tied) > 1 and tied[0] > 0:
            # Equal margins cannot be parted, so cut below them when that is the nearer side or the only one.
            nearer_below = share - grid[tied[0]] < grid[tied[-1]] - share
            if nearer_below or tied[-1] == len(quantiles) - 1:
                cut = float(quantiles[tied[0] - 1] + cut) / 2
        above = int(np.count_nonzero(margins > cut))
        if min(above - taken, len(margins) - above) >= ROWS_MIN:
            cuts.append(cut)
            taken = above
    return cuts


class _Mean(NamedTuple):
    """A t-test of "mean ≤ 0" with two corrections, each applied only where it makes passing harder.

    A skewed sample gets the cubic transformation of Hall (1992). That cannot see large values which the
    sample happens to lack, such as a rare event in the smaller arm. So the variance is also taken over
    both ways that each patient's coin could have fallen, and the larger variance is used.
    """

    value: float
    error: float
    skew: float
    """The skewness of the mean: that of the rows, over the root of their number."""

    @classmethod
    def of(cls, gains: Floats, treated: np.ndarray, allocation: Floats) -> "_Mean | None":
        """None for too few rows, one arm alone, or no spread from which to judge the noise."""
        rows, largest = len(gains), float(np.abs(gains).max())
        if rows < ROWS_MIN or treated.all() or not treated.any() or np.ptp(gains) <= 1e-12 * largest:
            return None
        residuals = (gains - gains.mean()) / largest
        odds = allocation / (1 - allocation)
        observed = float(np.sum(residuals**2))
        randomised = float(np.sum(residuals**2 * np.where(treated, odds, 1 / odds)))
        error = largest * math.sqrt(max(observed, randomised) / (rows * (rows - 1)))
        return cls(float(gains.mean()), error, float(np.sum(residuals**3)) / observed**1.5)

    def mirrored(self) -> "_Mean":
        return _Mean(-self.value, self.error, -self.skew)

    def statistic(self) -> float:
        t, skew = self.value / self.error, min(self.skew, 0.0)
        return t + skew * t**2 / 3 + skew**2 * t**3 / 27 + skew / 6

    def lower_bound(self, critical: float) -> float:
        """The null mean at which the statistic would equal `critical`."""
        skew = min(self.skew, 0.0)
        shifted = critical - skew / 6
        root = math.cbrt(1 + skew * shifted)
        return self.value - self.error * 3 * shifted / (root**2 + root + 1)
