"""What one rule is expected to do with one model."""

import math
from typing import NamedTuple, Self

import numpy as np

from screening.rules.base import Preview, Rule
from screening.rules.choices import Choices
from screening.rules.forecast import Forecaster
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
