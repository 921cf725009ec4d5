"""Codes for missing, numbers with a limit, and slips among categories."""

import numpy as np
import pandas as pd
import pytest

import screening
from screening.errors import InputError
from screening.learn.missing_codes import suspects
from screening.model.model import from_bytes
from screening.tables import read_table
from tests.support.clinical import ROWS, assert_same_fit, changed, fit, patients, sav, warned

SOME = [3, 8, 21, 40]
CANDIDATE = {"age": 60, "marker": 0.5, "diab": 1}


@pytest.mark.parametrize(
    ("column", "code"),
    [
        ("score", 999),
        ("score", -99),
        ("age", -999),
        ("age", 999.9),
        ("age", -9),
        ("marker", 99),
        ("diab", 9),
        ("score", "UNK"),
    ],
)
def test_a_code_for_missing_stops_the_fit_until_it_is_named(column, code):
    table = changed(patients(), column, SOME, code)
    with pytest.raises(
        InputError, match=f'row 4.*, column "{column}".*4 such rows.*--missing {column}={code}'
    ):
        fit(table)
    expected = fit(changed(patients(), column, SOME, None))
    for missing in code, [f"{column}={code}"], {column: [code, 777]}:
        assert_same_fit(fit(table, missing=missing), expected)


@pytest.mark.parametrize(
    ("rest", "added", "found"),
    [
        (range(40, 99), [99, 99, 99], {}),
        (range(40, 86), [99], {}),
        (range(40, 71), [99] * 12, {99: True}),
        (range(40, 86), [-99, 998, 999], {998: True, 999: True, -99: True}),
        (range(0, 2000, 7), [-99], {-99: True}),
        (range(-120, 120), [-99], {}),
        (range(0, 1500, 3), [999] * 30, {999: False}),
        ([1, 2, 3, 4, 5] * 9, [9] * 5, {9: True}),
        ([0, 1, 2, 3] * 9, [9], {9: False}),
        ([0, 1] * 9, [-1] * 9, {}),
        ([1, 2, 4] * 9, [8] * 9, {}),
        ([0] * 30, [9] * 30, {}),
        ([0, 1] * 30, [-1] * 4, {-1: False}),
        ([1, 2, 3, 4, 5] * 9, [-1] * 4, {-1: True}),
        (range(14), [-1, -1, -1, -2], {}),
        ([1, 2, 3, 4, 5] * 9, [8, 8, 9, 9, 9], {8: True, 9: True}),
        ([1, 2, 3, 4, 5, 6, 7] * 9, [9] * 5, {9: False}),
        ([0, 1, 2, 3, 4, 5] * 9, [7, 8, 9], {}),
        (range(10, 40), [99] * 5 + [270], {99: True}),
        (range(10, 40), [999] * 5 + [996] * 3, {999: True}),
        (range(10, 40), [-99] * 5 + [-120], {-99: True}),
        (range(10, 40), [99, 270], {}),
    ],
    ids=str,
)
def test_a_value_is_judged_by_how_it_stands_among_the_rest(rest, added, found):
    assert {each.code: each.sure for each in suspects(np.array([*rest, *added], dtype=float))} == found


def test_a_value_can_be_called_real():
    table = changed(patients(), "age", SOME, 999)
    for keywords in (
        {"recode": {"age": {999: 999}}, "missing": 999},
        {"dictionary": {"name": ["age"], "max": [2000]}},
    ):
        age = fit(table, **keywords).schema["age"]
        assert (age.high, age.gaps, age.parse(999)) == (999, False, 999)


def test_a_code_for_every_column_that_takes_real_values_is_warned_of():
    assert 'cells in "age", which has values on both sides' in warned(fit(patients(), missing=77))


