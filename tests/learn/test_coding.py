"""A code means the same in the trial, in a flag, in an external table and in a candidate."""

import numpy as np
import pandas as pd
import pytest

import screening
from screening.errors import InputError
from tests.support.clinical import ROWS, assert_same_fit, changed, fit, patients, sav, warned

NO_YES, YES_NO = {1: "No", 2: "Yes"}, {1: "Y", 2: "N"}
CENSORED = {"outcome": "days", "event": "status", "rmst_horizon": 30}


def responders():
    return patients().assign(score=lambda table: (table.score > 50).astype(int))


def survivors(seed=0):
    return patients(seed).assign(days=lambda table: table.score - 25, status=(np.arange(ROWS) % 3 > 0) * 1)


def worded(frame, column, zero, one):
    return frame.assign(**{column: np.where(frame[column] == 1, one, zero)})


@pytest.fixture(scope="module")
def labelled(tmp_path_factory):
    """Every two-valued column is coded 1 and 2."""
    frame = survivors().eval("arm = arm + 1").eval("diab = diab + 1").eval("status = 2 - status")
    frame = frame.assign(**dict.fromkeys(["resp", "fate", "grade"], 2 - responders().score))
    labels = {"arm": NO_YES, "diab": NO_YES, "status": NO_YES, "resp": YES_NO}
    labels |= {"fate": {1: "Alive", 2: "Dead"}, "grade": {1: "Alpha", 2: "Beta"}}
    return sav(tmp_path_factory.mktemp("labelled") / "trial.sav", frame, labels)


@pytest.mark.parametrize(
    "flags", [{}, {"control": 1}, {"treated": 2}, {"treated": "yes"}, {"control": False}], ids=str
)
def test_a_flag_names_an_arm_by_its_code_or_its_label(labelled, flags):
    model = fit(labelled, **flags)
    assert_same_fit(model, fit(patients()))
    assert 'treated "Yes" (code 2) against control "No" (code 1)' in str(model)


def test_a_flag_in_another_coding_is_refused(labelled):
    with pytest.raises(InputError, match='"0" is not one of the trial\'s codes: 1 = No, 2 = Yes'):
        fit(labelled, treated=1, control=0)
    with pytest.raises(InputError, match="before or after --recode"):
        fit(patients().eval("arm = arm + 1"), recode={"arm": {1: 0, 2: 1}}, treated=1)


def test_the_events_value_is_a_code_too(labelled):
    model = fit(labelled, **CENSORED, event_value=1)
    assert_same_fit(model, fit(survivors(), **CENSORED))
    assert 'is "No" (code 1), and censored where it is "Yes" (code 2)' in " ".join(str(model).split())


@pytest.mark.parametrize("categorical", [(), "diab"])
def test_a_candidates_code_is_the_trials_on_every_path(labelled, tmp_path, categorical):
    model = fit(labelled, categorical=categorical)
    no, yes = [1, "1", 1.0, "No", "n", False, "Unchecked", "1. No"], [2, "2.0", "YES", "y", True, "2 = Yes"]
    frame = pd.DataFrame({"id": range(14), "age": 60, "marker": 0.0, "diab": no + yes})
    frame.to_csv(tmp_path / "c.csv", index=False)
    recoded = sav(tmp_path / "c.sav", frame.assign(diab=[0] * 8 + [1] * 6), {"diab": {0: "N", 1: "Y"}})
    for table in frame, tmp_path / "c.csv", recoded:
        assert screening.screen(model, table, fdr=0.2)["enroll"].tolist() == [False] * 8 + [True] * 6
    for value, wanted in zip(no + yes, ["No"] * 8 + ["Yes"] * 6, strict=True):
        logged = model.schema.show(model.schema.parse({"age": 60, "marker": 0, "diab": value}))
        assert model.schema["diab"].words(logged["diab"]) == wanted
    for value in 0, 3, "maybe":
        with pytest.raises(InputError, match="is not one of the trial's"):
            model.schema.parse({"age": 60, "marker": 0, "diab": value})


def test_yes_is_no_code_where_the_trial_did_not_say_which():
    schema = fit(patients().eval("diab = diab + 1")).schema
    for name, value in ("diab", "yes"), ("diab", True), ("age", "no"):
        with pytest.raises(InputError, match=f'covariate "{name}"'):
            schema.parse({"age": 60, "marker": 0, "diab": 1} | {name: value})


