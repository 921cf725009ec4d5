"""The size of the next trial: 1:1, with a covariate-adjusted, two-sided test against no effect."""

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from screening.errors import InputError
from screening.frozen import Frozen
from screening.rules.choices import check_proportion
from screening.rules.evidence import Evidence
from screening.rules.mean_test import ROWS_MIN, MeanTest

POWER_DEFAULT = 0.9
ALPHA_DEFAULT = 0.05
PATIENTS_MIN = 2 * ROWS_MIN
"""The formula is for large samples. Below this it can overstate the power several times over."""
_PATIENTS_MAX = 10**9
"""An effect that needs more is a rounding error away from none."""


class Sized(Frozen):
    """The size of a trial at an estimated effect, and at its lower bound. None where that is not positive."""

    patients: int | None = None
    screened: int | None = None
    patients_low: int | None = None
    screened_low: int | None = None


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
        if (test := mean_test(evidence, members)) is None:
            return None, None
        effect = test.value if effect is None else effect
        # A pseudo-outcome is a residual over the chance of its arm. This is its variance had that been ½.
        chances = np.where(evidence.treated, evidence.allocation, 1 - evidence.allocation)[members]
        spread = math.sqrt(np.mean(2 * chances * (evidence.pseudo_outcomes[members] - test.value) ** 2))
        z = NormalDist().inv_cdf(1 - self.alpha / 2) + NormalDist().inv_cdf(self.power)
        if effect * math.sqrt(_PATIENTS_MAX) <= z * spread:
            return None, None
        patients = max(math.ceil((z * spread / effect) ** 2), PATIENTS_MIN)
        return patients, -(-patients * len(members) // int(members.sum()))

    def both(
        self, evidence: Evidence, members: np.ndarray, effect: float | None, low: float | None
    ) -> dict[str, Any]:
        """The fields of `Sized`."""
        sizes = *self.of(evidence, members, effect), *self.of(evidence, members, low or 0.0)
        return dict(zip(Sized.model_fields, sizes, strict=True))


def mean_test(evidence: Evidence, members: np.ndarray) -> MeanTest | None:
    """Some calibration rows' mean effect, if they can be tested."""
    if not members.any():
        return None
    return MeanTest.of(
        evidence.pseudo_outcomes[members], evidence.treated[members], evidence.allocation[members]
    )
