"""Which of the three claims a trial supports, and which to open.

The advice has one rule for each claim and never moves a target. So under each guarantee it makes a claim in
some of the trials in which that rule would have, and in no other, which cannot raise that error rate.
"""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from screening.rules.base import StreamRule, advised
from screening.rules.choices import Choices, check_confidence
from screening.rules.forecast import UNRELIABLE_CHANCE, Forecaster
from screening.study.plan.forecasts import STRICT_KEEPS, WEAKER_GAIN, forecast
from screening.study.plan.frontier import Average, Row, lower_bound
from screening.study.plan.ranking import Ranking
from screening.study.plan.sizes import Sized, Sizing

NEARLY_ALL = 0.95
"""To enroll this share or more is no enrichment to speak of."""

Verdict = Literal["enrich", "all comers", "nothing"]


class Claim(Sized):
    """One strength of claim, and whom the rule that is advised for it would enroll."""

    about: Literal["patient", "stratum", "group"]
    rule: str
    options: dict[str, bool | int | float | str]
    """With `rule`, the keywords of `open_stream`."""
    supported: bool
    share: float
    """The share of candidates that it would enroll."""
    whom: str | None
    """Those candidates in words, if their predicted effect alone decides."""
    statement: str
    caution: str | None


class Answer(NamedTuple):
    claims: tuple[Claim, ...]
    advised: Claim | None
    verdict: Verdict


def answer(
    forecaster: Forecaster,
    choices: Choices,
    sizing: Sizing,
    ranking: Ranking,
    average: Average,
    frontier: Sequence[Row],
) -> Answer:
    all_comers = average.helps and not ranking.shown
    if all_comers and frontier[-1].passed:
        choices = choices._replace(share=frontier[-1].share)
    trial = _Trial(forecaster, sizing, frontier)
    claims = tuple(trial.claim(rule, choices) for rule in advised(forecaster.evidence.design).values())
    supported = [claim for claim in claims if claim.supported]
    # A useless treatment passes the top stratum as often as the FDR allows, so that alone is too little.
    if not (ranking.shown or average.helps) and all(claim.about == "stratum" for claim in supported):
        supported = []
    if not supported:
        return Answer(claims, None, "all comers" if average.helps else "nothing")
    widest = max(claim.share for claim in supported)
    wide = [claim for claim in supported if WEAKER_GAIN * claim.share >= widest]
    # The strongest that takes everyone where that is the finding, and the strongest that enriches elsewhere.
    best = next((claim for claim in wide if (claim.share >= NEARLY_ALL) == all_comers), wide[0])
    return Answer(claims, best, "all comers" if all_comers or best.share >= NEARLY_ALL else "enrich")


class _Trial(NamedTuple):
    forecaster: Forecaster
    sizing: Sizing
    frontier: Sequence[Row]

    def claim(self, rule: StreamRule, choices: Choices) -> Claim:
        """Under `strict`, if the rule has it and it costs little."""
        paper = self._under(rule, choices)
        if "guarantee" not in rule.takes:
            return paper
        strict = self._under(rule, choices._replace(guarantee="strict"))
        return strict if strict.supported and strict.share >= STRICT_KEEPS * paper.share else paper

    def _under(self, rule: StreamRule, choices: Choices) -> Claim:
        evidence = self.forecaster.evidence
        own = rule.narrow(choices, evidence.design)
        statement, cut, caution, _ = rule.preview(evidence, own)
        # The share is named even where the rule would find it unaided, so that a protocol can quote it.
        asked = choices._replace(share=rule.chosen(rule.freeze(evidence, own)).share)
        options = {name: getattr(asked, name) for name in asked.given() if name in rule.takes}
        if cut is None:
            outlook = forecast(rule, self.forecaster, choices)
            supported, share, sizes = outlook.nobody <= UNRELIABLE_CHANCE, outlook.share, {}
            options |= {
                name: value for name in ("horizon", "deterministic") if (value := getattr(asked, name))
            }
        else:
            members = evidence.rows.margins > cut
            supported, share = cut < math.inf, float(np.mean(members))
            low = lower_bound(evidence, self.frontier, members, check_confidence(choices.confidence))
            sizes = self.sizing.both(evidence, members, None, low)
        return Claim(
            about=rule.about,
            rule=rule.name,
            options=options,
            supported=supported,
            share=share,
            whom=None if cut is None else evidence.design.above(cut),
            statement=statement,
            caution=caution,
            **sizes,
        )
