"""Before any site opens: whom would each rule enroll with this model, and which should be used?"""

import textwrap
from bisect import bisect_left
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from typing import Literal

import numpy as np

from screening.forecast import UNRELIABLE_CHANCE, Population, batch_nobody, stream_nobody
from screening.frozen import Frozen
from screening.model.model import Model, as_model
from screening.model.strata import Strata, aligned, fit_strata
from screening.rules.batch import ADJUSTMENTS
from screening.rules.fixed import frozen_bh
from screening.rules.presets import HORIZON_DEFAULT, WEALTH_RULES, wealth_rule
from screening.rules.target import STRATA_DEFAULT, check_confidence, check_fdr, working_rate

FDR_RULES = ("bh", "bonferroni", "frozen-bh", *WEALTH_RULES)
GUARANTEES = ("paper", "strict")
REFERENCE_ROWS = 200
"""The size of the reference cohort that frozen BH is assumed to have."""

REUSE = (
    "This forecast reads the calibration outcomes, so choosing by it is not an analysis fixed beforehand. "
    "In simulation, following the advice did not raise the FDR over all trials, but it can be higher "
    "among those that go ahead. Raising --fdr until someone is enrolled voids the guarantee. "
    "See docs/planning.md."
)

_ARRIVALS_MAX = 10_000
_REPEATS_MIN = 20
_STEPS_PER_RULE = 50_000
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
            "" if self.rule == "strata" else "none" if smallest is None else f"{smallest:.2f}",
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
    forecaster = Forecaster(model, check_fdr(fdr), horizon, preset, deterministic)
    tested = fit_strata(model, STRATA_DEFAULT if strata is None else strata, check_confidence(confidence))
    forecasts = {
        (rule, guarantee): forecaster.forecast(rule, guarantee).model_copy(
            update={"smallest_fdr": forecaster.smallest_fdr(rule, guarantee)}
        )
        for guarantee in GUARANTEES
        for rule in FDR_RULES
    }
    by_strata = forecaster.forecast_strata(tested)
    choice = choose(forecasts["bh", "paper"], forecasts["bh", "strict"], by_strata)
    return Plan(
        fdr=forecaster.fdr,
        arrivals=forecaster.arrivals,
        calibration_rows=len(model.trial.effects),
        non_responders=int(np.sum(model.trial.pseudo_outcomes <= model.calibration_rows().thresholds)),
        forecasts=(*forecasts.values(), by_strata),
        strata=tested,
        choice=choice,
        advice=tuple(_advice(choice, forecaster, forecasts, by_strata)),
    )


@dataclass(frozen=True)
class Forecaster:
    """Runs the product's own rules on candidates drawn into the gaps between the calibration rows."""

    model: Model
    fdr: float
    horizon: int | None = None
    preset: str = "conformal"
    deterministic: bool = False
    steps: int = _STEPS_PER_RULE
    """About how many arrivals a wealth rule is run on in all, which bounds the time taken."""
    seed: int = 0
    """A study of many models varies it, or they would all share one Monte Carlo error."""

    def __post_init__(self) -> None:
        # Building a rule refuses a bad horizon or preset in the words that `open` uses.
        wealth_rule("lord", self.fdr, self.preset, self.horizon)

    @property
    def arrivals(self) -> int:
        return min(self.horizon or HORIZON_DEFAULT, _ARRIVALS_MAX)

    def forecast(self, rule: str, guarantee: str) -> Forecast:
        return _summarise(rule, guarantee, self._shares(rule, self._rate(guarantee, self.fdr)))

    def forecast_strata(self, strata: Strata) -> Forecast:
        enrolled = strata.p_values(self._joint.margins) <= strata.level
        return _summarise("strata", None, enrolled[self._joint.kinds(self.arrivals)].mean(axis=1))

    def smallest_fdr(self, rule: str, guarantee: str) -> float | None:
        index = bisect_left(_TARGETS, True, key=lambda fdr: self._nobody(rule, guarantee, fdr) < 0.5)
        return _TARGETS[index] if index < len(_TARGETS) else None

    def _shares(self, rule: str, rate: float) -> np.ndarray:
        """The share enrolled in each simulated run."""
        if rule in ADJUSTMENTS:
            cohorts = self._joint.p_values(self.arrivals)
            shares = [np.mean(ADJUSTMENTS[rule](cohort) <= rate) for cohort in cohorts]
        elif rule == "frozen-bh":
            shares = []
            for p_values in self._joint.p_values(REFERENCE_ROWS + self.arrivals):
                cutoff = frozen_bh(p_values[:REFERENCE_ROWS], rate).cutoff
                shares.append(np.mean(p_values[REFERENCE_ROWS:] <= cutoff))
        else:
            online = wealth_rule(rule, rate, self.preset, self.horizon)
            repeats = max(self.steps // self.arrivals, _REPEATS_MIN)
            streams = self._population(online.conditional).p_values(self.arrivals)[:repeats]
            shares = [np.mean(online.run(stream)[1]) for stream in streams.tolist()]
        return np.array(shares)

    def _nobody(self, rule: str, guarantee: str, fdr: float) -> float:
        rate = self._rate(guarantee, fdr)
        if rule in ADJUSTMENTS:
            return batch_nobody(self._joint, rule, rate, self.arrivals)
        if rule == "frozen-bh":
            return float(np.mean(self._shares(rule, rate) == 0))
        online = wealth_rule(rule, rate, self.preset, self.horizon)
        return stream_nobody(self._population(online.conditional), online, self.arrivals)

    def _rate(self, guarantee: str, fdr: float) -> float:
        return working_rate(fdr, guarantee, self.model.design.kappa)

    def _population(self, conditional: bool) -> Population:
        return self._conditional if conditional else self._joint

    @cached_property
    def _joint(self) -> Population:
        return replace(Population.of(self.model, deterministic=self.deterministic), seed=self.seed)

    @cached_property
    def _conditional(self) -> Population:
        population = Population.of(self.model, conditional=True, deterministic=self.deterministic)
        return replace(population, seed=self.seed)


def _summarise(rule: str, guarantee: str | None, shares: np.ndarray) -> Forecast:
    share, (low, high) = float(shares.mean()), np.quantile(shares, [0.1, 0.9]).tolist()
    return Forecast(
        rule=rule,
        guarantee=guarantee,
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
    choice: Choice, forecaster: Forecaster, forecasts: dict[tuple[str, str], Forecast], strata: Forecast
) -> list[str]:
    fdr, paper, strict = forecaster.fdr, forecasts["bh", "paper"], forecasts["bh", "strict"]
    if choice in ("paper", "strict"):
        bh, frozen, lord = (forecasts[rule, choice] for rule in ("bh", "frozen-bh", "lord"))
        if choice == "strict":
            claim = "Use --guarantee strict: it needs no ordering condition, and here it costs little."
        else:
            claim = (
                f"Use --guarantee paper, whose bound is {min(fdr / forecaster.model.design.kappa, 1):.3g} if "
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
