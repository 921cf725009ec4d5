"""The split 0/100: external rows train every model, and the whole trial calibrates."""

import numpy as np
import pytest

from screening import screen
from screening.errors import InputError, ScreeningWarning
from screening.learn.weights import fit_weights
from screening.model.model import from_bytes
from tests.support.trials import censored_trial, effect_error, fitted, mixed_trial, predictor_bytes, trial


def one_arm(table, arm):
    return {name: column[table["arm"] == arm] for name, column in table.items()}


@pytest.mark.parametrize("learner", ["auto", "linear"])
def test_every_trial_row_calibrates_and_the_external_rows_find_the_effect(learner):
    table = trial(200)
    model = from_bytes(fitted(table, trial(600, seed=1), split="0/100", learner=learner).data, "the model")
    summary, rows = model.summary, model.trial
    assert (summary.training_rows, summary.nuisance_rows, summary.calibration_rows) == (0, 0, 200)
    assert rows.training_inputs.shape == (0, 2)
    assert effect_error(model) < 0.15
    # The outcome's noise alone gives 0.6.
    assert 0.5 < np.std(rows.pseudo_outcomes - 2 * table["x1"]) < 0.7
    assert summary.average_effect.value == pytest.approx(rows.pseudo_outcomes.mean())
    assert rows.margin_quantiles[[0, 60, -1]] == pytest.approx(np.quantile(rows.effects, [0, 0.5, 1]))
    assert 0.9 < summary.external[0].overlap < 1


@pytest.mark.parametrize(
    "options",
    [{"learner": "auto"}, {"learner": "risk", "event": "died", "rmst_horizon": 4, "censoring_strata": "arm"}],
    ids=str,
)
def test_another_trial_changes_no_bit_of_the_predictor(options):
    def rows(count, seed):
        survival = censored_trial(count, seed)
        return mixed_trial(count, seed) | {"died": survival["died"], "y": survival["y"]}

    def predictor(table, external):
        options.update(covariates="x1,x2,site,age", split="0/100")
        return predictor_bytes(fitted(table, external, **options))

    before = predictor(rows(200, 0), rows(300, 1))
    assert predictor(rows(150, 2), rows(300, 1)) == before
    assert predictor(rows(200, 0), rows(300, 3)) != before


@pytest.mark.parametrize("binary", [False, True])
def test_a_trial_rows_outcome_moves_only_its_own_pseudo_outcome(binary):
    table, external = trial(), trial(seed=1)
    if binary:
        table["y"], external["y"] = 1.0 * (table["y"] > 0), 1.0 * (external["y"] > 0)
    before = fitted(table, external, split="0/100").trial.pseudo_outcomes
    table["y"][5] = 1 - table["y"][5]
    moved = fitted(table, external, split="0/100").trial.pseudo_outcomes - before
    assert np.flatnonzero(moved).tolist() == [5]


def test_a_category_that_no_external_row_has_changes_no_effect():
    table, external = mixed_trial(), mixed_trial(seed=1)
    before = fitted(table, external, covariates="x1,site", split="0/100").trial.effects
    table["site"][:10] = "east"
    after = fitted(table, external, covariates="x1,site", split="0/100").trial.effects
    assert np.array_equal(after[10:], before[10:])


def test_controls_from_elsewhere_do_not_bias_the_effect_of_the_table_with_both_arms():
    controls = one_arm(trial(2000, seed=2), 0)
    controls["y"] = controls["y"] + 1.5
    model = fitted(trial(), [controls, trial(600, seed=1)], split="0/100", learner="auto")
    assert effect_error(model) < 0.15
    assert np.std(model.trial.pseudo_outcomes - model.trial.effects) < 0.7


def test_a_cohort_is_screened_and_the_trials_own_rows_are_noticed():
    table = trial(200)
    model = fitted(table, trial(600, seed=1), split="0/100")
    cohort = trial(400, seed=2)
    enrolled = screen(model, cohort | {"id": np.arange(400)}, fdr=0.1)["enroll"].to_numpy()
    assert enrolled[cohort["x1"] > 0.2].all()
    assert not enrolled[cohort["x1"] < -0.3].any()
    with pytest.warns(ScreeningWarning, match="repeat the covariates of the model's calibration rows"):
        screen(model, table | {"id": np.arange(200)}, fdr=0.1)


@pytest.mark.parametrize(
    ("external", "options", "message"),
    [
        (None, {}, "none was given"),
        (one_arm(trial(seed=1), 0), {}, "has 0 treated and 1.. control rows"),
        ([one_arm(trial(seed=1), 0), one_arm(trial(seed=2), 1)], {}, "one external table needs"),
        (trial(15, seed=1), {}, "at least 10 usable rows in each arm"),
        (trial(seed=1), {"trim": True}, "--trim keeps"),
        (trial(seed=1), {"split": "0/80/20"}, "Give 0/100"),
        (trial(), {}, "A patient who calibrates must not train"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_needs_the_trials_training_rows_is_refused(external, options, message):
    with pytest.raises(InputError, match=message):
        fitted(trial(), external, **{"split": "0/100"} | options)


def test_weights_are_refused():
    model = fitted(trial(), trial(seed=1), split="0/100")
    with pytest.raises(InputError, match="fitted with --split 0/100"):
        fit_weights(model, model.trial.inputs + 0.1)