def test_a_candidates_file_whose_labels_contradict_the_trials_is_refused(tmp_path):
    model = fit(sav(tmp_path / "t.sav", patients(), {"diab": {0: "Male", 1: "Female"}}))
    frame = pd.DataFrame({"id": [1, 2], "age": 60, "marker": 0.0, "diab": [0, 1]})
    assert screening.check(model, sav(tmp_path / "a.sav", frame, {"diab": {0: "M", 1: "F"}})).empty
    found = screening.check(model, sav(tmp_path / "b.sav", frame, {"diab": {0: "Woman", 1: "Man"}}))
    assert found["problem"].str.contains("here, and .* in the trial").tolist() == [True, True]


def test_where_labels_are_numbers_a_number_is_a_code():
    table = patients().assign(ecog=np.resize([1, 2, 3], ROWS))
    model = fit(table, covariates="ecog", dictionary={"name": ["ecog"], "choices": ["1, 0 | 2, 1 | 3, 2"]})
    ecog = model.schema["ecog"]
    assert [(choice.label, choice.entry) for choice in ecog.choices] == [("0", "1"), ("1", "2"), ("2", "3")]
    with pytest.raises(InputError, match="If the coding differs"):
        ecog.parse(0)


@pytest.mark.parametrize(
    "pair",
    [
        ("N", "Y"),
        ("Unchecked", "Checked"),
        ("2. No", "1. Yes"),
        ("0_no", "1_yes"),
        ("No (2)", "Yes (1)"),
        ("nein", "Ja"),
    ],
    ids=str,
)
def test_the_usual_pairs_say_no_and_yes_in_every_role(pair):
    table = responders()
    for column in "arm", "score", "diab":
        table = worded(table, column, *pair)
    model = fit(table, external=patients(1).assign(score=responders().score))
    assert_same_fit(fit(table), fit(responders()), within=1e-4)
    assert f'"{pair[1]}" is better than "{pair[0]}"' in str(model)
    assert [model.schema["diab"].show(model.schema["diab"].parse(word)) for word in ("no", True)] == list(
        pair
    )
    assert_same_fit(fit(worded(survivors(), "status", *pair), **CENSORED), fit(survivors(), **CENSORED))


@pytest.mark.parametrize("pair", [(0, 1), ("no", "yes"), ("N", "Y")], ids=str)
def test_what_is_missing_among_numbers_is_missing_in_a_two_valued_outcome(pair):
    table = changed(worded(responders(), "score", *pair), "score", [1, 2], ["N/A", "null"])
    assert_same_fit(fit(table), fit(changed(responders(), "score", [1, 2], None)))


def test_north_is_not_no():
    model = fit(patients().assign(diab=np.resize(["N", "S", "E", "NW"], ROWS)))
    assert len({model.schema["diab"].parse(name) for name in ("E", "N", "NW", "S")}) == 4
    with pytest.raises(InputError, match="not one of"):
        model.schema["diab"].parse(0)


def test_yes_is_the_better_outcome_whatever_its_code(labelled):
    assert_same_fit(fit(labelled, outcome="resp"), fit(responders()))


@pytest.mark.parametrize(
    ("outcome", "flags", "better"),
    [("fate", {}, "alive"), ("grade", {}, 1), ("resp", {"lower_is_better": True}, "Y")],
)
def test_a_better_value_in_doubt_is_asked_for(labelled, outcome, flags, better):
    with pytest.raises(InputError, match="--better"):
        fit(labelled, outcome=outcome, **flags)
    assert_same_fit(fit(labelled, outcome=outcome, better=better), fit(responders()))


def test_two_words_need_better_and_two_numbers_do_not():
    words, numbers = worded(responders(), "score", "worse", "same"), worded(responders(), "score", 1, 2)
    with pytest.raises(InputError, match=r'it holds "same", "worse"\. Say which is the better one'):
        fit(words)
    assert_same_fit(fit(words, better="same"), fit(responders()))
    assert_same_fit(fit(responders(), better=0), fit(responders(), lower_is_better=True))
    assert '"2" was read as the better value' in warned(fit(numbers))
    assert "suggests the opposite" in warned(fit(responders().eval("died = score"), outcome="died"))
    assert not warned(fit(numbers, lower_is_better=True)) + warned(fit(responders()))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"better": 50}, "where two values are expected"),
        ({"better": 1, "lower_is_better": True}, "Give one"),
        ({"outcome": "diab", "covariates": "age", "better": 2}, 'no row has --better "2"'),
    ],
)
def test_better_is_refused_where_it_names_nothing(keywords, message):
    with pytest.raises(InputError, match=message):
        fit(patients(), **keywords)


