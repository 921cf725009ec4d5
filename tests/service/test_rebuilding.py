"""The manual's steps after a lost tail that no export brings back, through the service and the commands."""

import json

import pytest

import screening
from screening.service.scheduler import Runner
from tests.support.commands import run
from tests.support.damage import Rewind, tamper
from tests.support.service import STREAM, STRONG, WEAK

OUTCOME = ("id", "effect", "p_value", "level", "enroll", "site")


def outcome(answer):
    return [answer[field] for field in OUTCOME]


def decide(id, site, url):
    line = json.dumps({"id": id, **STRONG})
    options = "--actor", site, "--site", site, "--store", url
    return json.loads(run("decide", "stage-2", "-", *options, input=line).stdout)


@pytest.fixture
def api(model, sqlite_url, start_worker):
    screening.open_stream("stage-2", model=model, fdr=0.15, target=3, seed=1, store=sqlite_url)
    api = start_worker(sqlite_url, backup_seconds=0).with_tokens()
    api.submit("north", "A")
    return api


def test_a_tail_with_a_correction_and_a_refilled_place_is_rebuilt(api, sqlite_url, start_worker, tmp_path):
    api.submit("north", "B", WEAK)
    rewind = Rewind(sqlite_url)
    # The request is not repeated, so the rebuilt records have other numbers.
    number = api.ask("north", "B").json()["number"]
    told = [api.post("admin", f"{STREAM}/corrections/{number}/approve"), api.submit("south", "C")]
    assert api.submit("south", "D").status_code == 409
    api.withdraw("north", "A")
    told.append(api.submit("south", "D"))
    rewind()

    values = [f"--set={name}={value}" for name, value in STRONG.items()]
    run("amend", "stage-2", "B", *values, "--reason", "Rebuilt", "--store", sqlite_url)
    decide("C", "south", sqlite_url)
    run("note", "stage-2", "A", "--type", "withdrawal", "--reason", "Rebuilt", "--store", sqlite_url)
    decide("D", "south", sqlite_url)

    restarted = start_worker(sqlite_url, run_dir=tmp_path / "next").with_tokens(api.tokens)
    for answer in (response.json() for response in told):
        again = restarted.get(answer["site"], f"{STREAM}/decisions/{answer['id']}").json()
        assert (outcome(again), again["seq"]) == (outcome(answer), answer["seq"] - 1)
    assert restarted.submit("south", "E").status_code == 409
    assert screening.replay("stage-2", store=sqlite_url).withdrawals == 1


def test_after_a_fork_a_new_store_is_served_once_the_folder_is_moved(api, sqlite_url, start_worker, tmp_path):
    rewind, latest, url = Rewind(sqlite_url), tmp_path / "latest.jsonl", f"sqlite:///{tmp_path}/new.db"
    receipt = api.submit("north", "B").json()["receipt"]
    run("export", "stage-2", "--out", latest, "--store", sqlite_url)
    rewind()
    forked = start_worker(sqlite_url, run_dir=tmp_path / "forked", backup_seconds=0).with_tokens(api.tokens)
    told = forked.submit("south", "X").json()
    assert Runner(forked.config).run_due("backup")[0].ok

    assert "records differ" in run("restore", latest, "--store", sqlite_url, status=2).stderr
    run("replay", "stage-2", "--store", sqlite_url)
    run("restore", latest, "--store", url)
    early = start_worker(url, run_dir=tmp_path / "early").with_tokens()
    assert early.submit("north", "B").json()["error"] == "lost_tail"
    (folder,) = api.config.backup_dir.iterdir()
    folder.rename(tmp_path / "fork")
    served = start_worker(url, run_dir=tmp_path / "next").with_tokens(early.tokens)
    assert served.submit("north", "B").json()["receipt"] == receipt
    # B and X spent the same wealth, which the level shows.
    assert decide("X", "south", url)["level"] != told["level"]


def test_damage_that_looks_like_a_fork_is_told_apart_by_replay(api, sqlite_url, tmp_path):
    run("export", "stage-2", "--out", tmp_path / "latest.jsonl", "--store", sqlite_url)
    api.submit("north", "B")
    tamper(sqlite_url, 2)
    refusal = run("restore", tmp_path / "latest.jsonl", "--store", sqlite_url, status=2)
    assert "records differ" in refusal.stderr
    assert "record 2" in run("replay", "stage-2", "--store", sqlite_url, status=1).stderr
