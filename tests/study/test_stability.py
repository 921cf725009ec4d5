import io
import warnings

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import screening
from screening.cli import main
from screening.errors import InputError
from screening.study.scenarios import Scenario

FIT = {"treatment": "arm", "outcome": "y", "covariates": ["x1", "x2", "site"], "learner": "linear"}


@pytest.fixture(scope="module")
def tables():
    scenario, rng = Scenario("linear", external_rows=100), np.random.default_rng(0)
    drawn = scenario.trial(rng), scenario.candidates(rng, 80), scenario.registry(rng)
    return [pd.DataFrame(each).assign(site=rng.choice(["a", "b", "c"], len(each["x1"]))) for each in drawn]


@pytest.mark.parametrize(
    "analysis", [{"fdr": 0.15, "guarantee": "strict"}, {"method": "strata", "strata": 2}]
)
def test_the_frequencies_are_those_of_fit_and_screen_over_successive_seeds(tables, analysis):
    trial, cohort, registry = tables
    models = [screening.fit(trial, external=registry, seed=seed, **FIT) for seed in range(7, 12)]
    batches = [screening.screen(model, cohort, **analysis) for model in models]
    result = screening.stability(
        trial, cohort, external=registry, splits=5, seed=7, workers=1, **analysis, **FIT
    )
    effects = np.array([batch.effect for batch in batches])
    assert result.id.tolist() == cohort.id.tolist()
    assert (
        result.selection_frequency.tolist() == np.mean([batch.enroll for batch in batches], axis=0).tolist()
    )
    assert result.mean_effect.to_numpy() == pytest.approx(effects.mean(axis=0))
    assert result.sd_effect.to_numpy() == pytest.approx(effects.std(axis=0, ddof=1))
    assert result.selection_frequency.between(0, 1, inclusive="neither").any()
    assert "descriptive" in result.attrs["guarantee"]
    assert "enroll" not in result


def test_the_command_gives_the_same_numbers_on_two_workers(tables, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    trial, cohort, _ = tables
    trial.to_csv("trial.csv", index=False)
    cohort.rename(columns={"id": "patient"}).to_csv("cohort.csv", index=False)
    flags = "--treatment arm --outcome y --covariates x1,x2,site --learner linear --fdr 0.15 --splits 4"
    result = CliRunner().invoke(main, f"stability trial.csv cohort.csv {flags} --id patient --workers 2")
    expected = screening.stability(trial, cohort, fdr=0.15, splits=4, workers=1, **FIT)
    printed = pd.read_csv(io.StringIO(result.stdout), keep_default_na=False)
    pd.testing.assert_frame_equal(printed, expected, check_dtype=False)
    assert "descriptive" in result.stderr
    assert "Over 4 splits" in result.stderr


def test_a_bad_row_stops_it_unless_skipped_and_is_then_reported_once(tables):
    trial, cohort, _ = tables
    cohort = cohort.assign(site=["z", *cohort.site[1:]])
    with pytest.raises(InputError, match="--skip-invalid"):
        screening.stability(trial, cohort, fdr=0.15, **FIT)
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = screening.stability(trial, cohort, fdr=0.15, splits=3, workers=1, skip_invalid=True, **FIT)
    assert len(result) == 79
    assert sum("Skipped 1 of 80" in str(each.message) for each in caught) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"splits": 1}, "--splits"),
        ({"workers": 0}, "--workers"),
        ({"fdr": None}, "--fdr"),
        ({"id": "patient"}, "patient"),
        ({"effect_column": "own"}, "no split to repeat"),
    ],
)
def test_a_bad_option_is_refused(tables, options, message):
    with pytest.raises(InputError, match=message):
        screening.stability(*tables[:2], **{"fdr": 0.15} | FIT | options)
