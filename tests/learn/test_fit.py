import inspect
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_limits

from screening.errors import InputError, ScreeningWarning
from screening.learn.doubly_robust import pseudo_outcomes
from screening.learn.fit import fit
from screening.learn.options import Options
from screening.model.model import from_bytes
from tests.support.trials import (
    censored_trial,
    details,
    effect_error,
    fitted,
    mixed_trial,
    predictor_bytes,
    trial,
)


def test_fit_takes_every_option_with_the_same_default():
    keywords = inspect.signature(fit).parameters
    assert keywords.keys() - {"trial", "external", "progress"} == {field.name for field in fields(Options)}
    defaults = Options(treatment="arm", outcome="y", covariates="x")
    for name in keywords.keys() - {"trial", "external", "progress", "treatment", "outcome", "covariates"}:
        assert keywords[name].default == getattr(defaults, name)


def test_the_pseudo_outcome_is_the_papers_and_keeps_a_tie_at_zero():
    rng = np.random.default_rng(0)
    y, control, treated_mean = rng.normal(size=(3, 200))
    arm, e = rng.random(200) < 0.5, rng.uniform(0.1, 0.9, 200)
    paper = (arm - e) / (e * (1 - e)) * (y - np.where(arm, treated_mean, control)) + treated_mean - control
    assert pseudo_outcomes(y, arm, e, control, treated_mean) == pytest.approx(paper)
    assert not pseudo_outcomes(y, arm, e, y, y).any()


@pytest.mark.parametrize(
    "options",
    [
        {"learner": "auto"},
        {"learner": "forest", "trim": True},
        {"learner": "ridge", "split": "40/40/20"},
        {"event": "died", "rmst_horizon": 4, "censoring_strata": "arm"},
    ],
    ids=str,
)
def test_calibration_rows_change_no_bit_of_the_predictor(options):
    def rows(count, seed):
        survival = censored_trial(count, seed)
        return mixed_trial(count, seed) | {"died": survival["died"], "y": survival["y"]}

    table, external = rows(300, 0), rows(200, 1)
    before = details(table, external, covariates="x1,x2,site,age", **options)
    held_out = before.calibration_rows
    changed = {name: column.copy() for name, column in table.items()}
    changed["y"][held_out] *= 1.5
    changed["died"][held_out] = 1 - changed["died"][held_out]
    changed["x1"][held_out] = np.linspace(-9, 3, len(held_out))
    changed["age"][held_out[::2]] = np.nan
    changed["site"][held_out[::3]] = "east"
    after = details(changed, external, covariates="x1,x2,site,age", **options)

    assert predictor_bytes(after.model) == predictor_bytes(before.model)
    assert np.array_equal(after.model.trial.margin_quantiles, before.model.trial.margin_quantiles)
    assert not np.array_equal(after.model.trial.pseudo_outcomes, before.model.trial.pseudo_outcomes)
    changed["y"][np.setdiff1d(np.arange(300), held_out)[:20]] += 1
    assert predictor_bytes(
        fitted(changed, external, covariates="x1,x2,site,age", **options)
    ) != predictor_bytes(after.model)


def test_a_calibration_rows_outcome_moves_only_its_own_pseudo_outcome():
    table = trial()
    before = details(table, learner="ridge")
    table["y"][before.calibration_rows[5]] += 1
    moved = fitted(table, learner="ridge").trial.pseudo_outcomes - before.model.trial.pseudo_outcomes
    assert np.flatnonzero(moved).tolist() == [5]
    assert abs(moved[5]) == pytest.approx(2)


def test_the_bytes_depend_on_data_settings_and_seed_alone(tmp_path):
    table, external = pd.DataFrame(mixed_trial()), pd.DataFrame(mixed_trial(seed=1))
    options = {"covariates": "x1,x2,site,age", "learner": "auto"}
    with threadpool_limits(1):
        model = fitted(table, external, **options)
    table[table.columns[::-1]].rename(columns=str.upper).to_csv(tmp_path / "a.csv", index=False)
    external.to_csv(tmp_path / "b.csv", index=False)
    with threadpool_limits(2):
        assert fitted(tmp_path / "a.csv", [tmp_path / "b.csv"], **options).data == model.data
    assert from_bytes(model.data, "the model").summary == model.summary
    assert not np.array_equal(details(table).calibration_rows, details(table, seed=1).calibration_rows)


