"""Weights that carry the trial's calibration rows over to a shifted population."""

import base64
from dataclasses import dataclass
from typing import Self

import numpy as np

from screening.conformal import Floats
from screening.errors import warn
from screening.model import archive
from screening.model.predictor import Predictor

_LOG_WEIGHT_MAX = 20.0
_SQUARINGS = 20


@dataclass(frozen=True)
class Weights:
    """The density of the target population over the trial's, up to a constant."""

    log_weight: Predictor

    def of(self, inputs: Floats) -> Floats:
        # exp(x) is taken as (1 + x/n)^n. Unlike a library's exp, sums and products give the same bits on
        # every processor, and replay allows no tolerance on a p-value.
        log_weights = np.clip(self.log_weight.predict(inputs), -_LOG_WEIGHT_MAX, _LOG_WEIGHT_MAX)
        weights: Floats = 1.0 + log_weights / 2**_SQUARINGS
        for _ in range(_SQUARINGS):
            weights = weights * weights
        return weights

    def to_text(self) -> str:
        return base64.b64encode(archive.pack({}, self.log_weight.to_arrays())).decode()

    @classmethod
    def from_text(cls, text: str, covariates: int) -> Self:
        _, arrays = archive.unpack(base64.b64decode(text, validate=True))
        return cls(Predictor.from_arrays(arrays, covariates))


def describe_rows(weights: Floats) -> str:
    return f"Effective sample size: {effective_rows(weights):.0f} of {len(weights):,} calibration rows."


def warn_of_few_rows(weights: Floats) -> None:
    """Warn if the calibration rows' weights leave little of them."""
    if effective_rows(weights) < len(weights) / 4:
        warn(
            f"The weights leave an effective {effective_rows(weights):.0f} of {len(weights):,} calibration "
            "rows. This population overlaps the trial's too little for estimated weights to be trusted."
        )


def effective_rows(weights: Floats) -> float:
    """Kish's effective sample size: how many unweighted rows are worth as much."""
    return float(weights.sum() ** 2 / np.square(weights).sum())
