"""Simulations of the extensions, through `fit` and `screen`. Each gives one row for each replication."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

import screening

FDR = 0.15
STRICT = {"guarantee": "strict"}


class Study(NamedTuple):
    effect: Callable
    screens: dict
    fitting: dict | None = None
    cohort_x1: tuple = (0.0, 1.0)
    """The mean and sd of x1 in the cohort. In the trial both covariates are standard normal."""
    trial_rows: int = 200
    noise: float = 0.6


def _nobody(rows):
    return 0 * rows["x1"]


STUDIES = {
    "own thresholds, everyone at theirs": Study(
        lambda rows: rows["c"], {"strict": STRICT}, {"threshold_column": "c"}
    ),
    "four subgroups, no effect": Study(_nobody, {"strict": STRICT}, {"subgroup_column": "group"}),
    "both directions, no effect": Study(_nobody, {"strict": STRICT | {"both_directions": True}}),
    "residual score, linear effect": Study(
        lambda rows: 3 * rows["x1"], {"strict": STRICT}, {"score": "residual"}
    ),
    "cohort crowded near the threshold": Study(
        lambda rows: 2 * rows["x1"],
        {"bh": {}, "weighted bh": {"weighted": True}, "wcs": {"method": "wcs"}},
        cohort_x1=(0.0, 0.5),
        trial_rows=1000,
        noise=0.1,
    ),
    "cohort moved to where the model is wrong": Study(
        lambda rows: np.where(rows["x1"] > 1.2, -1.0, 2 + rows["x1"] + 2 * rows["x2"]),
        {"bh": {}, "wcs": {"method": "wcs"}, "bh, strict": STRICT, "wcs, strict": STRICT | {"method": "wcs"}},
        cohort_x1=(0.9, 1.0),
        trial_rows=1000,
        noise=0.3,
    ),
}


def _people(rng, count, x1=(0.0, 1.0)):
    x1, x2 = rng.normal(*x1, size=count), rng.normal(size=count)
    return {
        "id": np.arange(count),
        "x1": x1,
        "x2": x2,
        "c": np.exp(x2) / 2,
        "group": rng.integers(4, size=count),
    }


def simulate(study, replications):
    """Each screen's FDR with its standard error, and the mean number that it selects of 100."""
    rows = []
    for seed in range(replications):
        rng = np.random.default_rng([seed, 1])
        trial, cohort = _people(rng, study.trial_rows), _people(rng, 100, study.cohort_x1)
        trial["arm"] = rng.integers(2, size=study.trial_rows)
        trial["y"] = rng.normal(trial["x2"] + trial["arm"] * study.effect(trial), study.noise)
        fitting = {"covariates": ["x1", "x2"], "learner": "linear", **(study.fitting or {})}
        model = screening.fit(trial, treatment="arm", outcome="y", **fitting)
        null = study.effect(cohort) <= (cohort["c"] if "threshold_column" in fitting else 0)
        for name, choices in study.screens.items():
            result = screening.screen(model, cohort, fdr=FDR, **choices)
            selected = result["direction"] != "undecided" if "direction" in result else result["enroll"]
            rows.append((name, (selected & null).sum() / max(selected.sum(), 1), selected.sum()))
    by_screen = pd.DataFrame(rows, columns=["screen", "share", "selected"]).groupby("screen", sort=False)
    return by_screen.agg(fdr=("share", "mean"), se=("share", "sem"), selected=("selected", "mean"))
