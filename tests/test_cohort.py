import warnings

import numpy as np
import pandas as pd
import pytest

import screening
from screening.model import candidates
from screening.rules.bh import bh
from tests.support.commands import run

COLUMNS = ["id", "effect", "p_value", "p_adjusted", "enroll", "warnings"]


def test_a_p_value_is_the_same_alone_in_any_order_and_after_saving(mixed_model, arrivals, tmp_path):
    cohort = arrivals.assign(site=["north", "west"] * 100)
    mixed_model.save(tmp_path / "m")

    def scores(model, rows):
        return screening.screen(model, rows, fdr=0.15).set_index("id")[["effect", "p_value"]].sort_index()

    whole = scores(mixed_model, cohort)
    assert whole.equals(scores(tmp_path / "m", cohort.sample(frac=1, random_state=0)))
    assert whole[:15].equals(pd.concat(scores(mixed_model, cohort[row : row + 1]) for row in range(15)))


def test_methods_select_by_their_adjusted_p_values(model, arrivals):
    results = {
        name: screening.screen(model, arrivals, fdr=0.15, method=name)
        for name in ("bonferroni", "bh", "none")
    }
    p_values = results["bh"]["p_value"].to_numpy()
    for name, expected in {
        "bonferroni": np.minimum(200 * p_values, 1),
        "bh": bh(p_values),
        "none": p_values,
    }.items():
        assert list(results[name]) == COLUMNS
        assert results[name]["p_adjusted"].tolist() == expected.tolist()
        assert results[name]["enroll"].tolist() == (expected <= 0.15).tolist()
    assert results["bonferroni"]["enroll"].sum() < 100 < results["bh"]["enroll"].sum()
    assert "no bound on the FDR" in results["none"].attrs["guarantee"]


def test_strict_selects_as_half_the_rate_does_and_says_what_it_proves(model, arrivals):
    strict, paper = (
        screening.screen(model, arrivals, fdr=0.2, guarantee="strict"),
        screening.screen(model, arrivals, fdr=0.1),
    )
    assert strict["enroll"].equals(paper["enroll"])
    assert "FDR ≤ 0.2 for the null Y(1) − Y(0) ≤ 0, from randomisation" in strict.attrs["guarantee"]
    assert "without it, ≤ 0.2 for the null Y(1) − Y(0) ≤ 0" in paper.attrs["guarantee"]
    assert "not bounded" in screening.screen(model, arrivals, fdr=0.6).attrs["guarantee"]


def test_both_directions_each_get_half_the_rate(model, arrivals):
    result = screening.screen(model, arrivals, fdr=0.2, both_directions=True)
    assert (result["p_value"][result["effect"] <= 0] == 1).all()
    assert (result["p_value_control"][result["effect"] >= 0] == 1).all()
    for direction, column in ("treatment", "p_value"), ("control", "p_value_control"):
        selected = bh(result[column].to_numpy()) <= 0.1
        assert selected.sum() > 40
        assert (result["direction"] == direction).tolist() == selected.tolist()


def test_a_repeated_row_is_tested_once_and_a_contradiction_by_neither_row(model, arrivals):
    once = screening.screen(model, arrivals, fdr=0.15)
    assert screening.screen(model, pd.concat([arrivals, arrivals[:30]]), fdr=0.15).equals(once)
    contradicting = pd.concat([arrivals, arrivals[:1].assign(x1=0.5)])
    with pytest.raises(screening.InputError, match='"P-001" has other covariates'):
        screening.screen(model, contradicting, fdr=0.15)
    kept = screening.screen(model, contradicting, fdr=0.15, skip_invalid=True)
    assert kept["id"].tolist() == once["id"].tolist()[1:]


def test_the_trials_own_patients_are_warned_of_but_coarse_covariates_are_not(model):
    x1, x2 = model.trial.training_inputs.T
    with pytest.warns(screening.ScreeningWarning, match="240 rows repeat .* training rows"):
        screening.screen(model, {"id": range(240), "x1": x1, "x2": x2}, fdr=0.15)
    rng = np.random.default_rng(0)
    people = pd.DataFrame({name: rng.integers(9, size=900) for name in "abc"} | {"id": range(900)})
    trial = people[:400].assign(arm=[0, 1] * 200, y=rng.normal(size=400))
    coarse = screening.fit(trial, treatment="arm", outcome="y", covariates=list("abc"), learner="linear")
    with warnings.catch_warnings(record=True, action="always") as warned:
        screening.screen(coarse, people[400:], fdr=0.15)
    assert not [warning for warning in warned if "repeat" in str(warning.message)]