@pytest.mark.parametrize(
    ("split", "sizes"), [(None, (600, 400, 0)), ("40/40/20", (400, 400, 200)), ((0.25, 0.75), (250, 750, 0))]
)
def test_the_split_takes_its_shares_of_each_arm_and_keeps_the_trials_order(split, sizes):
    table = trial(1000) | {"arm": np.arange(1000) % 5 < 3}
    found = details(table, split=split, allocation="3:2")
    summary, rows = found.model.summary, found.model.trial
    assert (summary.training_rows, summary.calibration_rows, summary.nuisance_rows) == sizes
    assert rows.treated.mean() == 0.6
    assert (np.diff(found.calibration_rows) > 0).all()
    assert np.array_equal(rows.inputs[:, 0], table["x1"][found.calibration_rows])
    assert len(rows.training_inputs) == 1000 - sizes[1]


def test_with_a_nuisance_share_the_effect_rows_do_not_train_the_outcome_models():
    table = trial(50) | {"arm": np.arange(50) % 2}
    before = details(table, split="40/40/20")
    moved = 0
    for row in np.setdiff1d(np.arange(50), before.calibration_rows):
        changed = fitted(table | {"y": table["y"] + (np.arange(50) == row)}, split="40/40/20")
        moved += not np.array_equal(changed.trial.pseudo_outcomes, before.model.trial.pseudo_outcomes)
    assert moved == before.model.summary.nuisance_rows == 10


def test_the_interval_of_the_average_effect_covers_the_truth_95_times_in_100():
    effects = [
        fitted(trial(200, seed, 2 / 3, noise=1), allocation="2:1").summary.average_effect
        for seed in range(200)
    ]
    # Three standard errors of a share of 200 are 0.046.
    assert 0.904 < np.mean([each.low < 0 < each.high for each in effects]) < 0.996


def test_an_allocation_column_removes_the_confounding_that_it_records():
    rng, table = np.random.default_rng(1), trial(4000)
    e = np.where(np.abs(table["x1"]) > 0.5, 0.8, 0.3)
    arm = rng.random(4000) < e
    table |= {"arm": arm, "e": e, "y": 5 * (e > 0.5) + arm + rng.normal(size=4000)}
    model = fitted(table, allocation_column="e")
    assert model.summary.average_effect.low < 1 < model.summary.average_effect.high
    assert model.design.kappa == pytest.approx(0.2)
    assert fitted(table, allocation=0.55).summary.average_effect.low > 2


def test_lower_is_better_negates_the_outcome():
    table = trial()
    higher, lower = fitted(table), fitted(table | {"y": -table["y"]}, lower_is_better=True)
    assert predictor_bytes(lower) == predictor_bytes(higher)
    assert np.array_equal(lower.trial.pseudo_outcomes, higher.trial.pseudo_outcomes)


@pytest.mark.parametrize("learner", ["linear", "forest"])
def test_with_a_binary_outcome_a_responder_did_well_treated_or_badly_untreated(learner):
    table = trial(400)
    table["y"] = table["y"] > 0.5
    found = details(table, learner=learner)
    agrees = (table["y"] == table["arm"])[found.calibration_rows]
    assert np.array_equal(found.model.trial.pseudo_outcomes > 0, agrees)
    assert found.model.design.outcome_kind == "binary"
    assert found.model.summary.non_responders == (~agrees).sum()


def test_threshold_and_subgroup_columns_are_asked_of_candidates_but_are_no_features():
    table = trial() | {"c": np.linspace(0, 1, 300), "group": np.arange(300) % 2}
    model = fitted(table, threshold_column="c", subgroup_column="group")
    assert model.schema.names == ("x1", "x2", "c", "group")
    assert model.schema.covariates[3].categories == ("0", "1")
    assert predictor_bytes(model) == predictor_bytes(fitted(table))
    rows = model.trial
    assert model.summary.non_responders == (rows.pseudo_outcomes <= rows.inputs[:, 2]).sum()
    margins = model.score(rows.training_inputs).margins
    assert rows.margin_quantiles[[0, -1]].tolist() == [margins.min(), margins.max()]


