"""Who a candidate is, and who entered them."""

import numpy as np
import pandas as pd
import pytest

import screening
from screening.ledger.words import Actor
from screening.monitor.monitor import Monitor
from screening.service.drift import check_drift
from screening.study.scenarios import Scenario
from tests.support.candidates import rows, strong, weak
from tests.support.logs import read_log


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("N-002", "n-002"),
        ("N 002", "N002"),
        ("N-002", "N -\u00a0 002"),
        ("É-1", "e\u0301-\u200b1"),
        ("ß", "SS"),
    ],
)
def test_case_and_spaces_give_no_second_chance(trial, store_url, first, second):
    stream = trial(store=store_url)
    refused = stream.decide(first, weak())
    with pytest.raises(screening.ConflictError):
        stream.decide(second, strong())
    again = stream.decide(second, weak())
    assert (again.id, again.receipt, stream.get(second).id) == (first, refused.receipt, first)
    assert "case and spaces do not count" in again.warnings[0]


def test_a_file_that_spells_one_id_two_ways_must_agree_with_itself(trial):
    stream, table = (
        trial(),
        pd.DataFrame([{"id": "A 1"} | weak(), {"id": "b"} | weak(1), {"id": "a1"} | strong()]),
    )
    with pytest.raises(screening.InputError, match=r'(?s)"A 1" has other covariates.*"a1" has other'):
        stream.decide_many(table)
    assert stream.decide_many(table, skip_invalid=True)["id"].tolist() == ["b"]
    assert stream.decide_many(table.assign(**weak()).iloc[[0, 2]])["duplicate"].tolist() == [False, True]


def test_the_log_names_the_person_the_site_and_the_way(trial, tmp_path):
    stream = trial()
    assert stream.decide("a", weak(), actor="ann", site="north").site == "north"
    assert stream.decide("b", weak(1), actor="south").site == "south"
    stream.note("a", type="withdrawal", reason="Left", actor=Actor("bo", "north", "http"))
    stream.export(tmp_path / "log")
    assert [(each["actor"], each["site"], each["via"]) for each in read_log(tmp_path / "log")[1][1:]] == [
        ("ann", "north", "library"),
        ("south", None, "library"),
        ("bo", "north", "http"),
    ]


@pytest.mark.parametrize("format", [1, 2])
def test_a_repeat_warns_of_another_actor_and_of_a_withdrawal(trial, format):
    stream = trial(format=format)
    first = stream.decide("a", strong(), actor="north")
    assert stream.decide("a", strong(), actor="north").warnings == ()
    assert 'Another actor, "north"' in stream.decide("a", strong(), actor="south").warnings[0]
    stream.note("a", type="withdrawal", reason="Left")
    for again in stream.decide("a", strong(), actor="north"), stream.get("a"):
        assert (again.receipt, again.status) == (first.receipt, "withdrawn")
        assert "withdrew" in again.warnings[0]
    assert "withdrew" in stream.decide_many(pd.DataFrame([{"id": "a"} | strong()]))["warnings"][0]


def test_a_copy_is_flagged_within_its_site_alone(trial, store_url):
    stream, other = trial(store=store_url), screening.get_stream("s", store=store_url)
    assert stream.decide("n1", strong(), actor="ann", site="north").warnings == ()
    assert other.decide("s1", strong(), actor="cy", site="south").warnings == ()
    assert 'as "n1"' in other.decide("n2", strong(), actor="bo", site="north").warnings[0]
    assert 'as "s1"' in stream.decide("s2", strong(), actor="south").warnings[0]
    twins = stream.decide_many(pd.DataFrame(rows("w", 2, lambda _: weak())))
    assert ['as "w-0"' in warnings for warnings in twins["warnings"]] == [False, True]
    assert screening.replay("s", store=store_url).decided == 6


def copy_alarms(stream):
    return [drift for drift in check_drift(stream, Monitor(stream.model)) if drift.check == "copies"]


def test_the_warning_of_a_copy_follows_corrections(trial, store_url):
    def copied(decision):
        return [each.split('"')[1] for each in decision.warnings if "same continuous values" in each]

    stream = trial(store=store_url)
    stream.decide("a", weak(), site="north")
    assert copied(stream.decide("b", weak(), site="north")) == ["a"]
    assert copied(stream.amend("b", weak(1), reason="Pasted from the row above")) == []
    assert copied(stream.get("b")) == []
    assert copied(stream.decide("c", weak(1), site="north")) == ["b"]
    assert copied(stream.decide("d", weak(1), site="south")) == []
    assert copied(stream.amend("a", weak(1), reason="Mistyped")) == ["b"]
    assert copied(stream.amend("a", weak(), reason="It was right")) == []
    assert screening.replay(stream.name, store=store_url).corrections == 3


@pytest.mark.parametrize("format", [1, 2])
def test_copies_at_any_sites_raise_an_alarm_each_time_they_double(trial, arrivals, format):
    stream = trial(format=format)
    stream.decide_many(arrivals)
    assert copy_alarms(stream) == []
    for number in range(17):
        stream.decide(f"copy-{number}", strong(), actor=f"site-{number}")
    assert [drift.at - 201 for drift in copy_alarms(stream)] == [2, 4, 8, 16]
    assert any('first as "copy-0" and now as "copy-1"' in each.message for each in stream.status().alarms)


def test_a_correction_that_makes_a_copy_raises_the_alarm(trial):
    stream = trial()
    stream.decide("a", strong())
    stream.decide("b", weak())
    amended = stream.amend("b", strong(), reason="Mistyped")
    assert [drift.at for drift in copy_alarms(stream)] == [amended.seq]


def test_strangers_who_share_coarse_values_are_not_copies_but_seventeen_are(trial):
    rng = np.random.default_rng(5)
    patients = pd.DataFrame(Scenario("linear", trial_rows=400).trial(rng)).round({"x1": 1, "x2": 1})
    coarse = screening.fit(patients, treatment="arm", outcome="y", covariates=["x1", "x2"], learner="linear")
    stream, strangers = trial(model=coarse), pd.DataFrame(Scenario("linear").candidates(rng, 500)).round(1)
    assert strangers.duplicated(["x1", "x2"]).sum() > 100
    assert not stream.decide_many(strangers)["warnings"].str.contains("same").any()
    assert copy_alarms(stream) == []
    stream.decide_many(pd.DataFrame(rows("copy", 17, lambda _: strong())))
    assert len(copy_alarms(stream)) == 1
