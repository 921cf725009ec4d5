"""Enroll a top share of the predicted effects, with a lower bound on its average benefit.

The sums over the top 20%, 30%, … 100% of the calibration rows are a random walk. So Pocock's constant makes
their lower bounds hold all at once, and a share may be chosen after seeing them (Li and Imai 2023).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import ROUND_FLOOR, Decimal
from numbers import Real

import numpy as np

from screening.conformal import Floats
from screening.errors import InputError
from screening.rules import pocock
from screening.rules.base import Cohort
from screening.rules.choices import Choices, check_confidence, level_of
from screening.rules.evidence import Design, Evidence
from screening.rules.fixed import FixedCut, Steps
from screening.rules.mean_test import MeanTest
from screening.rules.stepper import State, Stepper, require
from screening.rules.terms import Terms

TENTHS = range(2, 10)
ROWS_MIN = 100
"""A smaller share too often lacks the rare harms that its population has."""
EVENTS_FEW = 25


@dataclass(frozen=True)
class Share:
    """The calibration rows above one cut. `effect` and `low` are in the outcome's units, as benefit."""

    share: float
    """A tenth of the grid, unless tied margins force another."""
    rows: int
    cutoff: float | None
    """The margin that they exceed, which is the predicted effect less the threshold. None takes everyone."""
    threshold: float
    """The mean of their thresholds."""
    effect: float
    low: float | None
    """The simultaneous lower bound on `effect`, unless the rows cannot be tested."""
    p_value: float
    """Adjusted for all the shares."""
    events: float
    """About how many rows hold the variance: the events of a rare outcome, or a third of normal values."""
    net: float
    """The benefit beyond the threshold for each patient screened: half as observed, and half as predicted."""

    @property
    def passed(self) -> bool:
        return self.low is not None and self.low > self.threshold

    @property
    def doubt(self) -> str | None:
        # A small share of well-behaved values has few such rows too, and hides nothing.
        if self.events >= min(EVENTS_FEW, self.rows / 6):
            return None
        return (
            f"The bound rests on few events: about {self.events:.0f} of its {self.rows:,} calibration rows "
            "hold most of the variance. It cannot allow for a harm too rare to be among them."
        )


@dataclass(frozen=True)
class Enriched(Stepper):
    """Those above the cut have the share's p-value, and all others 1."""

    confidence: float
    share: Share | None
    name: str = "enrich"

    def __post_init__(self) -> None:
        require(0.5 <= self.confidence < 1, "0.5 ≤ confidence < 1")

    def level(self, state: State) -> float:
        return level_of(self.confidence)

    def wealth(self, state: State) -> None:
        return None


class Enrich(FixedCut):
    name = "enrich"
    title = "Enrichment"
    method = (
        "a cut in predicted benefit, taken from a grid of shares whose lower confidence bounds hold "
        "simultaneously"
    )
    about = "group"
    advised = 2
    takes = frozenset({"confidence", "share"})
    stepper = Enriched
    stores = frozenset[str]()

    def resolve(self, choices: Choices, design: Design) -> Choices:
        return choices._replace(confidence=check_confidence(choices.confidence))

    def claim(self, choices: Choices, design: Design, bound: str | None = None) -> str:
        bound = bound or f"above the cut exceeds {design.threshold_text}"
        claim = (
            f"{self.title}: with {check_confidence(choices.confidence) * 100:g}% confidence, in large "
            f"samples, the average benefit in the trial's population {bound}. This holds for a share chosen "
            "after looking, with all else fixed beforehand. It says nothing of one patient, does not bound "
            "the share who do not benefit, and cannot allow for harms too rare to be in the trial."
        )
        return " ".join([claim, *design.caveats])

    def statement(self, terms: Terms, evidence: Evidence) -> str:
        share, design = _frozen(terms).share, evidence.design
        if share is None or share.low is None or not share.passed:
            return f"{self.title}: no claim. {self.failure(terms, evidence)}, so nobody is enrolled."
        whom = "as a whole" if share.cutoff is None else f"above the cut (the top {share.share:.0%})"
        if design.threshold_column is None:
            bound = f"is at least {rounded_down(share.low, above=share.threshold)}"
        else:
            bound = f"exceeds {design.threshold_text} by at least {rounded_down(share.low - share.threshold)}"
        return self.claim(self.chosen(terms), design, f"{whom} {bound}")

    def fit(self, evidence: Evidence, choices: Choices) -> Terms:
        confidence = check_confidence(choices.confidence)
        shares = frontier(evidence, confidence)
        share = best(shares) if choices.share is None else _asked(shares, choices.share)
        return Terms(deterministic=choices.deterministic, rule=Enriched(confidence, share))

    def freeze(self, evidence: Evidence, choices: Choices, reference: Cohort | None = None) -> Terms:
        terms = self.fit(evidence, choices)
        if (share := _frozen(terms).share) and not share.passed:
            others = [each for each in frontier(evidence, _frozen(terms).confidence) if each.passed]
            mend = f"Choose from {_listed(others)}, or leave it out." if others else "No other share's does."
            raise InputError(f"--share {share.share:g}: {self.failure(terms, evidence)}. {mend}")
        return terms

    def chosen(self, terms: Terms) -> Choices:
        rule = _frozen(terms)
        return terms.choices()._replace(
            confidence=rule.confidence, share=rule.share.share if rule.share else None
        )

    def steps(self, terms: Terms, evidence: Evidence) -> Steps:
        share = _frozen(terms).share
        if share is None:
            return Steps(np.empty(0), np.ones(1))
        cut = -math.inf if share.cutoff is None else share.cutoff
        return Steps(np.array([cut]), np.array([1.0, share.p_value]))

    def failure(self, terms: Terms, evidence: Evidence) -> str:
        share = _frozen(terms).share
        if share is None:
            return f"No share's lower bound on the average benefit exceeds {evidence.design.threshold_text}"
        if share.low is None:
            return f"The top {share.share:.0%} cannot be tested"
        return (
            f"The lower bound on the average benefit of the top {share.share:.0%}, {share.low:.3g}, does not "
            f"exceed the threshold, {share.threshold:.3g}"
        )

    def doubt(self, terms: Terms) -> str | None:
        share = _frozen(terms).share
        return share.doubt if share else None


