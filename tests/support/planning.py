"""Models whose calibration rows are chosen by the test."""

from dataclasses import replace

import numpy as np

import screening
from screening.conformal.calibration import Scored
from screening.rules.evidence import Design, Evidence


def with_rows(model, effects, pseudo_outcomes, *, treated=None, allocation=0.5):
    """`model`, calibrated on these rows, with training rows whose effects are spread alike."""
    count = len(effects)
    trial = model.trial._replace(
        margin_quantiles=np.quantile(effects, np.linspace(0, 1, 121)),
        inputs=np.resize(model.trial.inputs, (count, model.trial.inputs.shape[1])),
        effects=effects,
        pseudo_outcomes=pseudo_outcomes,
        treated=np.resize([0.0, 1.0], count) if treated is None else 1.0 * treated,
        allocation=np.full(count, allocation),
    )
    return replace(model, trial=trial)


def with_top_responders(model, responders, rows=99):
    """`model`, calibrated on rows of which only the best-scored few respond."""
    outcomes = np.where(np.arange(rows) < responders, 1.0, -1.0) + np.resize([0.1, -0.1, 0.0], rows)
    return with_rows(model, np.linspace(1, -1, rows), outcomes)


def noisy_trial(rng, rows, effect=0.55, slope=0.05, allocation=0.5):
    """By default like ACTG 175: everyone gains about half a standard deviation."""
    x, arm = rng.normal(size=rows), (rng.random(rows) < allocation).astype(int)
    y = x + arm * (effect + slope * x) + rng.normal(size=rows)
    return {"id": np.arange(rows), "x": x, "arm": arm, "y": y}


def fit_noisy(table, **options):
    defaults = {"treatment": "arm", "outcome": "y", "covariates": "x", "learner": "linear"}
    return screening.fit(table, **defaults | options)


def evidence_of(margins, residuals, treated, allocation=0.5):
    """Calibration rows whose outcomes lie this far above what was predicted for them."""
    outcomes = np.where(treated, residuals / allocation, -residuals / (1 - allocation))
    allocations = np.full(len(margins), allocation)
    quantiles = np.quantile(margins, np.linspace(0, 1, 121))
    return Evidence(Design(), Scored(margins), outcomes, treated, allocations, quantiles)
