"""Each share that the next trial could enroll, with its benefit and the trial's size."""

import math
from collections.abc import Sequence

import numpy as np

from screening.model.model import Model
from screening.rules import enrich, pocock
from screening.rules.choices import level_of
from screening.rules.evidence import Evidence
from screening.study.plan.sizes import Sized, Sizing, mean_test


class Row(Sized):
    """The calibration rows above one cut. `effect` and `low` are benefit, in the outcome's units."""

    share: float
    rows: int
    cutoff: float | None
    """On the predicted effect less the threshold. None takes everyone."""
    threshold: float
    """The mean of their thresholds."""
    effect: float
    low: float | None
    """A lower bound that holds for all the rows at once, or None if they cannot be tested."""
    passed: bool
    """Whether `low` exceeds `threshold`, so that `enrich` may open this share."""
    doubt: str | None
    """Why the bound may be too high."""


class Average(Sized):
    """The whole trial's mean benefit, with its 95% interval. It counts the rows that trained, too."""

    rows: int
    value: float
    low: float
    high: float
    threshold: float

    @property
    def helps(self) -> bool:
        return self.low > self.threshold


def frontier(evidence: Evidence, confidence: float, sizing: Sizing) -> tuple[Row, ...]:
    """From the smallest share to the whole."""
    rows = []
    for share in enrich.frontier(evidence, confidence):
        members = evidence.rows.margins > (-math.inf if share.cutoff is None else share.cutoff)
        kept = {name: getattr(share, name) for name in Row.model_fields if name not in Sized.model_fields}
        rows.append(Row(**kept, **sizing.both(evidence, members, share.effect, share.low)))
    return tuple(rows)


def average(model: Model, sizing: Sizing) -> Average:
    evidence, effect = model.evidence(), model.summary.average_effect
    everyone = np.ones_like(evidence.treated)
    return Average(
        rows=model.summary.trial.rows_used,
        threshold=evidence.threshold(everyone),
        **dict(effect),
        **sizing.both(evidence, everyone, effect.value, effect.low),
    )


def lower_bound(
    evidence: Evidence, frontier: Sequence[Row], members: np.ndarray, confidence: float
) -> float | None:
    """For the rows above any cut, to size a trial. Off the frontier it is as cautious, but is no claim."""
    for row in frontier:
        if row.rows == members.sum():
            return row.low
    if (test := mean_test(evidence, members)) is None:
        return None
    return test.lower_bound(pocock.constant(level_of(confidence), [row.rows for row in frontier]))
