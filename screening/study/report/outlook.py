"""What one rule is expected to do with one model."""

import math
from typing import NamedTuple, Self

import numpy as np

from screening import rules
from screening.rules.base import Preview, Rule
from screening.rules.choices import Choices
from screening.rules.forecast import UNRELIABLE_CHANCE, Forecaster
from screening.study.plan.forecasts import Forecast, forecast


class Outlook(NamedTuple):
    rule: Rule
    choices: Choices
    preview: Preview
    forecast: Forecast
    arrivals: int
    """The number of candidates in each run of the forecast."""
    share: float
    cut: float
    """The margin above which it enrolls. If it has no fixed cut, that with its forecast share above it."""

    @classmethod
    def of(cls, rule: Rule, choices: Choices, forecaster: Forecaster) -> Self:
        preview, forecast_ = rule.preview(forecaster.evidence, choices), forecast(rule, forecaster, choices)
        margins, share, cut = forecaster.evidence.rows.margins, forecast_.share, preview.cut
        if cut is None:
            cuts = np.array([-math.inf, *np.unique(margins)[:-1], math.inf])
            above = 1 - np.sort(margins).searchsorted(cuts, "right") / len(margins)
            cut = float(cuts[np.abs(above - share).argmin()])
        else:
            share = float(np.mean(margins > cut))
        return cls(rule, choices, preview, forecast_, forecaster.arrivals, share, cut)

    @property
    def fixed(self) -> bool:
        """Whether a candidate's own margin decides, whoever else comes."""
        return self.preview.cut is not None

    @property
    def reliable(self) -> bool:
        return self.share > 0 and (self.fixed or self.forecast.nobody <= UNRELIABLE_CHANCE)

    @property
    def streams(self) -> bool:
        return self.rule.name in rules.names("open")

    def screened_for(self, target: int) -> int | None:
        """The candidates that it takes to enroll so many, if that can be foreseen.

        Without a fixed cut the share may fall as more come, so the forecast is not stretched past its length.
        """
        if not self.reliable:
            return None
        screened = math.ceil(round(target / self.share, 6))
        return screened if self.fixed or screened <= self.arrivals else None
