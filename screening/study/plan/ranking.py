"""Whether the model ranks benefit at all: the Qini form of the rank-weighted average effect."""

import numpy as np

from screening.conformal import Floats
from screening.frozen import Frozen
from screening.rules.choices import level_of
from screening.rules.evidence import Evidence
from screening.rules.mean_test import MeanTest


class Ranking(Frozen):
    """The covariance of a calibration row's gain with its rank, as a share, in predicted effect."""

    estimate: float
    se: float | None
    """None where there is nothing to test: too few rows, or no spread in the predictions or the outcomes."""
    p_value: float
    """One-sided, so that a model which ranks the wrong way does not pass."""
    shown: bool


def rank(evidence: Evidence, confidence: float) -> Ranking:
    from scipy.special import stdtr

    gains = evidence.gains
    terms = centred_ranks(evidence.rows.margins) * (gains - gains.mean())
    test = MeanTest.of(terms, evidence.treated, evidence.allocation) if np.ptp(gains) else None
    if test is None:
        return Ranking(estimate=float(terms.mean()), se=None, p_value=1.0, shown=False)
    p_value = float(stdtr(len(terms) - 1, -test.statistic()))
    return Ranking(estimate=test.value, se=test.error, p_value=p_value, shown=p_value <= level_of(confidence))


def centred_ranks(values: Floats) -> Floats:
    """rank/(n + 1) − ½, with midranks for ties.

    >>> centred_ranks(np.array([7.0, 2.0, 7.0]))
    array([ 0.125, -0.25 ,  0.125])
    """
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    midranks = np.cumsum(counts) - (counts - 1) / 2
    return np.asarray(midranks[places] / (len(values) + 1) - 0.5)
