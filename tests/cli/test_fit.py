import json

import numpy as np
import pandas as pd
import pytest

from screening.model.model import load
from tests.support.commands import run
from tests.support.trials import censored_trial, fitted, trial

FIT = ["fit", "trial.csv", "--treatment", "arm", "--outcome", "y", "--learner", "linear", "--out", "m.model"]


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(trial()).to_csv("trial.csv", index=False)


def test_the_command_writes_the_librarys_model_and_prints_its_summary():
    result = run(*FIT, "--covariates", "x1", "--covariates", "x2")
    model = fitted(trial())
    assert load("m.model").sha256 == model.sha256
    assert result.stdout == f"{model}\n"
    assert "patient data" in result.stderr


def test_json_is_one_object_with_the_summary_and_the_hash():
    answer = json.loads(run(*FIT, "--covariates", "x1,x2", "--json", "--threshold", "0.5").stdout)
    assert answer["sha256"] == load("m.model").sha256
    assert (answer["calibration_rows"], answer["settings"]["threshold"]) == (120, 0.5)


def test_the_output_is_checked_before_the_trial_is_read(tmp_path):
    (tmp_path / "m.model").write_text("precious")
    assert "--force" in run(*FIT, "--covariates", "missing", status=2).stderr
    assert "no column" in run(*FIT, "--covariates", "missing", "--force", status=2).stderr
    assert (tmp_path / "m.model").read_text() == "precious"
    assert (
        "one of the tables"
        in run(*FIT, "--covariates", "x1", "--out", "trial.csv", "--force", status=2).stderr
    )
    run(*FIT, "--covariates", "x1", "--force")
    assert load("m.model").schema.names == ("x1",)


def test_a_name_with_a_comma_is_quoted():
    pd.DataFrame(trial()).rename(columns={"x2": "weight, kg"}).to_csv("trial.csv", index=False)
    run(*FIT, "--covariates", 'x1, "weight, kg"')
    assert load("m.model").schema.names == ("x1", "weight, kg")


def test_a_registry_in_a_workbook_with_its_own_names_and_codes():
    table, registry = censored_trial(), censored_trial(seed=1)
    pd.DataFrame(table).to_csv("trial.csv", index=False, sep=";", decimal=",")
    theirs = (
        pd.DataFrame(registry)
        .rename(columns={"y": "years"})
        .assign(arm=np.array(["<=0", "a=1"])[registry["arm"]])
    )
    with pd.ExcelWriter("registry.xlsx") as workbook:
        theirs.head().to_excel(workbook, sheet_name="Pilot", index=False)
        theirs.to_excel(workbook, sheet_name="All", index=False)
    arguments = [
        *FIT,
        "--covariates",
        "x1,x2",
        "--event",
        "died",
        "--rmst-horizon",
        "5",
        "--external",
        "registry.xlsx",
    ]
    assert "--external-sheet" in run(*arguments, status=2).stderr
    arguments += ["--external-sheet", "All", "--external-rename", "years", "y"]
    result = run(*arguments, "--external-recode", "arm", "<=0", "0", "--external-recode", "arm", "a=1", "1")

    assert f"{registry['died'].sum()} events" in result.stdout
    expected = fitted(table, registry, event="died", rmst_horizon=5)
    assert load("m.model").trial.effects == pytest.approx(expected.trial.effects)
