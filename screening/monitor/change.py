"""Have the arrivals changed within the stream? River's ADWIN (Bifet and Gavaldà 2007) on each signal."""

from collections.abc import Iterator, Sequence

import numpy as np
from river.drift import ADWIN

from screening.conformal import Floats

# ADWIN's bound has a term for skew that assumes a range of 1, and is twice what the rarest indicator needs
# to first order. Doubling the signal takes that slack out.
_SCALE = 2.0
_ARRIVALS_PER_LOOK = 8
_WINDOW_MIN = 16


class Change:
    """Watches one subject's signals. After an alarm all start afresh, so that one change is one alarm."""

    def __init__(self, signals: int, delta: float) -> None:
        self._signals, self._delta = signals, delta
        self._detectors = self._fresh()

    def feed(self, signals: Sequence[Floats]) -> Iterator[tuple[int, int, float]]:
        """Each change among these arrivals: the arrival, the signal, and the move in its mean."""
        for row, values in enumerate((np.transpose(signals) * _SCALE).tolist()):
            for index, (detector, value) in enumerate(zip(self._detectors, values, strict=True)):
                # One NaN would silence the detector for good.
                if value == value:
                    before = detector.estimation
                    detector.update(value)
                    if detector.drift_detected:
                        yield row, index, detector.estimation - before
                        self._detectors = self._fresh()
                        break

    def _fresh(self) -> list[ADWIN]:
        return [
            ADWIN(self._delta, clock=_ARRIVALS_PER_LOOK, min_window_length=_WINDOW_MIN)
            for _ in range(self._signals)
        ]
