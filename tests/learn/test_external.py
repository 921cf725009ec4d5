import numpy as np
import pytest

from screening.errors import InputError, ScreeningWarning
from tests.support.trials import (
    censored_trial,
    details,
    effect_error,
    fitted,
    mixed_trial,
    predictor_bytes,
    trial,
)

MIXED = {"covariates": "x1,x2,site,age"}


def registry(rows=2000, seed=1, confounding=0.0, sign=1):
    rng, table = np.random.default_rng(seed + 50), trial(rows, seed)
    arm = rng.logistic(size=rows) < confounding * table["x2"]
    return table | {"arm": arm, "y": table["x2"] + sign * arm * 2 * table["x1"] + rng.normal(0, 0.3, rows)}


def test_external_rows_sharpen_the_effect_and_never_calibrate():
    table = trial(60, noise=1)
    alone, helped = details(table), details(table, registry(confounding=2))
    assert effect_error(helped.model) < 0.1 < 0.3 < effect_error(alone.model)
    assert np.array_equal(helped.model.trial.inputs, alone.model.trial.inputs)


def test_the_propensity_corrects_confounding_that_the_outcome_models_miss():
    rng, external = np.random.default_rng(0), trial(8000, 1)
    curve = external["x2"] ** 2
    arm = rng.logistic(size=8000) < 3 * curve - 1
    external |= {"arm": arm, "y": 3 * curve + arm * 2 * external["x1"] + rng.normal(0, 0.3, 8000)}
    assert 3 * (curve[arm].mean() - curve[~arm].mean()) > 0.5
    assert effect_error(fitted(trial(100), external)) < 0.12


def test_extreme_propensities_are_clipped_and_counted():
    # The true propensity lies beyond 0.05 or 0.95 where |6·x2| > 2.94, which is in 51% of the rows.
    assert 0.45 < fitted(trial(), registry(confounding=6)).summary.external[0].clipped_share < 0.57
    assert fitted(trial(), registry()).summary.external[0].clipped_share == 0


def test_auto_sets_aside_a_registry_with_the_opposite_effect():
    table, opposite = trial(200), registry(800, sign=-1)
    assert effect_error(fitted(table, opposite, learner="auto")) < 0.3
    assert effect_error(fitted(table, opposite, learner="super-learner")) > 1.5


def test_one_arm_trains_only_its_outcome_model_and_needs_no_column_of_arms():
    external = registry()
    controls = {name: column[~external["arm"]] for name, column in external.items()}
    model = fitted(trial(), controls | {"y": controls["y"] + 1})
    assert "too few in one arm to train the effect" in str(model)
    assert abs(model.summary.average_effect.value) < 0.3

    unlabelled = {name: column for name, column in controls.items() if name != "arm"}
    with pytest.raises(InputError, match="--external-arm"):
        fitted(trial(), unlabelled)
    assert predictor_bytes(fitted(trial(), unlabelled, external_arm=0)) == predictor_bytes(
        fitted(trial(), controls)
    )


def test_several_tables_are_reported_apart():
    model = fitted(trial(), [registry(300), registry(200, seed=2, sign=-1)], learner="auto")
    assert [source.rows_used for source in model.summary.external] == [300, 200]
    assert "External 2" in str(model)
    assert effect_error(model) < 0.25


def test_trimming_drops_what_lies_outside_the_training_rows():
    external = registry()
    external["x1"] = external["x1"] * 1.5 + 0.3
    with pytest.warns(ScreeningWarning, match='outside the trial\'s range of "x1".*--trim'):
        kept = fitted(trial(), external)
    model = fitted(trial(), external, trim=True)
    training, theirs = model.trial.training_inputs, np.column_stack([external["x1"], external["x2"]])
    inside = ((theirs >= training.min(axis=0)) & (theirs <= training.max(axis=0))).all(axis=1)

    source = model.summary.external[0]
    assert (source.rows_used, source.trimmed, source.overlap) == (
        inside.sum(),
        (~inside).sum(),
        inside.mean(),
    )
    assert predictor_bytes(model) == predictor_bytes(
        fitted(trial(), {k: v[inside] for k, v in external.items()})
    )
    # A shift of 0.3 over the root mean of the variances 1/3 and 3/4 is 0.41.
    assert kept.summary.external[0].balance[0].standardised_difference == pytest.approx(0.41, abs=0.12)
    assert abs(source.balance[0].standardised_difference) < 0.2


def test_renaming_and_recoding_give_the_fit_of_a_clean_table():
    table, clean = mixed_trial(), mixed_trial(seed=1)
    theirs = clean | {
        "arm": clean["arm"] + 1,
        "site": [{"north": "N"}.get(site, site) for site in clean["site"]],
        "age": ["20 or under" if age == 20 else age for age in clean["age"]],
        "x2": np.nan_to_num(clean["x2"], nan=999),
    }
    theirs["response"], theirs["y"] = theirs["y"], np.zeros(300)
    recode = {"arm": {1: 0, 2: 1}, "site": {"n": "north"}, "age": {"20 or under": 20}, "x2": {999: None}}
    model = fitted(table, theirs, **MIXED, external_rename={"response": "y"}, external_recode=recode)
    assert predictor_bytes(model) == predictor_bytes(fitted(table, clean, **MIXED))


