"""What every rule would enroll, under each guarantee that it has."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import Literal

import numpy as np

from screening import rules
from screening.errors import InputError
from screening.frozen import Frozen
from screening.rules.base import Rule
from screening.rules.choices import Choices
from screening.rules.forecast import UNRELIABLE_CHANCE, Forecaster

GUARANTEES = ("paper", "strict")
_TARGETS = tuple(hundredths / 100 for hundredths in range(1, 100))

# Where the advice changes. These are judgements, and no guarantee rests on them.
STRICT_KEEPS = 0.8
"""`strict` is worth its cost if it enrolls this share of those whom `paper` does."""
WEAKER_GAIN = 3.0
"""A weaker claim is worth having if it enrolls this many times as many."""

Choice = Literal["strict", "paper", "strata", "nothing"]


class Forecast(Frozen):
    """What one rule would enroll, over simulated cohorts or streams."""

    rule: str
    guarantee: str | None
    share: float
    share_low: float
    share_high: float
    """The 10th and 90th percentiles of the share enrolled."""
    nobody: float
    """The chance of enrolling nobody."""
    screened_per_enrollee: float | None
    smallest_fdr: float | None = None
    """The smallest target, in hundredths, at which someone is enrolled more often than not."""

    def cells(self) -> tuple[str, ...]:
        screened, smallest = self.screened_per_enrollee, self.smallest_fdr
        no_target = "none" if "fdr" in rules.find(self.rule).takes else ""
        return (
            self.rule,
            self.guarantee or "",
            percent(self.share),
            f"{percent(self.share_low)} to {percent(self.share_high)}",
            percent(self.nobody),
            "" if screened is None else f"{screened:,.{int(screened < 10)}f}",
            no_target if smallest is None else f"{smallest:.2f}",
        )


def forecast_all(forecaster: Forecaster, choices: Choices) -> tuple[list[Forecast], list[str]]:
    """The forecasts, and why any rule has none.

    Check `choices` first: any refusal is put down to the model.
    """
    offered, refusals = [], []
    for rule in map(rules.find, rules.names("plan")):
        try:
            rule.narrow(choices, forecaster.evidence.design)
            offered.append(rule)
        except InputError as refusal:
            refusals.append(str(refusal))
    # Programs find BH first and strata last. Between them, the rules that spend wealth follow the others.
    offered.sort(
        key=lambda rule: ("confidence" in rule.takes, "strata" in rule.takes, "preset" in rule.takes)
    )
    runs = [(rule, each) for each in GUARANTEES for rule in offered if "guarantee" in rule.takes]
    runs += [(rule, choices.guarantee) for rule in offered if "guarantee" not in rule.takes]
    forecasts = []
    for rule, guarantee in runs:
        own = choices._replace(guarantee=guarantee)
        smallest = smallest_fdr(rule, forecaster, own) if "fdr" in rule.takes else None
        forecasts.append(forecast(rule, forecaster, own).model_copy(update={"smallest_fdr": smallest}))
    return forecasts, refusals


def forecast(rule: Rule, forecaster: Forecaster, choices: Choices) -> Forecast:
    shares = rule.shares(forecaster, rule.narrow(choices, forecaster.evidence.design))
    share, (low, high) = float(shares.mean()), np.quantile(shares, [0.1, 0.9]).tolist()
    return Forecast(
        rule=rule.name,
        guarantee=choices.guarantee if "guarantee" in rule.takes else None,
        share=share,
        share_low=low,
        share_high=high,
        nobody=float(np.mean(shares == 0)),
        screened_per_enrollee=1 / share if share else None,
    )


def smallest_fdr(rule: Rule, forecaster: Forecaster, choices: Choices) -> float | None:
    def enrolls(fdr: float) -> bool:
        own = rule.narrow(choices._replace(fdr=fdr), forecaster.evidence.design)
        return rule.nobody(forecaster, own) < 0.5

    index = bisect_left(_TARGETS, True, key=enrolls)
    return _TARGETS[index] if index < len(_TARGETS) else None


def choose(forecasts: Sequence[Forecast]) -> Choice:
    """`Plan.choice`: BH under one of its guarantees, strata at a confidence, or neither."""
    found = {(each.rule, each.guarantee): each for each in forecasts}
    paper, strict, strata = found["bh", "paper"], found["bh", "strict"], found["strata", None]
    workable = paper.nobody <= UNRELIABLE_CHANCE
    if strata.share > 0 and (not workable or strata.share >= WEAKER_GAIN * paper.share):
        return "strata"
    if not workable:
        return "nothing"
    cheap = strict.nobody <= UNRELIABLE_CHANCE and strict.share >= STRICT_KEEPS * paper.share
    return "strict" if cheap else "paper"


def percent(share: float) -> str:
    if 0 < share < 0.001:
        return "<0.1%"
    return f"{share:.1%}" if 0 < share < 0.01 or 0.99 < share < 1 else f"{share:.0%}"
