import numpy as np
import pandas as pd
import pyreadstat
import pytest

import screening
from screening.errors import InputError, ScreeningWarning
from screening.learn.dictionary import Dictionary
from screening.tables import read_table
from tests.support.clinical import ROWS, assert_same_fit, changed, fit, patients
from tests.support.commands import run

PLAIN = """name,label,unit,min,max,choices,missing
age,Age at entry,years,18,110,,"999, -99"
diab,Diabetes,,,,"0, No | 1, Yes",
score,Pain score,mm,0,100,,
unused,,,high,low,"1, a | 1, b",
"""
REDCAP = """\ufeff"Variable / Field Name","Form Name","Field Type","Field Label",\
"Choices, Calculations, OR Slider Labels","Field Note","Text Validation Type OR Show Slider Number",\
"Text Validation Min","Text Validation Max",Identifier?
usubjid,a,text,Record ID,,,,,,
born,a,text,Year of birth,,,integer,1900,2030,y
seen,a,text,Date seen,,,date_ymd,2020-01-01,today,
age,a,text,"<div class=""x""><b>Age</b> at entry:</div>",,years,integer,18,110,
marker,a,calc,Marker,"round([a], 2) | 1",Filled in by the laboratory,,,,
diab,a,yesno,Diabetes,,,,,,
site,a,dropdown,Site,"1, North, upper | 2, South | 3, West | 4, Unused",,,,,
history,a,checkbox,History,"1, Stroke | -2, Asthma",,,,,
arm,a,radio,Group,"0, Placebo | 1, Drug",,,,,
score,b,slider,Pain score,none | | worst,,number,,,
"""
CANDIDATE = {"age": 60, "marker": 0.5, "diab": 1}


@pytest.fixture
def written(tmp_path):
    def written(text):
        (tmp_path / "dictionary.csv").write_text(text)
        return tmp_path / "dictionary.csv"

    return written


@pytest.mark.parametrize("text", [PLAIN, REDCAP], ids=["plain", "REDCap"])
def test_a_dictionary_describes_the_covariates_and_changes_no_number(written, text):
    model = fit(patients(), dictionary=written(text))
    assert_same_fit(model, fit(patients()))
    age, marker, diab = model.schema.covariates
    assert (age.title, age.minimum, age.maximum, age.continuous) == ("Age at entry (years)", 18, 110, True)
    assert (marker.unit, diab.two_valued, [choice.label for choice in diab.choices]) == (
        None,
        True,
        ["No", "Yes"],
    )
    logged = model.schema.show(model.schema.parse(CANDIDATE))
    assert [model.schema[name].words(value) for name, value in logged.items()] == ["60 years", "0.5", "Yes"]
    assert "age: Age at entry (years); at least 18 and at most 110" in str(model)
    assert model.summary.outcome_title.startswith("Pain score")


def test_a_value_beyond_a_hard_limit_is_refused_with_nothing_spent(written, memory_url):
    stream = screening.open_stream(
        "s", model=fit(patients(), dictionary=written(PLAIN)), fdr=0.2, store=memory_url
    )
    before = stream.status()
    for age in 280.0, "280", 17:
        with pytest.raises(InputError, match=r'possible value of "Age at entry", \d+ years') as refusal:
            stream.decide("A", CANDIDATE | {"age": age})
        assert refusal.value.field == "age"
    with pytest.raises(InputError, match='row 2, column "age": 280 is above'):
        stream.decide_many({"id": ["A", "B"], "age": [60, 280], "marker": [0, 0], "diab": [1, 1]})
    assert stream.status() == before
    assert stream.decide("A", CANDIDATE | {"age": 110}).warnings == (
        "outside the trial's range: age (40 to 85 years)",
    )


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("age", 280, "above the greatest"),
        ("score", -5, "below the least"),
        ("diab", 2, "dictionary's choices"),
    ],
)
def test_the_trial_and_external_rows_are_held_to_the_dictionary(written, column, value, message):
    with pytest.raises(InputError, match=f"the trial, row 3, .*{message}.*--missing {column}="):
        fit(changed(patients(), column, [2], value), dictionary=written(PLAIN))
    with pytest.raises(InputError, match="the external table"):
        fit(patients(), external=changed(patients(1), column, [2], value), dictionary=written(PLAIN))


def test_its_codes_for_missing_need_no_flag(written):
    model = fit(changed(patients(), "age", [2, 3], -99), dictionary=written(PLAIN))
    assert_same_fit(model, fit(changed(patients(), "age", [2, 3], None)))
    assert np.isnan(model.schema["age"].parse(999))


