import json

import numpy as np
import pandas as pd
import pytest

import screening
from screening.study.scenarios import Scenario
from tests.support.commands import run, table
from tests.support.logs import read_log

WHY = "--reason", "Mistyped"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, model):
    monkeypatch.chdir(tmp_path)
    model.save("m")
    (tmp_path / "north.csv").write_text("id,x1,x2\nN-1,0.9,0.9\nN-2,-0.9,-0.9\n")
    (tmp_path / "south.csv").write_text("id,x1,x2\nS-1,0.8,0.9\nS-2,0.7,0.9\n")
    run("open", "s", "--model", "m", "--rule", "cutoff", "--fdr", 0.15, "--target", 2)
    run("decide", "s", "north.csv", "--actor", "ann", "--site", "north")
    return tmp_path


def test_a_trial_from_opening_to_a_full_stream_and_its_audit(folder):
    full = run("decide", "s", "south.csv", "--actor", "south", status=2)
    assert (table(full)["id"].tolist(), "is full" in full.stderr) == (["S-1"], True)
    assert "is full" in run("amend", "s", "N-2", "--set", "x1=0.9", "--set", "x2=0.8", *WHY, status=2).stderr
    run("note", "s", "n-1", "--type", "withdrawal", "--reason", "Moved\x1b[2J")
    amended = run("amend", "s", "N-2", "--set", "x1=0.9", "--set", "X2=0.8", *WHY, "--actor", "bo")
    assert (table(amended)["enroll"][0], "is now enrolled" in amended.stderr) == (True, True)
    again = run("decide", "s", "north.csv", "--actor", "south", "--skip-invalid").stderr
    assert ("who withdrew" in again, "another actor" in again) == (True, True)
    status = run("status", "s").stdout
    assert all(words in status for words in ("s (full)", "3, of whom 1 withdrew", "2 of 2 places"))

    run("close", "s")
    run("export", "s", "--out", "s.jsonl")
    assert {record["via"] for record in read_log(folder / "s.jsonl")[1]} == {"command"}
    assert run("replay", "s.jsonl").stdout.endswith("0 alarms, 1 withdrawal, 1 correction and 1 stop.\n")
    for source in "s", "s.jsonl":
        assert table(run("list", source))["status"].tolist() == ["withdrawn", "enrolled", "enrolled"]
        story = run("explain", source, "n-2").stdout
        for words in (
            "Entered by ann of north by command",
            "Corrected by bo",
            "x2: from -0.9 to 0.8",
            "the cut",
        ):
            assert words in story
    assert "\x1b" not in run("explain", "s", "N-1").stdout
    assert json.loads(run("explain", "s", "N-1", "--json").stdout)["events"][1]["kind"] == "withdrawal"


def test_a_repeat_says_how_the_candidate_stands_in_json_and_in_the_closing_counts(folder):
    run("note", "s", "N-1", "--type", "withdrawal", "--reason", "Moved")
    amended = run("amend", "s", "N-2", "--set", "x1=-0.8", *WHY, "--actor", "bo", "--json")
    assert json.loads(amended.stdout)["corrected"] is True
    (folder / "again.csv").write_text("id,x1,x2\nn-1,0.9,0.9\nN-2,-0.8,-0.9\n")
    again = run("decide", "s", "again.csv", "--actor", "ann", "--json")
    rows = [json.loads(line) for line in again.stdout.splitlines()]
    assert [(row["status"], row["corrected"]) for row in rows] == [
        ("withdrawn", False),
        ("not enrolled", True),
    ]
    assert "1 row of candidates who withdrew" in again.stderr
    assert "1 row of candidates whose first values were wrong" in again.stderr
    assert "another actor" not in again.stderr
    colleague = run("decide", "s", "again.csv", "--actor", "bo", "--site", "north")
    assert "2 rows of candidates that another actor entered" in colleague.stderr


def test_a_story_gives_each_label_name_and_unit_once(folder):
    (folder / "d.csv").write_text("name,label,unit\nx1,Weight,kg\n")
    trial = Scenario("linear").trial(np.random.default_rng(0))
    model = screening.fit(
        trial, treatment="arm", outcome="y", covariates="x1,x2", learner="linear", dictionary="d.csv"
    )
    screening.open_stream("t", model=model, fdr=0.15).decide("a", {"x1": 0.5, "x2": 0.1})
    assert "Weight (x1): 0.5 kg\n" in run("explain", "t", "a").stdout


def test_a_site_must_be_spelt_as_its_tokens_have_it():
    run("token", "create", "sue", "--role", "site", "--site", "south")
    assert 'is spelt "south"' in run("decide", "s", "south.csv", "--site", "South", status=2).stderr
    assert screening.get_stream("s").status().decided == 2


def test_a_correction_by_command_says_that_it_displaced_a_request():
    screening.get_stream("s").request_correction("N-2", {"x2": -0.5}, reason="Mistyped")
    assert "place of request 4" in run("amend", "s", "N-2", "--set", "x1=-0.8", *WHY).stderr
    assert "place of request" not in run("amend", "s", "N-2", "--set", "x1=-0.7", *WHY).stderr


def test_a_list_is_filtered_and_written_as_a_workbook():
    run("decide", "s", "south.csv", "--actor", "south", status=2)
    run("list", "s", "--site", "north", "--out", "north.xlsx")
    assert pd.read_excel("north.xlsx", engine="openpyxl")["id"].tolist() == ["N-1", "N-2"]
    assert table(run("list", "s", "--status", "enrolled", "--search", "s-"))["id"].tolist() == ["S-1"]
    assert '"north", "south"' in run("list", "s", "--site", "nroth").stderr


def test_an_export_under_a_tables_name_warns_of_the_seed():
    assert "screening list" in run("export", "s", "--out", "s.XLSX").stderr
    assert "Warning" not in run("export", "s", "--out", "s.jsonl").stderr


def test_a_forged_log_explains_nobody(folder):
    run("export", "s", "--out", "s.jsonl")
    log = folder / "s.jsonl"
    log.write_bytes(log.read_bytes().replace(b'"enroll":false', b'"enroll":true'))
    assert "record 3" in run("explain", "s.jsonl", "N-2", status=1).stderr


@pytest.mark.parametrize(
    ("changes", "words"), [(["x1"], "COL=VALUE"), (["x1=1", "x1=2"], "twice"), (["x1=1", "X1=2"], "twice")]
)
def test_a_bad_set_is_named(changes, words):
    flags = [word for change in changes for word in ("--set", change)]
    assert words in run("amend", "s", "N-1", *flags, *WHY, status=2).stderr


def test_a_result_too_long_for_a_sheet_decides_nobody(monkeypatch):
    monkeypatch.setattr("screening.tables.atomic.MAX_SHEET_ROWS", 1)
    run("decide", "s", "south.csv", "--out", "long.xlsx", status=2)
    assert screening.get_stream("s").status().decided == 2