def test_a_label_that_says_missing_stops_the_fit_wherever_its_code_lies(tmp_path):
    table = sav(
        tmp_path / "t.sav",
        changed(patients(), "age", SOME, 39).astype({"age": float}),
        {"age": {39: "Refused"}},
    )
    with pytest.raises(InputError, match=r'39 is labelled "Refused".*--missing age=39'):
        fit(table)
    assert_same_fit(fit(table, missing="refused"), fit(changed(patients(), "age", SOME, None)))
    with pytest.raises(InputError, match=r"row 1.*--missing age=Refused.*--external-ignore"):
        fit(
            patients(1),
            external=sav(
                tmp_path / "t.sav", patients().assign(age=[39, 50, 60, 70] * 40), {"age": {39: "Refused"}}
            ),
        )


@pytest.mark.parametrize("code", [9, "unknown"])
def test_an_unknown_event_does_not_pass_for_censored(code):
    table, keywords = (
        changed(patients().eval("dead = diab"), "dead", SOME, code),
        {"event": "dead", "rmst_horizon": 50},
    )
    with pytest.raises(InputError, match="would count as censored"):
        fit(table, **keywords, event_value=1, covariates="age")
    assert fit(table, **keywords, missing=code, covariates="age").summary.trial.dropped == {"no outcome": 4}


def test_a_patient_who_was_lost_is_censored_and_a_mistyped_event_or_arm_is_queried():
    table = changed(patients().assign(status=np.resize(["dead", "alive"], ROWS)), "status", SOME, "LTFU")
    keywords = {"event": "status", "event_value": "dead", "rmst_horizon": 50}
    assert fit(table, **keywords).summary.trial.rows_used == ROWS
    with pytest.raises(InputError, match='is nearly "dead"'):
        fit(changed(table, "status", SOME, "dead."), **keywords)
    with pytest.raises(InputError, match='is nearly "1"'):
        fit(changed(table, "arm", SOME, "1,"), treated=1, control=0)


def test_an_external_table_is_read_with_the_trials_codes_and_recodes():
    registry = changed(changed(patients(1), "age", SOME, 999), "age", [0], "> 85")
    with pytest.raises(InputError, match=r"the external table, row 4.*--missing age=999"):
        fit(patients(), external=registry, recode={"age": {">85": 86}})
    clean = changed(changed(registry, "age", SOME, None), "age", [0], 86)
    model = fit(patients(), external=registry, recode={"age": {">85": 86}}, missing=999)
    assert_same_fit(model, fit(patients(), external=clean))


def test_a_candidate_is_read_with_the_codes_that_the_model_keeps(tmp_path):
    frame = changed(patients(), "age", SOME, 999).astype({"age": float})
    declared = sav(tmp_path / "t.sav", frame, {}, missing_ranges={"age": [{"lo": 990, "hi": 999}]})
    for model in fit(frame, missing=999), fit(declared):
        schema = from_bytes(model.data, "the model").schema
        assert np.isnan(schema.parse(CANDIDATE | {"age": "999"})[0])
        with pytest.raises(InputError, match='covariate "marker"'):
            schema.parse(CANDIDATE | {"marker": 999.0})


def test_a_candidates_likely_code_is_refused_and_an_unusual_value_is_not():
    age = fit(patients()).schema["age"]
    for code in 999, -99, -9, 9999:
        with pytest.raises(InputError, match="looks like a code for missing"):
            age.parse(code)
    assert [age.parse(value) for value in (99, 280)] == [99, 280]


def test_a_candidates_value_can_be_called_real_within_the_hard_limits():
    model = fit(patients(), missing="age=777", dictionary={"name": ["age"], "min": [0]})
    with pytest.raises(InputError, match=r'write "999 \(real\)"'):
        model.schema.parse(CANDIDATE | {"age": 999})
    assert model.schema.parse(CANDIDATE | {"age": "999 (real)"})[0] == 999
    assert model.schema.parse_logged(CANDIDATE | {"age": 999.0})[0] == 999
    table = pd.DataFrame({"age": ["999 (real)", "777 (Real)", "999", "-9 (real)"], "marker": 0, "diab": 1})
    inputs, problems = model.schema.parse_table(read_table(table))
    assert list(inputs[:2, 0]) == [999, 777]
    assert {each.row: each.cause.split()[2] for each in problems} == {2: "like", 3: "below"}


