"""Before any site opens: whom would each rule enroll with this model, and which should be used?"""

import textwrap
from bisect import bisect_left
from os import PathLike
from typing import Literal

import numpy as np

from screening import rules
from screening.frozen import Frozen
from screening.model.model import Model, as_model
from screening.rules.base import Rule
from screening.rules.choices import HORIZON_DEFAULT, Choices, check_confidence, check_fdr, check_horizon
from screening.rules.forecast import UNRELIABLE_CHANCE, Forecaster
from screening.rules.frozen_bh import REFERENCE_ROWS
from screening.rules.strata import STRATA_DEFAULT, fit_strata
from screening.rules.strata_table import Strata, aligned

GUARANTEES = ("paper", "strict")

REUSE = (
    "This forecast reads the calibration outcomes, so choosing by it is not an analysis fixed beforehand. "
    "In simulation, following the advice did not raise the FDR over all trials, but it can be higher "
    "among those that go ahead. Raising --fdr until someone is enrolled voids the guarantee. "
    "See docs/planning.md."
)

_ARRIVALS_MAX = 10_000
_TARGETS = tuple(hundredths / 100 for hundredths in range(1, 100))
_LINE_WIDTH = 100

# Where the advice changes. These are judgements, and no guarantee rests on them.
_ALMOST_NOBODY = 0.05
_STRICT_KEEPS = 0.8
_STRATA_GAIN = 3.0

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
        return (
            self.rule,
            self.guarantee or "",
            _percent(self.share),
            f"{_percent(self.share_low)} to {_percent(self.share_high)}",
            _percent(self.nobody),
            "" if screened is None else f"{screened:,.{int(screened < 10)}f}",
            "" if self.guarantee is None else "none" if smallest is None else f"{smallest:.2f}",
        )


class Plan(Frozen):
    """What `plan` returns. `str(plan)` is what the command prints, and `model_dump()` its JSON."""

    fdr: float
    arrivals: int
    calibration_rows: int
    non_responders: int
    forecasts: tuple[Forecast, ...]
    strata: Strata
    choice: Choice
    advice: tuple[str, ...]
    caution: str = REUSE

    def introduction(self) -> str:
        return (
            f"Forecast at --fdr {self.fdr:g} for {self.arrivals:,} candidates drawn like the trial's "
            f"patients, from {self.calibration_rows:,} calibration rows, {self.non_responders:,} of them "
            "non-responders. bh and bonferroni screen a cohort, and frozen-bh is given a reference cohort of "
            f"{REFERENCE_ROWS}. From its smallest --fdr up, a rule enrolls someone more often than not."
        )

    def table(self) -> list[tuple[str, ...]]:
        """A header, and then each forecast in words."""
        header = "rule", "guarantee", "enrolled", "8 runs in 10", "nobody", "screened per enrollee"
        return [(*header, "smallest --fdr"), *(forecast.cells() for forecast in self.forecasts)]

    def __str__(self) -> str:
        def fill(text: str) -> str:
            return textwrap.fill(text, _LINE_WIDTH, break_on_hyphens=False)

        strata = f"Strata at {self.strata.confidence * 100:g}% confidence\n{self.strata.text()}"
        advice = "\n".join(["Advice", *map(fill, self.advice)])
        return "\n\n".join(
            [fill(self.introduction()), aligned(self.table()), strata, fill(self.caution), advice]
        )


def plan(
    model: Model | str | PathLike[str],
    *,
    fdr: float,
    horizon: int | None = None,
    preset: str = "conformal",
    deterministic: bool = False,
    strata: int | None = None,
    confidence: float | None = None,
) -> Plan:
    """Forecast every rule under both guarantees, and advise. The same arguments give the same plan."""
    model = as_model(model)
    fdr = check_fdr(fdr)
    check_horizon(horizon)
    choices = Choices(horizon, deterministic, preset, fdr, confidence=confidence, strata=strata)
    forecaster = Forecaster(model.evidence(), min(horizon or HORIZON_DEFAULT, _ARRIVALS_MAX), deterministic)
    tested = fit_strata(
        forecaster.evidence, STRATA_DEFAULT if strata is None else strata, check_confidence(confidence)
    )
    # The rules that spend wealth come last.
    offered = sorted(map(rules.find, rules.names("plan")), key=lambda rule: "preset" in rule.takes)
    forecasts = {}
    for guarantee in GUARANTEES:
        for rule in (rule for rule in offered if "guarantee" in rule.takes):
            own = choices._replace(guarantee=guarantee)
            smallest = {"smallest_fdr": smallest_fdr(rule, forecaster, own)}
            forecasts[rule.name, guarantee] = forecast(rule, forecaster, own).model_copy(update=smallest)
    by_strata = forecast(rules.find("strata"), forecaster, choices)
    choice = choose(forecasts["bh", "paper"], forecasts["bh", "strict"], by_strata)
    return Plan(
        fdr=fdr,
        arrivals=forecaster.arrivals,
        calibration_rows=len(model.trial.effects),
        non_responders=int(np.sum(forecaster.evidence.gains <= 0)),
        forecasts=(*forecasts.values(), by_strata),
        strata=tested,
        choice=choice,
        advice=tuple(_advice(choice, fdr, model.design.kappa, forecasts, by_strata)),
    )


