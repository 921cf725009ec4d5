"""All that a rule may know of a trial: its design and its calibration rows, as plain arrays."""

import math
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from screening.conformal import Floats
from screening.conformal.calibration import Calibration, Score, Scored
from screening.frozen import Frozen


class Design(Frozen):
    """The settings of the fit that p-values and guarantees depend on. Columns are named as in the schema."""

    outcome_kind: Literal["continuous", "binary", "rmst"] = "continuous"
    lower_is_better: bool = False
    kappa: float = Field(default=0.5, ge=1e-12, le=0.5)
    """The smallest probability of either arm, over the trial."""
    score: Score = "clip"
    threshold: float = 0.0
    threshold_column: str | None = None
    effect_column: str | None = None
    subgroup_column: str | None = None

    @property
    def threshold_text(self) -> str:
        return f"{self.threshold:g}" if self.threshold_column is None else f'their "{self.threshold_column}"'

    def above(self, cut: float) -> str:
        """Whom a cut on the margins enrolls, in words."""
        if math.isinf(cut):
            return "nobody" if cut > 0 else "every candidate, which is no enrichment"
        if self.threshold_column is None:
            return f"candidates whose predicted effect exceeds {cut + self.threshold:.4g}"
        return f"candidates whose predicted effect less {self.threshold_text} exceeds {cut:.4g}"

    @property
    def caveats(self) -> list[str]:
        """What every claim must add for this design."""
        applies = {
            "With censored outcomes it is approximate.": self.outcome_kind == "rmst",
            "It covers all subgroups together, not each one.": self.subgroup_column is not None,
            "The model behind the effects must never have seen the held-out rows.": bool(self.effect_column),
        }
        return [caveat for caveat, holds in applies.items() if holds]


class Evidence(NamedTuple):
    """Outcomes and effects are in units of benefit."""

    design: Design
    rows: Scored
    pseudo_outcomes: Floats
    treated: np.ndarray
    allocation: Floats
    """Each row's probability of treatment."""
    margin_quantiles: Floats
    """Evenly spaced quantiles, from 0 to 1, of effect minus threshold. They use no calibration outcome."""

    @property
    def gains(self) -> Floats:
        """How far each pseudo-outcome exceeds its threshold. A row that gains nothing is a non-responder."""
        return self.pseudo_outcomes - self.rows.thresholds

    @property
    def weighted(self) -> bool:
        return self.rows.weights is not None

    def threshold(self, rows: np.ndarray) -> float:
        """The mean threshold of some rows, which is exact when they all have the same."""
        values = np.broadcast_to(self.rows.thresholds, rows.shape)[rows]
        return float(values[0] + (values - values[0]).mean())

    def calibration(self, *, conditional: bool = False) -> Calibration:
        return Calibration(self.rows, self.pseudo_outcomes, score=self.design.score, conditional=conditional)
