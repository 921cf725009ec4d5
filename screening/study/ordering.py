"""The paper's diagnostic: the distribution of the pseudo-outcomes' scores beside the oracle's.

A candidate's p-value is the pseudo-score CDF at their own score. So it is large enough for the null
τ(x) ≤ c where that CDF lies on or ABOVE the oracle's, and too small where it lies below.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from screening.conformal.calibration import Calibration, Score, Scored

_POINTS = 101


class Rows(NamedTuple):
    """Calibration rows: the predicted effect, and three things that could be scored against it."""

    effects: np.ndarray
    pseudo: np.ndarray
    """The pseudo-outcome, which is all that a real trial has."""
    oracle: np.ndarray
    """τ(x), by which FDR and power are judged."""
    individual: np.ndarray
    """Y(1) − Y(0), which the paper's appendix takes for the oracle."""


def score_cdfs(replications: Sequence[Rows], threshold: float, score: Score) -> dict[str, np.ndarray]:
    """Each score's CDF over all the replications' rows, across the scores that a candidate can have.

    >>> effects, truth = np.array([2.0, 1.0, 0.0, -1.0]), np.array([3.0, 0.0, 0.0, 0.0])
    >>> cdfs = score_cdfs([Rows(effects, np.array([3.0, 1.0, -1.0, -1.0]), truth, truth)], 0.0, "clip")
    >>> [cdfs[name][-1].item() for name in ("score", "pseudo", "oracle")]
    [1.0, 0.5, 0.75]
    """
    rows = Rows._make(np.concatenate(parts) for parts in zip(*replications, strict=True))
    grid = Scored(np.quantile(rows.effects, np.linspace(1, 0, _POINTS)), threshold)
    cdfs = {}
    for name in Rows._fields[1:]:
        calibration = Calibration(Scored(rows.effects, threshold), getattr(rows, name), score=score)
        lower, ties, total = calibration.counts(grid)
        cdfs[name] = (lower + ties) / total
    return {"score": calibration.null_scores(grid)} | cdfs
