"""One row for each patient: repeats stop a fit, and --where and --outcome-where settle them."""

import numpy as np
import pandas as pd
import pytest

import screening
from screening.errors import InputError
from screening.learn.options import Options
from screening.learn.trial import read_trial
from screening.tables import read_table
from tests.support.clinical import ROWS, assert_same_fit, changed, fit, patients, sav, warned


def visits(frame, weeks=(4, 8, 12)):
    """As ADaM has them: every row repeats the baseline. Week 12 has the outcome."""
    rows = [frame.assign(AVISITN=week, score=frame.score + 12 - week) for week in weeks]
    return pd.concat(rows).sort_index(kind="stable").reset_index(drop=True)


def events(frame):
    """As REDCap has them: each value stands in the row of the event that recorded it."""
    frame = frame.rename(columns={"usubjid": "nr"})
    rows = [
        frame[["nr", "age", "marker", "diab"]].assign(redcap_event_name="screening", score=frame.age / 2),
        frame[["nr", "arm"]].assign(redcap_event_name="randomisation"),
        frame[["nr", "score"]].assign(redcap_event_name="week_12"),
    ]
    return pd.concat(rows).sort_index(kind="stable").reset_index(drop=True)


@pytest.mark.parametrize(
    ("table", "keywords", "cause"),
    [
        (visits(patients()), {}, 'row 2, column "usubjid".*480 rows for 160 ids.*--where AVISITN=VALUE'),
        (visits(patients()), {"id": "usubjid", "distinct_patients": True}, "480 rows for 160 ids"),
        (visits(patients()).assign(row=range(480)), {"id": "row"}, "480 rows for 160 ids"),
        (visits(patients()).drop(columns="usubjid"), {}, "320 rows are there.*row 1 and row 2.*AVISITN"),
        (visits(patients()).assign(usubjid=range(480)), {"id": "usubjid"}, "320 rows are there"),
        (visits(patients()).drop(columns="usubjid"), {"covariates": "age,diab"}, "rows are there more"),
        (visits(patients()).rename(columns={"usubjid": "Tier"}), {"covariates": "diab"}, 'column "Tier"'),
        (visits(patients()).assign(marker=np.arange(480)), {}, "480 rows for 160 ids"),
        (changed(visits(patients(), (0, 12)), "score", slice(0, None, 2), None), {}, "320 rows for 160 ids"),
        (events(patients()), {}, "rows with --outcome-where redcap_event_name=VALUE"),
        (pd.concat([patients(), patients()[:1]]), {}, "161 rows for 160 ids"),
        (changed(patients(), "usubjid", [9], "S-0-004"), {}, "160 rows for 159 ids"),
        (pd.concat([patients(), patients().eval("arm = 1 - arm")]).drop(columns="usubjid"), {}, "crossover"),
    ],
    ids=[
        "visits",
        "the named id",
        "another id is unique",
        "no id",
        "a row number as the id",
        "coarse covariates",
        "an id by any name",
        "a covariate that varies",
        "before gaps are dropped",
        "REDCap",
        "one copy",
        "one id twice",
        "crossover",
    ],
)
def test_several_rows_for_one_patient_stop_the_fit(table, keywords, cause):
    with pytest.raises(InputError, match=cause):
        fit(table, **keywords)


def parameters(frame):
    """The baseline value differs between a patient's rows, so their covariates do not repeat."""
    rows = [
        frame.assign(PARAMCD=name, marker=frame.marker + shift) for shift, name in enumerate(["SBP", "DBP"])
    ]
    return pd.concat(rows, ignore_index=True).assign(STUDYID="X")


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (parameters(patients(1)).rename(columns={"usubjid": "Nummer", "PARAMCD": "Week"}), 'column "Nummer"'),
        (parameters(patients(1))[: ROWS + 25].rename(columns={"usubjid": "PT"}), "185 rows for 160 ids"),
        (parameters(patients(1)).drop(columns="usubjid"), 'holds "SBP", "DBP".*--where PARAMCD=VALUE'),
    ],
    ids=["an id by any name", "few return", "no id"],
)
def test_a_column_of_occasions_gives_away_repeats_whose_covariates_vary(table, cause):
    with pytest.raises(InputError, match=cause):
        fit(table)
    with pytest.raises(InputError, match=f"the external table.*{cause}"):
        fit(patients(), external=table)
    assert fit(table, distinct_patients=True).summary.trial.rows_used == len(table)