def test_check_lists_every_problem_even_beside_a_missing_column(mixed_model):
    rows = {"id": ["a", "=b", "c", "d"], "x1": [0, 0, "12 kg", 7], "site": ["east", "west", "west", "west"]}
    found = screening.check(mixed_model, rows)
    assert found["severity"].tolist() == ["error"] * 4 + ["warning"]
    for problem, word in zip(found["problem"], ["x2", "east", "=b", "12 kg", "range"], strict=True):
        assert word in problem


def test_rows_left_out_shift_nobodys_covariates_to_another_id(model, arrivals, monkeypatch):
    monkeypatch.setattr(candidates, "_STEP_ROWS", 7)
    # NumPy keeps short, longer and very long strings in three ways.
    cohort = arrivals.assign(id=[f"Zoë-{row}" + "é" * (row % 3 * 75) for row in range(len(arrivals))])
    flawed = pd.concat([cohort[:50], cohort[10:20], cohort[:1].assign(id="=1"), cohort[50:]])
    with pytest.warns(screening.ScreeningWarning, match="Skipped 1 of|repeats an earlier row"):
        found = screening.screen(model, flawed, fdr=0.15, skip_invalid=True)
    assert found["id"].tolist() == cohort["id"].tolist()
    assert found.equals(screening.screen(model, cohort, fdr=0.15))


def test_ids_that_a_stream_takes_for_one_are_both_screened_with_a_warning(model):
    cohort = {"id": ["K-1", "K-2", "k -1"], "x1": [-0.5, 0, 0.5], "x2": [0.1] * 3}
    with pytest.warns(screening.ScreeningWarning, match='"k -1" differs from "K-1" only in case'):
        assert screening.screen(model, cohort, fdr=0.15)["id"].tolist() == cohort["id"]
    ((severity, _, problem),) = screening.check(model, cohort).itertuples(index=False)
    assert (severity, "only in case" in problem) == ("warning", True)


def test_ids_with_one_key_are_one_candidate_and_ids_with_one_hash_are_not(model, monkeypatch):
    monkeypatch.setattr(candidates, "hash", lambda key: 0, raising=False)
    table = screening.read_table({"id": ["a", "A", "b", "B", "c"], "x1": [0, 0, 0, 0.5, 0], "x2": [0] * 5})
    assert candidates.read_candidates(model.schema, table, "id")[1:] == ([], [])
    _, problems, repeats = candidates.read_candidates(model.schema, table, "id", str.lower)
    assert (repeats, [problem.row for problem in problems]) == ([1], [2, 3])
    assert 'in row 4, as "B". Case and spaces do not count.' in problems[0].cause


@pytest.mark.parametrize("suffix", ["csv", "jsonl", "parquet", "xlsx"])
def test_batch_writes_the_ids_in_every_format(model, arrivals, tmp_path, suffix):
    model.save(tmp_path / "m")
    arrivals.to_csv(tmp_path / "a.csv", index=False)
    run("batch", tmp_path / "m", tmp_path / "a.csv", "--fdr", 0.15, "--out", tmp_path / f"b.{suffix}")
    assert screening.read_table(tmp_path / f"b.{suffix}").ids("id") == (arrivals["id"].tolist(), [])


def test_a_cohort_too_long_for_a_sheet_is_refused_before_it_is_screened(
    model, arrivals, tmp_path, monkeypatch
):
    model.save(tmp_path / "m")
    arrivals.to_csv(tmp_path / "a.csv", index=False)
    screened = []
    monkeypatch.setattr("screening.tables.atomic.MAX_SHEET_ROWS", len(arrivals) - 1)
    monkeypatch.setattr("screening.cohort.screen_candidates", lambda *arguments: screened.append(arguments))
    out = "--out", tmp_path / "b.xlsx"
    result = run("batch", tmp_path / "m", tmp_path / "a.csv", "--fdr", 0.15, *out, status=2)
    assert ("a sheet holds at most 199 rows" in result.stderr, screened) == (True, [])
