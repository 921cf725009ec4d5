"""Candidates who are unlike the trial's patients, or are those patients, are refused or warned of."""

import warnings

import numpy as np
import pandas as pd
import pytest

import screening
from tests.support.trials import fitted, trial


@pytest.fixture(scope="module")
def patients():
    return pd.DataFrame(trial(400)).assign(male=np.arange(400) % 2, id=np.arange(400))


@pytest.fixture(scope="module")
def coded(patients):
    return fitted(patients, covariates="x1,x2,male")


@pytest.fixture
def stream(coded, memory_url):
    return screening.open_stream("s", model=coded, fdr=0.15, store=memory_url)


@pytest.fixture
def cohort(arrivals):
    return arrivals.assign(male=np.arange(200) % 2)


def test_a_cohort_coded_one_and_two_for_zero_and_one_decides_nobody(coded, stream, cohort):
    for use in stream.decide_many, lambda rows: screening.screen(coded, rows, fdr=0.15):
        with pytest.raises(
            screening.InputError, match=r'"male": 2 is not one of the trial.s two codes, 0 and 1'
        ):
            use(cohort.assign(male=cohort.male + 1))
    with pytest.raises(screening.InputError, match=r"0\.5 is not one"):
        stream.decide("a", {"x1": 0.0, "x2": 0.0, "male": 0.5})
    assert stream.status().decided == 0
    stream.decide("a", {"x1": 0.0, "x2": 0.0, "male": "yes"})
    assert stream.decide("a", {"x1": 0.0, "x2": 0.0, "male": 1.0}).duplicate


def test_two_values_that_are_no_codes_only_set_a_range(patients, cohort):
    model = fitted(patients.assign(male=10 + 10 * patients.male), covariates="x1,x2,male")
    assert "outside" in screening.screen(model, cohort[:1].assign(male=30), fdr=0.15).warnings[0]


@pytest.mark.parametrize("fault", ["other unit", "trial's own"])
def test_batch_decide_and_check_all_warn(coded, stream, cohort, patients, fault):
    rows, message = {
        "other unit": (cohort.assign(x2=cohort.x2 * 2.2), 'rows lie outside the trial.s range of "x2"'),
        "trial's own": (patients, "160 rows repeat the covariates of the model.s calibration rows"),
    }[fault]
    for use in stream.decide_many, lambda rows: screening.screen(coded, rows, fdr=0.15):
        with pytest.warns(screening.ScreeningWarning, match=message):
            use(rows)
    assert screening.check(coded, rows).problem.str.contains(message).sum() == 1


def test_fresh_candidates_get_no_warning(stream, cohort):
    with warnings.catch_warnings(action="error"):
        assert len(stream.decide_many(cohort)) == 200


def test_strangers_who_share_a_rounded_effect_are_not_taken_for_the_trials_patients(cohort):
    table = trial(1000)
    own = np.where(np.arange(1000) < 800, np.nan, (2 * table["x1"]).round(2))
    model = fitted(table | {"own": own}, covariates=(), effect_column="own")
    assert (
        not screening.check(model, cohort.assign(own=(2 * cohort.x1).round(2)))
        .problem.str.contains("repeat")
        .any()
    )
