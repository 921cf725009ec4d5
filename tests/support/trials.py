"""Small trials as dicts of arrays, for the tests of fitting."""

import numpy as np

from screening.learn.fit import fit_details
from screening.learn.options import Options


def trial(rows=300, seed=0, allocation=0.5, noise=0.3):
    """The effect is 2·x1, and the mean under control is x2."""
    rng = np.random.default_rng(seed)
    x1, x2 = rng.uniform(-1, 1, (2, rows))
    arm = (rng.random(rows) < allocation).astype(int)
    return {"arm": arm, "y": x2 + arm * 2 * x1 + rng.normal(0, noise, rows), "x1": x1, "x2": x2}


def mixed_trial(rows=300, seed=0):
    """With gaps in x2, a category with gaps, and whole-number ages, which often fall on a tree's cut."""
    rng, table = np.random.default_rng(seed + 100), trial(rows, seed)
    table["site"] = rng.choice(["north", "south", "west", ""], rows, p=[0.4, 0.3, 0.25, 0.05]).astype(object)
    table["age"] = rng.integers(20, 80, rows).astype(float)
    table["y"] += table["arm"] * ((table["site"] == "south") + (table["age"] > 50))
    table["x2"][::15] = np.nan
    return table


def censored_trial(rows=400, seed=0):
    """Treatment doubles the mean time to the event, from 2 to 4."""
    rng, table = np.random.default_rng(seed + 200), trial(rows, seed)
    survival, censoring = rng.exponential(2 + 2 * table["arm"]), rng.uniform(0, 12, rows)
    return table | {"y": np.minimum(survival, censoring), "died": (survival <= censoring).astype(int)}


def details(table, external=None, **options):
    defaults = {"treatment": "arm", "outcome": "y", "covariates": "x1,x2", "learner": "linear"}
    return fit_details(table, Options(**defaults | options), external=external)


def fitted(table, external=None, **options):
    return details(table, external, **options).model


def effect_error(model):
    """The root mean squared error against the effect of `trial`."""
    inputs = np.random.default_rng(9).uniform(-1, 1, (500, 2))
    return np.sqrt(np.mean((model.predictor.predict(inputs) - 2 * inputs[:, 0]) ** 2))


def predictor_bytes(model):
    return {name: array.tobytes() for name, array in model.predictor.to_arrays().items()}
