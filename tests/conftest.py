import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import screening
from screening.study.scenarios import Scenario

pytest_plugins = ["tests.support.store_fixtures"]

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")

ROLES = {"treatment": "arm", "outcome": "y"}


@pytest.fixture(autouse=True)
def _no_store_from_the_environment(monkeypatch):
    monkeypatch.delenv("SCREENING_STORE", raising=False)


@pytest.fixture(scope="session")
def model():
    """A linear model on x1 and x2, for a trial in which six patients in ten benefit."""
    trial = Scenario("linear", trial_rows=400).trial(np.random.default_rng(1))
    return screening.fit(trial, **ROLES, covariates=["x1", "x2"], learner="linear")


@pytest.fixture(scope="session")
def model_path(model, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "trial.model"
    model.save(path)
    return path


@pytest.fixture(scope="session")
def mixed_model():
    """A forest on x1, x2 (which has gaps) and the category site (north, south or west)."""
    rng = np.random.default_rng(2)
    trial = Scenario("linear", trial_rows=400).trial(rng)
    trial["x2"][::20] = np.nan
    trial["site"] = rng.choice(["north", "south", "west"], 400)
    return screening.fit(trial, **ROLES, covariates=["x1", "x2", "site"], learner="forest")


@pytest.fixture
def arrivals():
    """A DataFrame of 200 candidates for `model`, with ids from P-001."""
    import pandas as pd

    return pd.DataFrame(Scenario("linear").candidates(np.random.default_rng(3), 200))