def test_a_code_that_single_precision_has_rounded_is_still_the_code():
    table = changed(patients(), "marker", SOME, 999.9).astype({"marker": "float32"}).astype({"marker": float})
    with pytest.raises(InputError, match=r"--missing marker=999\.9\. "):
        fit(table)
    model = fit(table, missing=999.9)
    assert_same_fit(model, fit(changed(table, "marker", SOME, None)))
    assert np.isnan(model.schema["marker"].parse(table.marker[SOME[0]]))


def test_a_scale_that_ends_in_a_limit_may_be_called_categorical():
    table = patients().assign(diab=np.resize(["6", "7", ">=8"], ROWS))
    assert fit(table, categorical="diab").schema["diab"].categories == ("6", "7", ">=8")


def test_one_word_among_measurements_is_no_category():
    with pytest.raises(InputError, match="--recode marker negative NUMBER"):
        fit(changed(patients(), "marker", slice(6, None), "negative"))


@pytest.mark.parametrize("limit", [">60", "> 60", "≥61", "61+", "61 or more", ">60 years"])
@pytest.mark.parametrize("categorical", [(), "age"])
def test_numbers_with_a_limit_are_never_categories(limit, categorical):
    table = changed(patients(), "age", slice(6, None), limit)
    with pytest.raises(InputError, match=r"row 7.*only a limit.*--recode age") as stop:
        fit(table, categorical=categorical)
    assert "--categorical" not in str(stop.value)
    age = fit(table, recode={"age": {limit: 61}}).schema["age"]
    assert [age.parse(value) for value in (49, limit, limit.replace(" ", ""))] == [49, 61, 61]


@pytest.mark.parametrize(
    "names", [["0", "1", "2", "3+"], ["<5", "5", "6", "7+"], ["<60", ">=60"], ["0", "1-3", "4+"]], ids=str
)
def test_a_scale_that_covers_every_value_may_be_categories(names):
    model = fit(patients().assign(age=np.resize(names, ROWS)), categorical="age")
    assert sorted(model.schema["age"].categories) == sorted(names)


def test_a_few_numbers_among_words_for_missing_are_no_categories():
    with pytest.raises(InputError, match="--missing age=ND"):
        fit(changed(patients(), "age", slice(6, None), "ND"))


def with_sex(rare):
    return changed(patients().assign(sex=np.resize(["male", "female"], ROWS)), "sex", SOME, rare)


@pytest.mark.parametrize("slip", ["male.", "ma le", "Male?"])
def test_a_rare_category_with_a_stray_mark_is_queried(slip):
    with pytest.raises(InputError, match=r'row 4.* is nearly "male".*--recode sex'):
        fit(with_sex(slip), covariates="sex")
    for new, categories in ("male", 2), (slip, 3):
        assert (
            len(fit(with_sex(slip), covariates="sex", recode={"sex": {slip: new}}).schema["sex"].choices)
            == categories
        )


@pytest.mark.parametrize("slip", ["mael", "femal", "malle", "M"])
def test_a_rare_category_with_a_wrong_letter_is_warned_of(slip):
    assert f'"{slip}" (4 of the rows) was read as another category' in warned(
        fit(with_sex(slip), covariates="sex")
    )


@pytest.mark.parametrize(
    "pair",
    [
        ("ER+", "ER-"),
        ("A", "A-"),
        ("Stage III", "Stage IIII"),
        ("15 mg", "1.5 mg"),
        ("T1a", "T1b"),
        ("male", "female"),
    ],
    ids=str,
)
def test_categories_that_differ_in_what_matters_pass(pair):
    assert not warned(
        fit(changed(patients().assign(x=pair[0]), "x", SOME, pair[1]), covariates="age,marker,x")
    )


