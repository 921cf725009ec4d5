"""What the monitor watches: each covariate, and the effect, turned into a few numbers between 0 and 1.

Ranks and indicators have no unit and no long tail, so one threshold suits every covariate.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from screening.conformal import Floats
from screening.model.schema import Covariate
from screening.tables.cells import quote


class Signal(NamedTuple):
    of: Callable[[Floats], Floats]
    """The signal for each value. NaN means that a value says nothing of it."""
    rising: str
    falling: str

    def words(self, change: float) -> str:
        return self.rising if change > 0 else self.falling


def covariate_signals(covariate: Covariate, calibration: Floats, weights: Floats) -> list[Signal]:
    """The signals of a covariate, given its values and weights in the calibration rows."""
    if covariate.categories is None:
        signals = number_signals(calibration, weights)
    else:
        # Of two categories, either one's share tells the other's.
        first = 1 if len(covariate.categories) == 2 else 0
        signals = [_share(code, label) for code, label in enumerate(covariate.categories) if code >= first]
    if covariate.gaps:
        signals.append(Signal(lambda values: np.isnan(values) * 1.0, "more often empty", "less often empty"))
    return signals


def number_signals(calibration: Floats, weights: Floats) -> list[Signal]:
    """A value's mid-rank among the calibration rows, and that rank's distance from the middle."""
    known = np.flatnonzero(~np.isnan(calibration))
    if not len(known):
        return []
    order = known[np.argsort(calibration[known], kind="stable")]
    ranked, below = calibration[order], np.concatenate([[0.0], np.cumsum(weights[order])])

    def rank(values: Floats) -> Floats:
        both_sides = below[ranked.searchsorted(values, "left")] + below[ranked.searchsorted(values, "right")]
        return np.where(np.isnan(values), np.nan, both_sides / (2 * below[-1]))

    location = Signal(rank, "higher", "lower")
    spread = Signal(lambda values: np.abs(2 * rank(values) - 1), "more spread out", "less spread out")
    return [location, spread] if len(np.unique(ranked)) > 2 else [location]


def _share(code: int, label: str) -> Signal:
    def indicator(values: Floats) -> Floats:
        return np.where(np.isnan(values), np.nan, values == code)

    return Signal(indicator, f"more often {quote(label)}", f"less often {quote(label)}")