def test_an_ignored_covariate_is_learned_from_the_trial_alone():
    external = registry(500)
    del external["x2"]
    with pytest.raises(InputError, match=r'no column "x2".*--external-rename.*--external-ignore x2'):
        fitted(trial(), external)
    model = fitted(trial(), external, external_ignore="x2")
    assert [each.covariate for each in model.summary.external[0].balance] == ["x1"]
    assert effect_error(model) < 0.25


@pytest.mark.parametrize(
    ("column", "change", "message"),
    [
        ("site", lambda cells: np.resize(["north", "S"], 300), 'row 2, column "site": "S" is not one of'),
        ("age", lambda cells: np.where(cells > 50, ">50", "<=50"), "In the trial it is a number"),
        ("age", lambda cells: cells * 365, r'column "age": it runs from .* another unit'),
        ("age", lambda cells: cells * np.nan, "empty in this row and in all others"),
        ("sex", lambda cells: cells + 1, "it holds 1, 2, and in the trial it holds 0, 1"),
        ("arm", lambda cells: cells + 1, r'the arms are "1", "2".*--external-recode arm'),
        ("y", lambda cells: cells * np.nan, "no row is in either arm and has an outcome"),
    ],
)
@pytest.mark.parametrize("trim", [False, True])
def test_another_coding_is_refused_by_name(column, change, message, trim):
    table, external = (mixed_trial(seed=seed) | {"sex": np.arange(300) % 2} for seed in (0, 1))
    with pytest.raises(InputError, match=message):
        fitted(table, external | {column: change(external[column])}, covariates="site,age,sex", trim=trim)


@pytest.mark.parametrize(
    ("column", "message"), [("x1", '"x1" has a mean of'), ("y", "the outcome has a mean of")]
)
def test_a_doubtful_unit_is_warned_of(column, message):
    external = registry()
    with pytest.warns(ScreeningWarning, match=message):
        fitted(trial(), external | {column: external[column] / 10})


def test_a_binary_outcome_in_another_coding_is_refused():
    table, external = trial(), registry()
    with pytest.raises(InputError, match='column "y": it holds 1, 2'):
        fitted(table | {"y": table["y"] > 0}, external | {"y": 1 + (external["y"] > 0)})


def test_external_events_are_never_read_backwards():
    table, external = censored_trial(), censored_trial(seed=1)
    options = {"event": "died", "rmst_horizon": 5}
    with pytest.raises(InputError, match='it holds "1", "2"'):
        fitted(table, external | {"died": external["died"] + 1}, **options)
    cdisc = external | {"CNSR": 1 - external["died"]}
    options["external_rename"] = {"CNSR": "died"}
    with pytest.raises(InputError, match="suggests the opposite"):
        fitted(table, cdisc, **options)
    source = fitted(table, cdisc, **options, external_recode={"died": {0: 1, 1: 0}}).summary.external[0]
    assert source.treated.events + source.control.events == external["died"].sum()


def test_each_source_must_follow_up_to_the_horizon():
    external = censored_trial(seed=1)
    with pytest.raises(InputError, match=r"the external table.*longest usable one is 3\."):
        fitted(censored_trial(), external | {"y": np.minimum(external["y"], 3)}, event="died", rmst_horizon=5)


def test_a_registry_that_holds_the_trials_patients_is_refused_but_chance_repeats_are_not():
    table, others = trial(), trial(1000, seed=1)
    with pytest.raises(InputError, match="100 of the trial's rows are here too"):
        fitted(table, {name: np.append(others[name], table[name][:100]) for name in table})
    coarse = [
        {name: np.round(column, 1) for name, column in each.items()} for each in (table, trial(20_000, 1))
    ]
    assert fitted(*coarse).summary.external[0].rows_used == 20_000


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"external_rename": {"x9": "x1"}}, 'no external table has a column "x9"'),
        ({"external_rename": {"x1": "x9"}}, 'uses no column "x9"'),
        ({"external_recode": {"x9": {1: 2}}}, 'uses no column "x9"'),
    ],
)
def test_an_option_that_applies_to_nothing_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        fitted(trial(), registry(100), **options)


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ({"external_recode": {"arm": {"active": 1}}}, 'no external row has the value "active"'),
        ({"external_arm": 0}, 'every external table has its own column "arm"'),
    ],
)
def test_an_option_that_would_change_no_row_is_refused(option, message):
    with pytest.raises(InputError, match=message):
        fitted(trial(), registry(200), **option)