def test_a_recode_is_applied_once_and_a_value_in_the_new_coding_is_refused():
    model = fit(patients().eval("diab = diab + 1"), recode={"diab": {1: 0, 2: 1}})
    stream = screening.open_stream("s", model=model, fdr=0.2, store="memory://recoded-once")
    assert stream.decide("A", CANDIDATE | {"diab": 2}).effect > 0 > stream.decide("B", CANDIDATE).effect
    assert screening.replay("s", store="memory://recoded-once").decided == 2
    with pytest.raises(InputError, match="a value after recoding"):
        stream.decide("C", CANDIDATE | {"diab": 0})
    logged = model.schema.show(model.schema.parse(CANDIDATE | {"diab": 2}))
    assert model.schema.amended(logged, {"AGE": 61}) == [61, 0.5, 1]
    assert [(choice.entry, choice.value) for choice in model.schema["diab"].choices] == [("1", 0), ("2", 1)]


def test_a_trial_may_hold_a_value_that_another_is_recoded_to():
    table = patients().assign(stage=np.resize([1, 2, 3, 4], ROWS))
    stage = fit(table, covariates="stage", recode={"stage": {4: 3, 3: 2}}).schema["stage"]
    assert [stage.parse(value) for value in (1, 2, 3, 4)] == [1, 2, 2, 3]


CELLS = [
    60,
    60.5,
    "61",
    0,
    1,
    2,
    True,
    "Y",
    "no",
    "1. Yes",
    ">85",
    999,
    "999",
    -99,
    280,
    None,
    "",
    "N/A",
    "UNK",
    "x",
    "south",
    "2",
]


@pytest.mark.parametrize("name", ["age", "marker", "diab", "site", "sex"])
def test_a_value_is_read_alike_alone_and_in_a_column_and_again_from_the_log(name):
    table = patients().assign(site=np.resize([1, 2, 3, 999], ROWS), sex=np.resize([1, 2], ROWS))
    choices = ["", "1, north | 2, south | 3, west", "1, No | 2, Yes"]
    dictionary = {"name": ["age", "site", "sex"], "max": [110, None, None], "choices": choices}
    keywords = {"missing": [999, "UNK"], "recode": {"age": {">85": 86, None: 60}}, "dictionary": dictionary}
    covariate = fit(table, covariates="age,marker,diab,site,sex", **keywords).schema[name]
    values, problems = covariate.parse_column(read_table({name: CELLS}))
    refused = {problem.row for problem in problems}
    for row, cell in enumerate(CELLS):
        if row in refused:
            with pytest.raises(InputError):
                covariate.parse(cell)
        else:
            np.testing.assert_equal(
                [covariate.parse(cell), covariate.parse_logged(covariate.show(values[row]))],
                [values[row]] * 2,
            )
    assert 0 < len(refused) < len(CELLS)
    assert all(covariate.parse(choice.entry) == choice.input for choice in covariate.choices)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"missing": "agee=999"}, '--missing: the fit uses no column "agee"'),
        ({"recode": {"usubjid": {1: 2}}}, '--recode: the fit uses no column "usubjid"'),
        ({"recode": [("age", 1, 2), ("age", 1, 3)]}, "two new values"),
        ({"recode": {"age": 1}}, "recode: give a dict"),
        ({"missing": [[999]]}, "--missing: A list"),
    ],
)
def test_a_flag_that_cannot_apply_is_refused(keywords, message):
    with pytest.raises(InputError, match=message):
        fit(patients(), **keywords)


def test_a_recode_that_changes_no_row_is_warned_of():
    assert 'No row of the trial has ">85" in "age"' in warned(fit(patients(), recode={"age": {">85": 86}}))


def test_repeated_names_of_unused_columns_do_no_harm():
    table = pd.concat([patients(), *[pd.DataFrame({"Complete?": 2, "id": range(ROWS)})] * 2], axis=1)
    assert fit(table).data == fit(patients()).data
