"""Rules whose level is set once, at opening: frozen BH and strata."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from screening.rules import batch
from screening.rules.base import State, Stepper, require


@dataclass(frozen=True)
class FixedLevel(Stepper):
    """Enrolls every arrival whose p-value is at most `cutoff`. It has no wealth, and ignores order."""

    cutoff: float
    name: Literal["frozen-bh", "strata"]

    def __post_init__(self) -> None:
        require(0 <= self.cutoff < 1, "0 ≤ cutoff < 1")

    def level(self, state: State) -> float:
        return self.cutoff

    def wealth(self, state: State) -> None:
        return None


def frozen_bh(reference_p_values: np.ndarray, fdr: float) -> FixedLevel:
    """The cut-off q·k/m, where BH selects k of the m candidates of a reference cohort.

    >>> frozen_bh(np.array([0.01, 0.09, 0.5, 0.9]), fdr=0.2).cutoff
    0.1
    """
    selected = np.count_nonzero(batch.bh(reference_p_values) <= fdr)
    return FixedLevel(fdr * int(selected) / len(reference_p_values), "frozen-bh")