def test_redcaps_raw_export_and_its_export_of_labels_give_one_fit(written):
    raw = patients().assign(site=np.resize([1, 2, 3], ROWS), history____2=np.resize([0, 0, 0, 1], ROWS))
    labels = {
        "Group": raw.arm.map({0: "Placebo", 1: "Drug"}),
        "Pain score": raw.score,
        "Age at entry:": raw.age,
        "Site": raw.site.map({1: "North, upper", 2: "South", 3: "West"}),
        "History (choice=Asthma)": raw.history____2.map({0: "Unchecked", 1: "Checked"}),
    }
    model = fit(raw, covariates="age,site,history____2", dictionary=written(REDCAP))
    roles = {"treatment": "Group", "outcome": "Pain score", "covariates": list(labels)[2:]}
    other = fit(labels, **roles, dictionary=written(REDCAP))
    assert_same_fit(model, other)
    for _, site, box in model.schema.covariates, other.schema.covariates:
        assert (site.categories, site.parse(2), box.title) == (
            ("North, upper", "South", "West"),
            1,
            "History: Asthma",
        )


def test_an_identifier_is_refused_as_a_covariate(written):
    with pytest.raises(InputError, match=r'row 3, column "Identifier\?": "born" is marked as an identifier'):
        fit(patients().eval("born = 2020 - age"), covariates="born", dictionary=written(REDCAP))


@pytest.mark.parametrize("write", [pyreadstat.write_xport, pyreadstat.write_dta], ids=["SAS", "Stata"])
def test_a_statistical_file_supplies_its_labels(tmp_path, write):
    write(patients(), str(tmp_path / "trial"), column_labels={"age": "Age (years)"})
    table = read_table(tmp_path / "trial")
    assert [each.title for each in fit(table).schema.covariates] == ["Age (years)", "marker", "diab"]
    assert fit(table, dictionary={"name": ["age"], "unit": ["years"]}).schema["age"].title == "Age (years)"


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"name": ["age"]}, "not a data dictionary"),
        ({"name": ["weight"], "min": [0]}, "describes none of"),
        ({"name": ["age", "AGE"], "min": [0, 1]}, "row 2.*is there twice"),
        ({"name": ["age"], "max": ["110 years"]}, 'column "max": "110 years" is not a number'),
        ({"name": ["age"], "max": ["1,000"]}, "may mean 1000 or 1.000"),
        ({"name": ["age"], "min": [110], "max": [18]}, "is above the max"),
        ({"name": ["diab"], "choices": ["0, No | 0, Yes"]}, "a code of its own"),
        ({"name": ["diab"], "choices": ["0, No, 1, Yes"]}, "Write them as in"),
        ({"name": ["diab"], "choices": ["0=No; 1=Yes"]}, "Write them as in"),
        ({"name": ["age"], "missing": ["99,9"]}, "one code or two"),
    ],
    ids=str,
)
def test_a_faulty_dictionary_is_refused_by_place(fields, message):
    with pytest.raises(InputError, match=message):
        fit(patients(), dictionary=fields)


@pytest.mark.parametrize("text", ["998,999", "998; 999", "998 999", "998, Refused | 999, Unknown"])
def test_codes_for_missing_may_be_parted_in_any_usual_way(text):
    assert Dictionary(read_table({"name": ["age"], "missing": [text]})).codebook("age").missing == (
        "998",
        "999",
    )


def test_a_limit_under_a_mistyped_heading_is_warned_of():
    with pytest.warns(ScreeningWarning, match='"max value" is not read'):
        Dictionary(read_table({"name": ["age"], "label": ["Age"], "max value": [110]}))


def test_the_command_takes_every_flag_as_the_library_does(written, tmp_path):
    frame = changed(changed(patients(), "age", [0], ">85"), "score", [1], -7).assign(first=1, last="Y")
    frame = frame.assign(score=np.where(frame.score == -7, -7, frame.score > 50))
    frame.to_csv(tmp_path / "trial.csv", index=False)
    flags = "--treatment arm --outcome score --covariates age,marker,diab --learner linear --better 0"
    flags += " --where first=1 --outcome-where last=Y --missing -7 --recode age >85 86 --distinct-patients"
    files = "--dictionary", written(PLAIN), "--out"
    run("fit", tmp_path / "trial.csv", *flags.split(), *files, tmp_path / "m")
    keywords = {"where": "first=1", "outcome_where": "last=Y", "missing": -7, "recode": {"age": {">85": 86}}}
    model = fit(frame, **keywords, better=0, distinct_patients=True, dictionary=pd.read_csv(written(PLAIN)))
    assert screening.load(tmp_path / "m").sha256 == model.sha256
    again = run("fit", tmp_path / "trial.csv", *flags.split(), *files, written(PLAIN), "--force", status=2)
    assert "one of the tables" in again.stderr


def test_a_candidates_code_for_unknown_is_told_apart_from_a_wrong_code():
    dictionary = {"name": ["diab"], "choices": ["0, No | 1, Yes | 9, Unknown"]}
    with pytest.raises(InputError, match='9 stands for "Unknown"'):
        fit(patients(), dictionary=dictionary).schema["diab"].parse(9)
