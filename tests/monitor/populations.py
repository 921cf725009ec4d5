"""Populations that try the monitor, and how soon it raises an alarm on them. scripts/validate-monitor too."""

from dataclasses import dataclass

import numpy as np

from screening.learn.fit import fit_details
from screening.learn.options import Options
from screening.learn.weights import fit_weights
from screening.monitor.monitor import Monitor

SITES = np.array(list("ABCDEFGH"))
SITE_SHARES = np.array([0.35, 0.25, 0.15, 0.1, 0.07, 0.04, 0.03, 0.01])
REFERENCE_ROWS = 200


def _gappy(rng, n):
    return np.where(rng.random(n) < 0.15, np.nan, rng.normal(size=n))


# How each kind of covariate is drawn.
KINDS = {
    "normal": lambda rng, n: rng.normal(size=n),
    "uniform": lambda rng, n: rng.uniform(-1, 1, n),
    "skewed": lambda rng, n: rng.lognormal(size=n),
    "binary": lambda rng, n: (rng.random(n) < 0.2) * 1.0,
    "mostly-zero": lambda rng, n: (rng.random(n) < 0.06) * rng.exponential(size=n),
    "count": lambda rng, n: rng.poisson(1.5, n) * 1.0,
    "gappy": _gappy,
    "site": lambda rng, n: rng.choice(SITES, n, p=SITE_SHARES),
}
_SPREADS = {"normal": 1, "gappy": 1, "uniform": 3**-0.5, "skewed": (np.e**2 - np.e) ** 0.5, "count": 1.5**0.5}


@dataclass(frozen=True)
class Population:
    """The first covariate is the one that shifts. The effect depends on the second alone.

    With `opened_for`, arrivals have that shift of the second covariate, and the stream has weights for it.
    """

    kinds: tuple[str, ...]
    trial_rows: int = 200
    opened_for: float = 0.0

    def draw(self, rng, n, *, shifted=False, in_trial=False):
        columns = {f"x{index}": KINDS[kind](rng, n) for index, kind in enumerate(self.kinds)}
        if shifted and self.kinds[0] == "binary":
            columns["x0"] = (rng.random(n) < 0.2 + (0.2 * 0.8) ** 0.5) * 1.0
        elif shifted:
            columns["x0"] += _SPREADS[self.kinds[0]]
        if not in_trial:
            columns["x1"] += self.opened_for
        return columns

    def open(self, rng):
        """A model fitted on a fresh trial, and its stream's weights."""
        trial = self.draw(rng, self.trial_rows, in_trial=True)
        names, arm = tuple(trial), rng.permutation(self.trial_rows) % 2
        trial |= {"arm": arm, "y": arm * trial["x1"] + rng.normal(0, 0.5, self.trial_rows)}
        options = Options(treatment="arm", outcome="y", covariates=names, learner="linear")
        model = fit_details(trial, options, check_allocation=False).model
        weights = fit_weights(model, self.inputs(model, rng, REFERENCE_ROWS)) if self.opened_for else None
        return model, weights

    def inputs(self, model, rng, n, *, shifted=False):
        """Arrivals as a stream would log them: one with a category that the trial lacked is refused."""
        columns = self.draw(rng, 2 * n, shifted=shifted)
        decided, inputs = np.ones(2 * n, dtype=bool), []
        for covariate in model.schema.covariates:
            values = columns[covariate.name]
            if covariate.categories is not None:
                labels, which = np.unique(values, return_inverse=True)
                known = [label in covariate.categories for label in labels.tolist()]
                codes = [covariate.parse(each) if ok else -1 for each, ok in zip(labels, known, strict=True)]
                values = np.array(codes, dtype=float)[which]
                decided &= values >= 0
            inputs.append(values)
        return np.column_stack(inputs)[decided][:n]


def watch(monitor, model, inputs):
    """Feed arrivals, numbered from 1."""
    numbers = range(monitor.arrivals + 1, monitor.arrivals + len(inputs) + 1)
    monitor.feed(numbers, inputs, model.predictor.predict(inputs))


def replicate(population, rng, arrivals=2000, patience=300):
    """The checks that a stationary stream sets off, and the delays to catch a shift at its start and its end.

    A delay counts arrivals until an alarm names the shifted covariate. It is infinite after `patience`.
    """
    model, weights = population.open(rng)
    running = Monitor(model, weights)
    watch(running, model, population.inputs(model, rng, arrivals))
    false_alarms = {drift.check for drift in running.found}
    delays = []
    for monitor in Monitor(model, weights), running:
        start = monitor.arrivals
        watch(monitor, model, population.inputs(model, rng, patience, shifted=True))
        caught = (drift.at - start for drift in monitor.found if drift.subject == "x0" and drift.at > start)
        delays.append(min(caught, default=np.inf))
    return false_alarms, *delays