def test_too_few_calibration_rows_are_warned_of():
    with pytest.warns(ScreeningWarning, match='too few calibration rows to enroll anyone: "rare"\\.'):
        fitted(trial() | {"group": np.where(np.arange(300) < 15, "rare", "common")}, subgroup_column="group")
    with pytest.warns(ScreeningWarning, match="Only 12 rows calibrate"):
        fitted(trial(30))


def test_rows_with_a_given_effect_calibrate_and_the_others_fit_the_outcome_models():
    table = trial()
    table["mine"] = np.where(np.arange(300) < 100, np.nan, 2 * table["x1"])
    with pytest.warns(ScreeningWarning, match="never saw a row that has an effect"):
        found = details(table, effect_column="mine")
    model = found.model
    assert found.calibration_rows.tolist() == list(range(100, 300))
    assert np.array_equal(model.trial.effects, table["mine"][100:])
    assert model.trial.margin_quantiles[60] == pytest.approx(np.median(table["mine"][100:]))
    # The outcome's noise alone gives 0.6.
    assert 0.5 < np.std(model.trial.pseudo_outcomes - model.trial.effects) < 0.7
    with pytest.raises(InputError, match="empty"):
        model.schema.parse({"x1": 0, "x2": 0, "mine": None})


@pytest.mark.parametrize("learner", ["auto", "bma"])
def test_given_effects_need_no_covariates_and_no_spare_rows(learner):
    table = trial()
    model = fitted(table | {"mine": 2 * table["x1"]}, effect_column="mine", covariates=(), learner=learner)
    assert model.schema.names == ("mine",)
    assert (model.summary.calibration_rows, model.summary.nuisance_rows) == (240, 60)
    assert from_bytes(model.data, "the model").predictor.predict(np.array([[0.1]])).tolist() == [0.1]


@pytest.mark.parametrize("unit", [1e-12, 1e12])
@pytest.mark.parametrize("learner", ["auto", "forest", "bma"])
def test_the_outcomes_unit_does_not_matter(learner, unit):
    table = trial()
    scaled = fitted(table | {"y": (table["y"] + 1000) * unit}, learner=learner).trial.effects / unit
    assert np.corrcoef(scaled, 2 * fitted(table).trial.inputs[:, 0])[0, 1] > 0.95


def test_a_covariate_that_never_varies_is_harmless():
    table = trial()
    assert effect_error(fitted(table | {"x2": np.full(300, 0.1)}, learner="auto")) < 0.4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariates": ()}, "--covariates is missing"),
        ({"covariates": "x1,X1"}, "twice"),
        ({"covariates": "x1,Y"}, "which is the --outcome column"),
        ({"outcome": "arm"}, "both name"),
        ({"outcome": None}, "as text"),
        ({"categorical": "x3"}, "not among --covariates"),
        ({"allocation": 50}, "between 0 and 1"),
        ({"allocation": "1:0"}, "between 0 and 1"),
        ({"allocation": 0.5, "allocation_column": "x1"}, "exclude each other"),
        ({"threshold": float("nan")}, "finite"),
        ({"split": "60/60"}, "add up to 100"),
        ({"split": "100/0"}, "add up to 100"),
        ({"split": "50/50", "effect_column": "x1"}, "does not apply"),
        ({"event": "x1"}, "needs both"),
        ({"event": "e", "rmst_horizon": -1}, "above 0"),
        ({"event_value": 2}, "need --event"),
        ({"seed": -1}, "whole number"),
        ({"score": "clipped"}, "clip or residual"),
        ({"learner": "xgboost"}, "Give one of auto"),
        ({"trim": True}, "needs --external"),
        ({"external_recode": {"x1": 3}}, "give a dict"),
    ],
    ids=str,
)
def test_bad_options_are_refused_with_their_mend(options, message):
    with pytest.raises(InputError, match=message):
        fitted(trial(), **options)
