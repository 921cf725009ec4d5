import warnings

import numpy as np
import pytest

from screening.errors import InputError, ScreeningWarning
from tests.support.trials import fitted, mixed_trial, predictor_bytes, trial


def with_cell(table, column, row, value):
    cells = np.array(table[column], dtype=object)
    cells[row] = value
    return table | {column: cells}


@pytest.mark.parametrize(
    ("labels", "options"),
    [
        (("No", "YES"), {}),
        ((False, True), {}),
        (("Placebo", "Aspirin"), {}),
        (("waiting list", "Intervention"), {}),
        (("B", "A"), {"treated": "a"}),
        ((2, 1), {"control": "2"}),
        ((1, 0), {"treated": 0}),
    ],
    ids=str,
)
def test_arms_may_be_words(labels, options):
    table = trial()
    model = fitted(table | {"arm": np.array(labels)[table["arm"]]}, **options)
    assert predictor_bytes(model) == predictor_bytes(fitted(table))


@pytest.mark.parametrize(
    ("labels", "options", "message"),
    [
        (("A", "B"), {}, "Say which two"),
        ((1, 2), {}, "Say which two"),
        (("placebo", "control"), {}, "Say which two"),
        ((0, 1, 2), {"treated": 1}, "Say which two"),
        ((0, 1), {"treated": 1, "control": "yes"}, "Say which two"),
        ((0, 1), {"treated": "drug"}, 'no row has --treated "drug". Give one of "0", "1"'),
        ((1,), {}, 'only "1"'),
    ],
    ids=str,
)
def test_arms_in_doubt_are_never_guessed(labels, options, message):
    with pytest.raises(InputError, match=message):
        fitted(trial() | {"arm": np.resize(labels, 300)}, **options)


def test_dropped_rows_are_counted_by_reason_and_their_cells_are_not_read():
    table = trial(400) | {"arm": np.resize(["drug", "placebo", "other", ""], 400)}
    table["y"][[0, 4, 1]] = np.nan
    model = fitted(with_cell(table, "x1", 2, "n.d."), treated="drug", control="placebo")
    source = model.summary.trial
    assert source.dropped == {"no arm": 100, "in another arm": 100, "no outcome": 3}
    assert (source.treated.missing_outcomes, source.control.missing_outcomes) == (2, 1)
    assert "197 of 400 rows used: 98 treated, 99 control" in str(model)
    assert not model.summary.warnings


def test_many_missing_outcomes_are_warned_of():
    table = trial()
    table["y"][np.flatnonzero(table["arm"])[:20]] = np.nan
    with pytest.warns(ScreeningWarning, match=r"1\d% of the treated rows and 0% of the control rows"):
        assert len(fitted(table).summary.warnings) == 1


def test_a_wrong_allocation_stops_the_fit():
    table = trial(allocation=2 / 3)
    with pytest.raises(InputError, match=r"would give about 150.*--allocation"):
        fitted(table)
    assert fitted(table, allocation="2:1").design.kappa == pytest.approx(1 / 3)


def test_the_allocation_check_stops_only_beyond_one_chance_in_ten_thousand():
    def with_treated(count):
        return trial(400) | {"arm": np.arange(400) < count}

    # The two-sided binomial p-values are 0.05, 1.1e-4 and 8e-6.
    assert not fitted(with_treated(220)).summary.warnings
    with pytest.warns(ScreeningWarning, match="rare by chance"):
        fitted(with_treated(239))
    with pytest.raises(InputError, match="245 of the 400"):
        fitted(with_treated(245))


def test_a_column_with_the_probability_of_control_is_caught():
    e = np.resize([0.25, 0.75], 300)
    table = trial(allocation=e)
    with pytest.raises(InputError, match="not of control"):
        fitted(table | {"e": 1 - e}, allocation_column="e")
    with pytest.raises(InputError, match=r'row 8, column "e": It is not above 0'):
        fitted(with_cell(table | {"e": e}, "e", 7, 1), allocation_column="e")


def test_an_arm_too_small_to_cross_fit_is_refused():
    with pytest.raises(InputError, match=r"the treated arm is too small\. Of its 6 usable rows, 4 are left"):
        fitted(trial(60) | {"arm": np.arange(60) < 6}, allocation=0.1)


