"""Strata of predicted benefit, tested from the top down: a claim about averages, for noisy trials.

A fixed order of testing that stops at the first failure needs no correction for the number of strata.
"""

from numbers import Integral
from typing import Any

import numpy as np

from screening.conformal import Floats
from screening.errors import InputError
from screening.rules.choices import CONFIDENCE_DEFAULT, Choices, check_confidence, level_of
from screening.rules.evidence import Design, Evidence
from screening.rules.fixed import FixedCut, Steps
from screening.rules.mean_test import ROWS_MIN, MeanTest
from screening.rules.stepper import FixedLevel
from screening.rules.strata_table import Strata, Stratum, stratum_columns
from screening.rules.terms import Terms

STRATA_DEFAULT = 3
STRATA_MAX = 20


class StrataRule(FixedCut):
    name = "strata"
    title = "Strata"
    method = "tests of average benefit in strata of predicted benefit, from the top down until one fails"
    about = "stratum"
    takes = frozenset({"confidence", "strata"})
    stores = frozenset({"strata", "strata_asked"})

    def form(self, choices: Choices) -> str:
        return self.name if choices.fdr is None else "strata-fdr"

    def resolve(self, choices: Choices, design: Design) -> Choices:
        count = STRATA_DEFAULT if choices.strata is None else choices.strata
        return choices._replace(confidence=check_confidence(choices.confidence), strata=count)

    def claim(self, choices: Choices, design: Design) -> str:
        claim = (
            f"Strata: with {check_confidence(choices.confidence) * 100:g}% confidence, in large samples, the "
            f"average benefit exceeds {design.threshold_text} in every enrolled stratum of the trial's "
            "population. This says nothing of one patient, and does not bound the share of enrolled patients "
            "who do not benefit. It holds for one analysis fixed beforehand."
        )
        return " ".join([claim, *design.caveats])

    def fit(self, evidence: Evidence, choices: Choices) -> Terms:
        strata = fit_strata(evidence, choices.strata, check_confidence(choices.confidence))
        rule = FixedLevel(strata.level, self.name)
        return Terms(
            deterministic=choices.deterministic, rule=rule, strata=strata, strata_asked=choices.strata
        )

    def steps(self, terms: Terms, evidence: Evidence) -> Steps:
        strata = _strata(terms)
        return Steps(np.array(strata.cuts[::-1]), np.array([each.p_adjusted for each in strata.strata[::-1]]))

    def columns(self, terms: Terms, evidence: Evidence, margins: Floats) -> dict[str, Any]:
        strata = _strata(terms)
        own = [strata.strata[index] for index in strata.locate(margins).tolist()]
        return {"p_value": np.array([stratum.p_value for stratum in own]), **stratum_columns(own)}

    def describe(self, terms: Terms, evidence: Evidence) -> str:
        return _strata(terms).text()

    def failure(self, terms: Terms, evidence: Evidence) -> str:
        return "No stratum passed its test"


RULE = StrataRule()


def _strata(terms: Terms) -> Strata:
    assert terms.strata is not None, "Terms holds what its rule stores."
    return terms.strata


def fit_strata(
    evidence: Evidence, count: int | None = STRATA_DEFAULT, confidence: float = CONFIDENCE_DEFAULT
) -> Strata:
    """Cut the margins into at most `count` strata, and test each on the calibration rows."""
    from scipy.special import stdtr, stdtrit

    if isinstance(count, bool) or not isinstance(count, Integral) or not 1 <= count <= STRATA_MAX:
        raise InputError(
            f"--strata: {count!r} is not a whole number from 1 to {STRATA_MAX}. Try {STRATA_DEFAULT}."
        )
    confidence = check_confidence(confidence)
    level, scored = level_of(confidence), evidence.rows
    cuts = _cuts(evidence.margin_quantiles, int(count), scored.margins)
    places = len(cuts) - np.searchsorted(cuts[::-1], scored.margins, "left")
    strata, p_adjusted = [], 0.0
    for index in range(len(cuts) + 1):
        members = places == index
        rows, threshold = int(members.sum()), evidence.threshold(members)
        gains = evidence.gains[members]
        mean = MeanTest.of(gains, evidence.treated[members], evidence.allocation[members])
        low, high, p_value = None, None, 1.0
        if mean is not None:
            critical = float(stdtrit(rows - 1, 1 - level))
            low = threshold + mean.lower_bound(critical)
            high = threshold - mean.mirrored().lower_bound(critical)
            p_value = float(stdtr(rows - 1, -mean.statistic()))
        p_adjusted = max(p_adjusted, p_value)
        strata.append(
            Stratum(
                number=index + 1,
                rows=rows,
                threshold=threshold,
                effect=threshold + float(gains.mean()),
                low=low,
                high=high,
                p_value=p_value,
                p_adjusted=p_adjusted,
                passed=p_adjusted <= level,
            )
        )
    return Strata(confidence=confidence, cuts=tuple(cuts), strata=tuple(strata))


def _cuts(quantiles: Floats, count: int, margins: Floats) -> list[float]:
    """Falling cuts at the training quantiles. A stratum too small to test joins its neighbour.

    Joining looks at calibration rows' margins and never at their outcomes, so the tests stay valid.
    """
    grid = np.linspace(0, 1, len(quantiles))
    cuts: list[float] = []
    taken = 0
    for share in np.arange(count - 1, 0, -1) / count:
        cut = float(np.interp(share, grid, quantiles))
        tied = np.flatnonzero(quantiles == cut)
        if len(tied) > 1 and tied[0] > 0:
            # Equal margins cannot be parted, so cut below them when that is the nearer side or the only one.
            nearer_below = share - grid[tied[0]] < grid[tied[-1]] - share
            if nearer_below or tied[-1] == len(quantiles) - 1:
                cut = float(quantiles[tied[0] - 1] + cut) / 2
        above = int(np.count_nonzero(margins > cut))
        if min(above - taken, len(margins) - above) >= ROWS_MIN:
            cuts.append(cut)
            taken = above
    return cuts
