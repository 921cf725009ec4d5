"""Every check, on every arrival. The alarms depend on the log alone, so any process finds the same ones."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from screening.conformal import Floats
from screening.ledger.kinds.decision import Decided, Verdict
from screening.ledger.reader import Reader
from screening.ledger.reading import PAGE_RECORDS
from screening.ledger.records import START, Receipt
from screening.model.model import Model
from screening.model.weights import Weights
from screening.monitor import copies
from screening.monitor.baseline import Baseline
from screening.monitor.change import Change
from screening.monitor.signals import Signal, covariate_signals, number_signals

EFFECT = "predicted effect"

# Each budget is split evenly among the subjects, and then among a subject's signals.
BASELINE_ALPHA = 0.025
CHANGE_DELTA = 0.01
# A log does not say how large the cohort behind its weights was, so assume the smallest that is advised.
_REFERENCE_ROWS = 100


class Drift(NamedTuple):
    at: int
    """The record at which the evidence became enough."""
    subject: str
    check: str
    message: str


class Monitor:
    """Under `weights`, arrivals are compared with the weighted calibration rows."""

    def __init__(self, model: Model, weights: Weights | None = None) -> None:
        self._schema, trial = model.schema, model.trial
        self.found: list[Drift] = []
        self.arrivals, self._last, self._copies = 0, START, copies.Copies(model)
        row_weights = np.ones(len(trial.inputs)) if weights is None else weights.of(trial.inputs)
        error = 0.0 if weights is None else 1 / _REFERENCE_ROWS + 1 / max(len(trial.training_inputs), 1)
        watched = [
            (covariate.name, covariate_signals(covariate, column, row_weights), column)
            for covariate, column in zip(self._schema.covariates, trial.inputs.T, strict=True)
        ]
        watched.append((EFFECT, number_signals(trial.effects, row_weights), trial.effects))
        self._subjects = [_Subject(*each, row_weights, error, 1 / len(watched)) for each in watched]

    def catch_up(self, reader: Reader, last: Receipt) -> None:
        """Feed the decisions that the log has gained since the last call."""
        records = reader.between(self._last, last)
        while page := list(islice(records, PAGE_RECORDS)):
            arrivals, decisions = self.arrivals, [record for record in page if isinstance(record, Decided)]
            if decisions:
                self.feed(
                    [record.seq for record in decisions],
                    np.array([self._schema.parse_logged(record.covariates) for record in decisions]),
                    np.array([record.effect for record in decisions]),
                )
            for record in page:
                arrivals += isinstance(record, Decided)
                if isinstance(record, Verdict) and (
                    message := self._copies.feed(record.id, record.covariates, arrivals)
                ):
                    self.found.append(Drift(record.seq, copies.SUBJECT, copies.CHECK, message))
            self.found.sort()
            self._last = page[-1].receipt

    def feed(self, seqs: Sequence[int], inputs: Floats, effects: Floats) -> None:
        """Watch the next arrivals, and add any drift to `found`."""
        found = [
            Drift(seqs[row], subject.name, check, message)
            for subject, values in zip(self._subjects, [*inputs.T, effects], strict=True)
            for row, check, message in subject.feed(values, self.arrivals)
        ]
        self.found += sorted(found)
        self.arrivals += len(seqs)


class _Subject:
    """One covariate, or the effect. It differs from the calibration rows at most once."""

    def __init__(
        self,
        name: str,
        signals: list[Signal],
        calibration: Floats,
        weights: Floats,
        weight_error: float,
        budget_share: float,
    ) -> None:
        self.name, self._signals = name, signals
        self._title = "The predicted effect" if name is EFFECT else f'Covariate "{name}"'
        self._rows = "weighted calibration rows" if weight_error else "calibration rows"
        share = budget_share / max(len(signals), 1)
        self._change = Change(len(signals), CHANGE_DELTA * share)
        self._baselines = [
            Baseline(signal.of(calibration), weights, BASELINE_ALPHA * share, weight_error)
            for signal in signals
        ]

    def feed(self, values: Floats, earlier: int) -> Iterator[tuple[int, str, str]]:
        """The row, the check and the message of each alarm, after `earlier` arrivals."""
        signals = [signal.of(values) for signal in self._signals]
        differences = [
            (hit[0], index, hit[1])
            for index, baseline in enumerate(self._baselines)
            if (hit := baseline.feed(signals[index]))
        ]
        if differences:
            row, index, difference = min(differences)
            self._baselines = []
            words, count = self._signals[index].words(difference), earlier + row + 1
            message = f"{self._title} is {words} in the first {count:,} arrivals than in the {self._rows}."
            yield row, "baseline", message
        for row, index, move in self._change.feed(signals):
            words, count = self._signals[index].words(move), earlier + row + 1
            yield row, "change", f"{self._title} is {words} just before arrival {count:,} than earlier on."
