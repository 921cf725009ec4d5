"""The size of the next trial: 1:1, with a covariate-adjusted, two-sided test against no effect."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from screening.errors import InputError
from screening.rules.choices import check_proportion
from screening.rules.evidence import Evidence
from screening.rules.mean_test import MeanTest

POWER_DEFAULT = 0.9
ALPHA_DEFAULT = 0.05
_PATIENTS_MAX = 10**9
"""An effect that needs more is a rounding error away from none."""


@dataclass(frozen=True)
class Sizing:
    power: float = POWER_DEFAULT
    alpha: float = ALPHA_DEFAULT

    def __post_init__(self) -> None:
        if check_proportion("--power", self.power, example=POWER_DEFAULT) < 0.5:
            raise InputError(f"--power: {self.power:g} is below one half. Did you mean {1 - self.power:g}?")
        if check_proportion("--alpha", self.alpha, example=ALPHA_DEFAULT) > 0.5:
            raise InputError(f"--alpha: {self.alpha:g} is above one half. Did you mean {1 - self.alpha:g}?")

    def of(
        self, evidence: Evidence, members: np.ndarray, effect: float | None = None
    ) -> tuple[int, int] | tuple[None, None]:
        """The patients to randomise and to screen, if they are like these calibration rows.

        The effect is the rows' own unless it is given. One that is not positive has no size, and nor have
        rows from which the noise cannot be judged.
        """
        outcomes, treated = evidence.pseudo_outcomes[members], evidence.treated[members]
        allocation = evidence.allocation[members]
        if not members.any() or MeanTest.of(outcomes, treated, allocation) is None:
            return None, None
        effect = float(outcomes.mean()) if effect is None else effect
        # A pseudo-outcome is a residual over the chance of its arm. This is its variance had that been ½.
        chances = np.where(treated, allocation, 1 - allocation)
        spread = math.sqrt(np.mean(2 * chances * (outcomes - outcomes.mean()) ** 2))
        z = NormalDist().inv_cdf(1 - self.alpha / 2) + NormalDist().inv_cdf(self.power)
        if effect * math.sqrt(_PATIENTS_MAX) <= z * spread:
            return None, None
        patients = math.ceil((z * spread / effect) ** 2)
        return patients, -(-patients * len(members) // int(members.sum()))