def smallest_fdr(rule: Rule, forecaster: Forecaster, choices: Choices) -> float | None:
    index = bisect_left(
        _TARGETS, True, key=lambda fdr: rule.nobody(forecaster, choices._replace(fdr=fdr)) < 0.5
    )
    return _TARGETS[index] if index < len(_TARGETS) else None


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


def choose(paper: Forecast, strict: Forecast, strata: Forecast) -> Choice:
    """The kind of claim to aim for, from BH's forecasts and that of the strata.

    It never picks among the FDR rules or moves the target: each look at the calibration rows that is
    used to enroll more adds to the FDR.
    """
    workable = paper.nobody <= UNRELIABLE_CHANCE
    if strata.share > 0 and (not workable or strata.share >= _STRATA_GAIN * paper.share):
        return "strata"
    if not workable:
        return "nothing"
    cheap = strict.nobody <= UNRELIABLE_CHANCE and strict.share >= _STRICT_KEEPS * paper.share
    return "strict" if cheap else "paper"


def _advice(
    choice: Choice, fdr: float, kappa: float, forecasts: dict[tuple[str, str], Forecast], strata: Forecast
) -> list[str]:
    paper, strict = forecasts["bh", "paper"], forecasts["bh", "strict"]
    if choice in ("paper", "strict"):
        bh, frozen, lord = (forecasts[rule, choice] for rule in ("bh", "frozen-bh", "lord"))
        if choice == "strict":
            claim = "Use --guarantee strict: it needs no ordering condition, and here it costs little."
        else:
            claim = (
                f"Use --guarantee paper, whose bound is {min(fdr / kappa, 1):.3g} if "
                f"non-beneficiaries have no effect at all. With strict, BH {_outlook(strict)}."
            )
        return [
            claim,
            f"For a cohort, use --method bh: it {_outlook(bh)}.",
            f"For a stream, use --rule frozen-bh with a reference cohort: it {_outlook(frozen)}. "
            f"Without a reference cohort, --rule lord {_outlook(lord)}.",
        ]
    if paper.share < _ALMOST_NOBODY:
        verdict = "will enroll almost nobody"
    else:
        verdict = (
            "will enroll few" if paper.nobody <= UNRELIABLE_CHANCE else "cannot be relied on to enroll anyone"
        )
    finding = f"FDR rules at {fdr:g} {verdict}: BH {_outlook(paper)}."
    if choice == "strata":
        return [
            finding,
            f"Use --rule strata, or --method strata for a cohort: it {_outlook(strata)}. Its claim is "
            "about the average benefit in a stratum. It does not bound the share who do not benefit.",
        ]
    return [
        f"{finding} No stratum passes either, so strata would enroll nobody.",
        "Do not screen with this model. It needs a larger trial, a less noisy outcome or covariates that "
        "predict benefit, and there may be no benefit to find. Refitting with other seeds until someone is "
        "enrolled voids every guarantee.",
    ]


def _outlook(forecast: Forecast) -> str:
    if forecast.share == 0:
        return "enrolls nobody"
    risk = f", and nobody in {_percent(forecast.nobody)} of runs" if forecast.nobody >= 0.05 else ""
    return f"enrolls about {_percent(forecast.share)} of candidates{risk}"


def _percent(share: float) -> str:
    if 0 < share < 0.001:
        return "<0.1%"
    return f"{share:.1%}" if 0 < share < 0.01 or 0.99 < share < 1 else f"{share:.0%}"