RULE = Enrich()


def frontier(evidence: Evidence, confidence: float) -> tuple[Share, ...]:
    """Each share that may be chosen, from the smallest to the whole."""
    from scipy.special import ndtr, ndtri, stdtr, stdtrit

    margins, gains, level = evidence.rows.margins, evidence.gains, level_of(confidence)
    cuts = _cuts(margins)
    groups = [margins > (-math.inf if cut is None else cut) for cut in cuts]
    tests = [MeanTest.of(gains[rows], evidence.treated[rows], evidence.allocation[rows]) for rows in groups]
    scale = float(np.abs(gains).max()) or 1.0
    squares = [((gains[rows] - gains[rows].mean()) / scale) ** 2 for rows in groups]
    variances = [float(each.sum()) for each, test in zip(squares, tests, strict=True) if test] or [1.0]
    tail = float(ndtr(-pocock.constant(level, variances)))

    shares = []
    for (cut, share), rows, test, each in zip(cuts.items(), groups, tests, squares, strict=True):
        count, threshold = int(rows.sum()), evidence.threshold(rows)
        low, p_value, events = None, 1.0, 0.0
        if test is not None:
            low = threshold + test.lower_bound(-float(stdtrit(count - 1, tail)))
            p_value = pocock.crossing(-float(ndtri(stdtr(count - 1, -test.statistic()))), variances)
            # Rounding must not let the p-value and the bound disagree.
            p_value = min(p_value, level) if low > threshold else max(p_value, math.nextafter(level, 1))
            events = float(each.sum() ** 2 / np.square(each).sum())
        net = float((gains[rows] + margins[rows]).sum()) / (2 * len(gains))
        effect = threshold + float(gains[rows].mean())
        shares.append(Share(share, count, cut, threshold, effect, low, p_value, events, net))
    return tuple(shares)


def best(shares: Sequence[Share]) -> Share | None:
    """The greatest net benefit among the shares whose bound exceeds the threshold."""
    return max((share for share in shares if share.passed), key=lambda share: share.net, default=None)


def rounded_down(bound: float, above: float = 0.0) -> str:
    """A lower bound, with three digits of its distance from `above`. It may be rounded down, never up.

    >>> rounded_down(0.19996), rounded_down(5.001239, above=5)
    ('0.199', '5.00123')
    """
    digits = Decimal(bound - above).adjusted() - 2
    return f"{float(Decimal(bound).quantize(Decimal(1).scaleb(digits), ROUND_FLOOR)):.15g}"


def _cuts(margins: Floats) -> dict[float | None, float]:
    """The falling cuts, each with the share above it. They use no outcome."""
    falling, cuts = np.sort(margins)[::-1], dict[float | None, float]()
    for tenths in TENTHS:
        cut = float(falling[min((tenths * len(margins) + 5) // 10, len(margins) - 1)])
        rows = int(np.count_nonzero(margins > cut))
        if rows >= ROWS_MIN:
            share = rows / len(margins)
            on_grid = abs(share - round(share, 1)) <= 0.5 / len(margins) + 1e-12
            cuts[cut] = round(share, 1) if on_grid else round(share, 3)
    return cuts | {None: 1.0}


def _asked(shares: Sequence[Share], asked: object) -> Share:
    for share in shares:
        if isinstance(asked, Real) and math.isclose(share.share, float(asked)):
            return share
    raise InputError(
        f"--share: {asked!r} is not a share that this model has a bound for. Choose from {_listed(shares)}. "
        f"Shares go in tenths from 0.2, need {ROWS_MIN} calibration rows, and cannot part tied effects."
    )


def _listed(shares: Sequence[Share]) -> str:
    return ", ".join(f"{share.share:g}" for share in shares)


def _frozen(terms: Terms) -> Enriched:
    assert isinstance(terms.rule, Enriched), "Terms holds its rule's own stepper."
    return terms.rule
