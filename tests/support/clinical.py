"""A small trial as a statistician receives it, and the ways to write and fit it."""

import warnings

import numpy as np
import pandas as pd
import pyreadstat

import screening

ROWS = 160


def patients(seed=0, rows=ROWS):
    """The drug helps those with diabetes by 8, and harms the others by 8."""
    rng = np.random.default_rng(seed)
    arm, diab = rng.permutation(np.arange(rows) % 2), rng.integers(2, size=rows)
    return pd.DataFrame(
        {
            "usubjid": [f"S-{seed}-{number:03}" for number in range(rows)],
            "arm": arm,
            "age": rng.integers(40, 86, rows).astype(float),
            "marker": rng.normal(size=rows).round(2),
            "diab": diab,
            "score": (50 + 8 * arm * (2 * diab - 1) + rng.normal(0, 3, rows)).round(1),
        }
    )


def changed(frame, column, rows, value):
    frame = frame.astype({column: object})
    frame.loc[frame.index[rows], column] = value
    return frame


def sav(path, frame, labels, **more):
    pyreadstat.write_sav(frame, str(path), variable_value_labels=labels, **more)
    return screening.read_table(path)


def fit(table, **keywords):
    usual = {"treatment": "arm", "outcome": "score", "covariates": "age,marker,diab", "learner": "linear"}
    with warnings.catch_warnings(action="ignore", category=screening.ScreeningWarning):
        return screening.fit(table, **usual | keywords)


def assert_same_fit(one, other, within=1e-8):
    """The same patients calibrate, in the same arms and with the same outcomes and predicted effects."""
    for part in "treated", "pseudo_outcomes", "effects":
        np.testing.assert_allclose(getattr(one.trial, part), getattr(other.trial, part), atol=within)


def warned(model):
    return " ".join(model.summary.warnings)
