"""Only a newer backup that replays displaces one, and a stream that its backups contradict is refused."""

import re
import stat

import pytest

import screening
from screening.service.scheduler import Runner
from tests.support.damage import Rewind, tamper
from tests.support.service import STRONG, Service, new_token


@pytest.fixture
def stream(model, sqlite_url):
    return screening.open_stream("stage-2", model=model, fdr=0.15, store=sqlite_url)


@pytest.fixture
def config(configure, sqlite_url):
    return configure(sqlite_url, check_seconds=0, backup_seconds=0, backups_kept=2)


def back_up_after_each(ids, stream, runner):
    return [(stream.decide(id, STRONG), runner.run_due("backup")[0])[1] for id in ids]


def files(config, pattern="*"):
    return sorted(config.backup_dir.glob(f"*/{pattern}"))


def test_backups_are_private_bounded_and_replay(stream, config):
    back_up_after_each("ABCC", stream, Runner(config))
    older, newer = files(config)
    assert (screening.replay(older).decided, screening.replay(newer).receipt) == (2, stream.status().receipt)
    modes = [stat.S_IMODE(path.stat().st_mode) for path in (newer, newer.parent, config.backup_dir)]
    assert modes == [0o600, 0o700, 0o700]


def test_damage_that_verification_has_not_seen_fails_the_backup_and_deletes_none(stream, config):
    runner = Runner(config)
    back_up_after_each("AB", stream, runner)
    assert runner.run_due("verify")[0].ok
    sound = files(config)
    tamper(config.store, 2)
    runs = back_up_after_each("CDEF", stream, runner)
    assert [(run.ok, "record 2" in run.message) for run in runs] == [(False, True)] * 4
    assert files(config, "*.jsonl") == sound
    assert [screening.replay(path).decided for path in sound] == [1, 2]
    assert [int(path.name[:12]) for path in files(config, "*.damaged")] == [4, 7]
    assert not runner.run_due("verify")[0].ok


def test_a_backup_that_has_decayed_is_written_again(stream, config):
    runner = Runner(config)
    back_up_after_each("A", stream, runner)
    (path,) = files(config)
    path.write_bytes(path.read_bytes()[:-200])
    assert runner.run_due("backup")[0].ok
    assert screening.replay(path).decided == 1


def test_the_only_copy_of_another_branch_is_not_deleted(stream, config, configure, tmp_path):
    rewind = Rewind(config.store)
    back_up_after_each("A", stream, Runner(config))
    (branch,) = files(config)
    aside = branch.rename(tmp_path / branch.name)
    rewind()
    stream = screening.get_stream("stage-2", store=config.store)
    runner = Runner(configure(config.store, run_dir=tmp_path / "next", backup_seconds=0, backups_kept=1))
    back_up_after_each("XY", stream, runner)
    aside.rename(branch)
    back_up_after_each("Z", stream, runner)
    assert [int(path.name[:12]) for path in files(config)] == [2, 4]


def test_a_failed_backup_is_shown_and_tried_again_before_its_hour(stream, configure, sqlite_url):
    config = configure(sqlite_url, check_seconds=0)
    config.backup_dir.write_text("a file in the folder's place")
    runner = Runner(config)
    runner.run_due("backup")
    assert "The backup job failed" in stream.status().warnings[0]
    config.backup_dir.unlink()
    assert runner.run_due("backup")[0].ok
    assert runner.run_due("backup") == []


def test_a_restarted_server_refuses_a_vanished_stream_until_it_is_restored(
    stream, config, start_worker, model, tmp_path
):
    back_up_after_each("A", stream, Runner(config))
    url = f"sqlite:///{tmp_path}/empty.db"
    screening.open_stream("other", model=model, fdr=0.15, store=url)
    api = start_worker(url, run_dir=tmp_path / "next").with_tokens()
    for response in api.submit("north", "A"), api.get(None, "/readyz"):
        assert (response.status_code, response.json()["error"]) == (503, "lost_tail")
    assert api.get("north", "/v1/streams").json() == [
        {"stream": "other", "status": "open"},
        {"stream": "stage-2", "status": "lost_tail"},
    ]
    (backup,) = files(config)
    assert f"{backup} is a backup of" in api.submit("admin", "A").json()["message"]
    screening.restore(backup, store=url)
    assert api.submit("admin", "A").json()["duplicate"]


def test_the_refusal_names_a_backup_that_replays_and_says_what_it_lacks(
    stream, config, start_worker, model, tmp_path
):
    runner = Runner(config)
    back_up_after_each("AB", stream, runner)
    tamper(config.store, 2)
    back_up_after_each("C", stream, runner)
    assert files(config)[-1].suffix == ".damaged"
    url = f"sqlite:///{tmp_path}/empty.db"
    screening.open_stream("other", model=model, fdr=0.15, store=url)
    message = (
        start_worker(url, run_dir=tmp_path / "next").with_tokens().submit("admin", "A").json()["message"]
    )
    assert screening.replay(re.search(r"that (.+) is a backup of", message)[1]).decided == 2
    assert re.search("stop the servers before `screening restore`.* lacks the decisions made since", message)


def test_a_stream_opened_again_is_refused_until_its_old_backups_are_moved(stream, configure, model, tmp_path):
    config = configure(stream.store.location, backup_dir=tmp_path / "screening-backups")
    back_up_after_each("A", stream, Runner(config))
    url = f"sqlite:///{tmp_path}/empty.db"
    screening.open_stream("stage-2", model=model, fdr=0.15, store=url)
    with (
        Service(tmp_path, url, "--no-jobs") as service,
        service.client(new_token(url, "north", "site")) as client,
    ):

        def submit():
            return client.post("/v1/streams/stage-2/candidates", json={"id": "A", "covariates": STRONG})

        assert submit().json()["error"] == client.get("/readyz").json()["error"] == "lost_tail"
        (folder,) = config.backup_dir.iterdir()
        assert f"move {folder} out of --backup-dir" in service.log.read_text().partition("Serving")[0]
        folder.rename(tmp_path / "archive")
        assert submit().status_code == 201
