"""Strata of predicted benefit with their tests, as a log keeps them and a result shows them."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from screening.conformal import Floats
from screening.frozen import Frozen
from screening.rules.choices import level_of


class Stratum(Frozen):
    """One stratum's calibration rows. `low` exceeds `threshold` exactly when `p_value` < 1 − confidence."""

    number: int
    rows: int
    threshold: float
    """The mean of its rows' thresholds."""
    effect: float
    low: float | None
    high: float | None
    p_value: float
    p_adjusted: float
    """The least level at which this stratum and all above it pass."""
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
        """The chance that an interval misses on one side."""
        return level_of(self.confidence)

    def locate(self, margins: Floats) -> np.ndarray:
        """The index into `strata` of each margin. A margin equal to a cut belongs below it."""
        return len(self.cuts) - np.searchsorted(self.cuts[::-1], margins, "left")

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
