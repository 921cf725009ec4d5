"""Which of the three claims a trial supports, and which to open.

The advice takes one fixed rule for each claim and never moves a target. So it makes a claim in some of the
trials in which that rule would have, and in no other, which cannot raise the claim's own error rate.
"""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from screening.frozen import Frozen
from screening.rules.base import StreamRule, advised
from screening.rules.choices import Choices
from screening.rules.forecast import UNRELIABLE_CHANCE, Forecaster
from screening.study.plan.forecasts import STRICT_KEEPS, WEAKER_GAIN, forecast
from screening.study.plan.frontier import Average, Row
from screening.study.plan.ranking import Ranking
from screening.study.plan.sizes import Sizing

NEARLY_ALL = 0.95
"""To enroll this share or more is no enrichment to speak of."""

Verdict = Literal["enrich", "all comers", "nothing"]


class Claim(Frozen):
    """One strength of claim, and what the rule that is advised for it would do."""

    about: Literal["patient", "stratum", "group"]
    rule: str
    options: dict[str, bool | int | float | str]
    """With `rule`, the keywords of `open_stream`."""
    supported: bool
    share: float
    """The share of candidates that it would enroll."""
    whom: str | None
    """Those candidates in words, if their predicted effect alone decides."""
    patients: int | None
    screened: int | None
    """The size of a trial in those candidates, at their estimated effect."""
    statement: str
    caution: str | None


class Answer(NamedTuple):
    claims: tuple[Claim, ...]
    advised: Claim | None
    verdict: Verdict


def answer(
    forecaster: Forecaster, choices: Choices, sizing: Sizing, ranking: Ranking, average: Average, whole: Row
) -> Answer:
    all_comers = average.helps and not ranking.shown
    if all_comers and whole.passed:
        choices = choices._replace(share=whole.share)
    claims = tuple(
        _claim(rule, forecaster, choices, sizing) for rule in advised(forecaster.evidence.design).values()
    )
    supported = [claim for claim in claims if claim.supported]
    # A useless treatment passes the top stratum as often as the FDR allows, so that alone is too little.
    if not (ranking.shown or average.helps) and all(claim.about == "stratum" for claim in supported):
        supported = []
    if all_comers:
        supported = [claim for claim in supported if claim.share >= NEARLY_ALL] or supported
    best = _strongest(supported)
    if best is None:
        return Answer(claims, None, "all comers" if average.helps else "nothing")
    return Answer(claims, best, "all comers" if all_comers or best.share >= NEARLY_ALL else "enrich")


def _strongest(claims: Sequence[Claim]) -> Claim | None:
    """The first claim that no weaker one outdoes by far in the share enrolled."""
    widest = max((claim.share for claim in claims), default=0.0)
    return next((claim for claim in claims if WEAKER_GAIN * claim.share > widest), None)


def _claim(rule: StreamRule, forecaster: Forecaster, choices: Choices, sizing: Sizing) -> Claim:
    """Under `strict`, if the rule has it and it costs little."""
    paper = _try(rule, forecaster, choices, sizing)
    if "guarantee" not in rule.takes:
        return paper
    strict = _try(rule, forecaster, choices._replace(guarantee="strict"), sizing)
    return strict if strict.supported and strict.share >= STRICT_KEEPS * paper.share else paper


def _try(rule: StreamRule, forecaster: Forecaster, choices: Choices, sizing: Sizing) -> Claim:
    evidence = forecaster.evidence
    own = rule.narrow(choices, evidence.design)
    preview = rule.preview(evidence, own)
    # The share is named even where the rule would find it unaided, so that a protocol can quote it.
    asked = choices._replace(share=rule.chosen(rule.freeze(evidence, own)).share)
    options = {name: getattr(asked, name) for name in asked.given() if name in rule.takes}
    if preview.cut is None:
        outlook = forecast(rule, forecaster, choices)
        supported, share, members = outlook.nobody <= UNRELIABLE_CHANCE, outlook.share, None
        options |= {name: value for name in ("horizon", "deterministic") if (value := getattr(asked, name))}
    else:
        members = evidence.rows.margins > preview.cut
        supported, share = preview.cut < math.inf, float(np.mean(members))
    patients, screened = (None, None) if members is None else sizing.of(evidence, members)
    return Claim(
        about=rule.about,
        rule=rule.name,
        options=options,
        supported=supported,
        share=share,
        whom=None if preview.cut is None else evidence.design.above(preview.cut),
        patients=patients,
        screened=screened,
        statement=preview.claim,
        caution=preview.caution,
    )