def test_each_patients_last_visit_and_randomised_clusters_are_no_repeats():
    last = patients().assign(AVISIT=np.resize(["Week 12"] * 4 + ["Week 8"], ROWS))
    assert not warned(fit(last))
    assert 'Check the column "AVISIT"' in warned(fit(last.drop(columns="usubjid")))
    clusters = patients().sort_values("arm").assign(usubjid=np.arange(ROWS) // 4)
    clusters = clusters.rename(columns={"usubjid": "ward"}).assign(month=clusters.age % 6)
    assert_same_fit(fit(clusters), fit(clusters.drop(columns=["ward", "month"])))


def test_a_patient_with_no_row_for_the_outcome_is_not_counted_as_an_empty_flag():
    frame = patients().assign(score=lambda table: np.where(table.score > 50, "Y", None))
    baseline, later = (
        frame.assign(visit="first", score=None),
        frame[["usubjid", "score"]].assign(visit="last"),
    )
    keywords = {"outcome_where": "visit=last", "recode": {"score": {"": "N"}}}
    assert fit(pd.concat([baseline, later[20:]]), **keywords).summary.trial.dropped["no outcome"] == 20
    assert fit(pd.concat([baseline, later.dropna()]), **keywords).summary.trial.rows_used == ROWS


def test_an_event_that_leaves_out_an_arm_names_the_flag_that_mends_it():
    table = events(patients())
    with pytest.raises(InputError, match="--outcome-where in place of --where"):
        fit(table, where="redcap_event_name=week_12")
    table.loc[table.nr.isin(table.nr[table.arm == 1]), "redcap_event_name"] += "_arm_2"
    with pytest.raises(InputError, match="--outcome-where once for each"):
        fit(table, outcome_where="redcap_event_name=week_12")
    assert_same_fit(
        fit(table, outcome_where={"redcap_event_name": ["week_12", "week_12_arm_2"]}), fit(patients())
    )


def test_the_user_may_vouch_for_rows_that_look_like_one_patients():
    model = fit(visits(patients()), distinct_patients=True)
    assert model.summary.trial.rows_used == 3 * ROWS
    assert "taken to be different patients" in str(model)


@pytest.mark.parametrize("covariates", ["diab", "age", "age,diab", "age,squared,old"])
@pytest.mark.parametrize("allocation", [0.5, 0.75])
def test_strangers_with_coarse_covariates_are_never_stopped_or_doubted(covariates, allocation):
    options = Options(treatment="arm", outcome="score", covariates=covariates)
    for seed, rows in enumerate([40, 80, 160, 400, 1000] * 3):
        table = patients(seed, rows).drop(columns="usubjid").eval("squared = age ** 2").eval("old = age > 65")
        table["arm"] = np.random.default_rng(seed + 99).random(rows) < allocation
        notices = []
        trial = read_trial(read_table(table.sort_values(["arm", "age"])), options, notices)
        assert (len(trial.inputs), notices) == (rows, [])


def test_ids_that_each_site_counts_anew_are_only_doubted():
    table = patients().drop(columns="usubjid").assign(STUDYID="X", SUBJID=np.arange(ROWS) % 40)
    assert 'Ids repeat in the column "SUBJID"' in warned(fit(table))
    assert not warned(fit(table.assign(USUBJID=patients().usubjid)))


@pytest.mark.parametrize(
    "where", ["AVISITN=12", ["avisitn=12.0"], {"AVISITN": 12}, {"AVISITN": [12]}], ids=str
)
def test_where_gives_the_fit_of_the_picked_rows(where):
    model = fit(changed(visits(patients()), "age", [0], "sixty"), where=where)
    assert_same_fit(model, fit(patients()))
    assert model.summary.trial.dropped == {"not picked by --where": 2 * ROWS}


def test_values_of_one_column_are_alternatives_and_columns_must_all_hold():
    table = patients().assign(
        site=np.resize(["A", "B", "C"], ROWS), **{"flag (x=y)": np.resize(["Y", ""], ROWS)}
    )
    wanted = table[table.site.isin(["A", "B"]) & (table["flag (x=y)"] == "")]
    assert_same_fit(fit(table, where=["site=a", "site=B", "flag (x=y)="]), fit(wanted))


def test_where_takes_a_code_or_its_label(tmp_path):
    table = sav(tmp_path / "t.sav", patients().assign(itt=[1] * 20 + [2] * 140), {"itt": {1: "No", 2: "Yes"}})
    assert [fit(table, where=f"itt={value}").summary.trial.rows_used for value in (2, "Y", 1)] == [
        140,
        140,
        20,
    ]


def test_a_message_after_where_names_the_row_of_the_file():
    with pytest.raises(InputError, match='row 6, column "age": "sixty"'):
        fit(changed(visits(patients()), "age", [5], "sixty"), where="AVISITN=12")


@pytest.mark.parametrize("where", [None, {"redcap_event_name": ["screening", "randomisation"]}])
def test_outcome_where_joins_a_patients_rows(where):
    table, later = events(patients()), "redcap_event_name=week_12"
    assert_same_fit(fit(table, where=where, outcome_where=later), fit(patients()))
    adjusted = fit(table, where=where, outcome_where=later, covariates="score,diab")
    assert_same_fit(adjusted, fit(patients().eval("before = age / 2"), covariates="before,diab"))
    with pytest.raises(InputError, match='row 6, column "score": "high"'):
        fit(changed(table, "score", [5], "high"), where=where, outcome_where=later)


def test_the_outcomes_row_keeps_to_the_parameter_but_not_to_the_visit():
    wanted = visits(patients()).assign(PARAMCD="PAIN")
    table = pd.concat([wanted.assign(PARAMCD="SLEEP", score=0), wanted]).eval("FIRST = AVISITN == 4")
    assert_same_fit(
        fit(table, where=["PARAMCD=PAIN", "FIRST=Y"], outcome_where="AVISITN=12"), fit(patients())
    )
    with pytest.raises(InputError, match=r'the patient has .* here, and "0".*--outcome-where PARAMCD=VALUE'):
        fit(table, outcome_where="AVISITN=12")


def test_a_patient_without_one_of_the_rows_is_counted():
    table = visits(patients(), (4, 12)).drop([1, 2])
    assert fit(table, outcome_where="AVISITN=12").summary.trial.dropped == {
        "further rows of the patients used": ROWS - 2,
        "the patient has only the outcome's row": 1,
        "no outcome": 1,
    }


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"where": "AVISITN=13"}, 'no row has that value. Give one of "4", "8", "12"'),
        ({"where": "AVISIT=12"}, 'no column "AVISIT" .is it "AVISITN"'),
        ({"where": "12"}, "give COL=VALUE"),
        ({"where": ["arm=1", "usubjid=S-0-000", "diab=0", "age=85"]}, "no row meets --where in all"),
        ({"where": "AVISITN=4", "outcome_where": "AVISITN=12", "id": "none"}, 'no column "none"'),
        ({"outcome_where": "AVISITN=12", "covariates": "score"}, "the patient has.*--where AVISITN=VALUE"),
    ],
)
def test_a_condition_that_cannot_be_met_is_refused(keywords, message):
    with pytest.raises(InputError, match=message):
        fit(visits(patients()), **keywords)