def test_an_external_table_is_read_by_its_labels_and_refused_in_other_codes(labelled, tmp_path):
    registry = patients(1)
    expected = fit(patients(), external=registry)
    backwards = registry.eval("arm = 2 - arm").eval("diab = 2 - diab")
    for table in (
        sav(tmp_path / "r.sav", backwards, {"arm": YES_NO, "diab": YES_NO}),
        3 - backwards[["arm", "diab"]],
    ):
        table = registry.assign(**table) if isinstance(table, pd.DataFrame) else table
        assert_same_fit(fit(labelled, external=table), expected)
    with pytest.raises(InputError, match=r'"0" is not one of the trial.s codes.*--external-recode arm'):
        fit(labelled, external=registry)
    words = {0: "No", 1: "Yes"}
    assert_same_fit(fit(labelled, external=registry, external_recode={"arm": words, "diab": words}), expected)


@pytest.mark.parametrize(("flag", "other"), [("Y", "N"), (1, 0), ("X", "N")])
def test_a_flag_that_is_set_or_blank_never_loses_its_blank_side(flag, other):
    table = worded(survivors(), "status", None, flag)
    with pytest.raises(InputError, match=f"row 1, .*The column has 54 such rows.*--recode status '' {other}"):
        fit(table, **CENSORED, event_value=flag)
    model = fit(table, **CENSORED, event_value=flag, recode={"status": {None: other}})
    assert_same_fit(model, fit(survivors(), **CENSORED))
    assert fit(table, **CENSORED, event_value=flag, missing="status=").summary.trial.dropped == {
        "no outcome": 54
    }

    table = worded(responders(), "score", None, flag)
    with pytest.raises(InputError, match=f"one whole side.*--recode score '' {other}"):
        fit(table, missing="NA")
    assert_same_fit(fit(table, recode=[("score", "", other)], better=flag), fit(responders()))


def test_blanks_are_survivors_beside_causes_of_death_and_in_an_external_table():
    causes = worded(survivors(), "status", None, np.resize(["heart", "cancer"], ROWS))
    with pytest.raises(InputError, match="one whole side"):
        fit(causes, **CENSORED, event_value="heart")
    with pytest.raises(InputError, match=r"the external table.*--external-recode status '' 0"):
        fit(survivors(), external=worded(survivors(1), "status", None, "Y"), **CENSORED)
    assert fit(changed(survivors(), "status", slice(40), None), **CENSORED).summary.trial.rows_used == 120


@pytest.mark.parametrize(("flag", "other"), [("Y", "N"), (1, 0)])
def test_a_covariate_that_is_set_or_blank_takes_nothing_else(flag, other):
    table = worded(patients(), "diab", None, flag)
    model = fit(table)
    assert f"--recode diab '' {other}" in warned(model)
    with pytest.raises(InputError, match="not one of"):
        model.schema["diab"].parse(other)
    diab = fit(table, recode={"diab": {"": other}}).schema["diab"]
    assert [diab.parse(value) for value in (None, other, flag)] == [0, 0, 1]


@pytest.mark.parametrize(
    ("name", "lower", "better"),
    [("resp", False, "True"), ("died", False, "False"), ("died", True, "False"), ("cured", True, "True")],
)
def test_an_outcome_whose_codes_run_against_its_labels_goes_by_its_name_and_warns(
    tmp_path, name, lower, better
):
    frame = patients().assign(**{name: 2 - responders().score})
    table = sav(tmp_path / "t.sav", frame, {name: {1: "True", 2: "False"}})
    model = fit(table, outcome=name, lower_is_better=lower)
    assert_same_fit(model, fit(table, outcome=name, better=better))
    assert "codes run against its labels" in warned(model)


@pytest.mark.parametrize("keywords", [{"outcome": "status"}, CENSORED], ids=["outcome", "event"])
def test_a_stray_no_does_not_hide_a_flag_that_is_yes_or_blank(keywords):
    table = changed(worded(survivors(), "status", None, "Y"), "status", [0, 3], "N")
    with pytest.raises(InputError, match=r'hardly any row says "N".*--recode status .. N'):
        fit(table, **keywords)
    assert_same_fit(fit(table, **keywords, recode={"status": {"": "N"}}), fit(survivors(), **keywords))
    assert fit(table, **keywords, missing="status=").summary.trial.dropped == {"no outcome": 52}
