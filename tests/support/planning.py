"""Models whose calibration rows are chosen by the test."""

from dataclasses import replace

import numpy as np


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