def test_the_schema_accepts_what_the_whole_trial_held():
    table = with_cell(mixed_trial(), "site", 0, " NORTH")
    x1, x2, site, age = fitted(table, covariates="x1,x2,site,age").schema.covariates
    assert (x1.low, x1.high, x1.gaps, x2.gaps) == (table["x1"].min(), table["x1"].max(), False, True)
    assert (site.categories, site.gaps, age.categories) == (("north", "south", "west"), True, None)


@pytest.mark.parametrize(
    ("cells", "categories"),
    [
        (["yes", "no", "unknown"], ("no", "yes", "unknown")),
        (["<=20", "20-50", ">50"], ("20-50", "<=20", ">50")),
        (["None", "mild"], ("mild", "None")),
        (["yes", "No"], None),
    ],
    ids=str,
)
def test_words_and_bands_are_categories(cells, categories):
    model = fitted(trial() | {"x2": np.resize(cells, 300)})
    assert model.schema.covariates[1].categories == categories


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1.5", "2", "<0.5"], r'row 3, column "x2": "<0.5" is not a number.*--recode x2'),
        ([f"{weight} kg" for weight in range(50, 80)], r'row 1, column "x2": "50 kg" is not a number'),
        ([f"2020-01-{day:02}" for day in range(1, 29)], 'row 1, column "x2"'),
        ([f"P{number}" for number in range(300)], 'row 1, column "x2"'),
        ([""], "empty in this row and in all others"),
    ],
    ids=["a slip", "units", "dates", "ids", "empty"],
)
def test_a_column_that_is_neither_numbers_nor_categories_is_refused(cells, message):
    with pytest.raises(InputError, match=message):
        fitted(trial() | {"x2": np.resize(cells, 300)})


def test_categorical_settles_codes():
    model = fitted(trial() | {"x2": np.resize(["10", "2", "2a", "2.0"], 300)}, categorical="X2")
    assert model.schema.covariates[1].categories == ("2", "10", "2a")


def test_a_repeated_id_is_refused():
    table = with_cell(trial() | {"ID": np.arange(300)}, "ID", 9, 4)
    with pytest.raises(InputError, match=r'row 10, column "ID": the id "4" is also in the trial, row 5'):
        fitted(table)
    assert fitted(table | {"patient": np.arange(300)}, id="patient").data == fitted(trial()).data


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (("y", 3, "high"), {}, 'row 4, column "y": "high" is not a number'),
        (("y", slice(None), 1), {}, "the same in every row"),
        (("x2", 3, None), {"threshold_column": "x2"}, "row 4.*Give every row its threshold"),
        (("x2", 3, None), {"subgroup_column": "x2"}, "row 4.*Give every row its subgroup"),
        (("x2", slice(None), None), {"effect_column": "x2"}, "it is empty"),
        (("x2", 3, 0), {"covariates": "x1,x3"}, 'no column "x3"'),
    ],
)
def test_bad_cells_are_refused_by_place(change, options, message):
    with pytest.raises(InputError, match=message):
        fitted(with_cell(trial(), *change), **options)


def test_an_ordinary_trial_gives_no_warning_of_any_kind():
    with warnings.catch_warnings(action="error"):
        model = fitted(mixed_trial(), mixed_trial(seed=1), covariates="x1,x2,site,age", learner="auto")
    assert not model.summary.warnings


def test_rows_that_are_there_twice_stop_a_fit_unless_ids_tell_them_apart():
    table = {name: np.concatenate([column, column[:20]]) for name, column in trial().items()}
    with pytest.raises(InputError, match="20 rows are there more than once"):
        fitted(table)
    with pytest.warns(ScreeningWarning, match="Their ids differ"):
        fitted(table | {"patient": np.arange(320)}, id="patient")


@pytest.mark.parametrize("steps", [1, 5, 15])
def test_coarse_rows_that_repeat_by_chance_are_no_copies(steps):
    table = trial(600, allocation=0.8)
    coarse = {name: np.round(steps * table[name]) for name in ("x1", "x2")} | {"y": table["y"] > -1}
    assert fitted(table | coarse, allocation=0.8).summary.calibration_rows == 240


def test_a_threshold_that_a_binary_outcome_cannot_exceed_is_refused():
    table = trial()
    with pytest.raises(InputError, match="nobody can gain more than --threshold 5"):
        fitted(table | {"y": table["y"] > 0}, threshold=5)


def test_the_word_false_does_not_flip_the_outcome():
    with pytest.raises(InputError, match="lower_is_better: give True or False"):
        fitted(trial(), lower_is_better="False")