@pytest.mark.parametrize("dropped", [[], ["usubjid"], ["usubjid", "arm"]], ids=str)
def test_an_external_table_is_held_to_one_row_for_each_patient_too(dropped):
    registry = patients(1).drop(columns=dropped)
    keywords = {"external_arm": 0} if "arm" in dropped else {}
    with pytest.raises(InputError, match=r"the external table.*--where AVISITN=VALUE"):
        fit(patients(), external=visits(registry), **keywords)
    model = fit(patients(), external=visits(registry), where="AVISITN=12", **keywords)
    assert_same_fit(model, fit(patients(), external=registry, **keywords))
    assert "applies to external rows alone" in warned(model)


def test_a_coarse_registry_whose_arms_follow_its_covariates_passes():
    registry = patients(1, 3000).drop(columns="usubjid").eval("arm = age > 60")
    assert fit(patients(), external=registry, covariates="age,diab").summary.external[0].rows_used == 3000


def test_stability_reads_the_trial_and_the_cohort_as_fit_does():
    keywords = {"treatment": "arm", "outcome": "score", "covariates": "age,diab", "learner": "linear"}
    keywords |= {"fdr": 0.2, "splits": 2, "workers": 1}
    cohort = {"id": [1, 2], "age": [90, 50], "diab": [1, 0]}
    plain = screening.stability(patients(), cohort, **keywords)
    told = {"where": "AVISITN=12", "recode": {"age": {"90+": 90}}}
    long = screening.stability(visits(patients()), cohort | {"age": ["90+", 50]}, **keywords, **told)
    pd.testing.assert_frame_equal(plain, long)
