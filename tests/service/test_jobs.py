import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import screening
from screening.ledger.records import now
from screening.service import jobs
from screening.service.job_runs import record_run
from screening.service.lease import lease
from screening.service.scheduler import Runner
from screening.stores import open_store
from screening.streams.status import JOBS, JobRun
from tests.support.alerts import assert_alerts
from tests.support.damage import tamper
from tests.support.servers import wait_until
from tests.support.service import STREAM, STRONG, WEAK, metric

ALWAYS = {"check_seconds": 0, "backup_seconds": 0}


@pytest.fixture
def stream(model, sqlite_url):
    return screening.open_stream("stage-2", model=model, fdr=0.15, store=sqlite_url, seed=1)


@pytest.fixture
def api(stream, start_worker, sqlite_url):
    return start_worker(sqlite_url, **ALWAYS).with_tokens()


def test_each_job_runs_once_across_servers(model, store_url, configure, tmp_path):
    stream = screening.open_stream("stage-2", model=model, fdr=0.15, store=store_url)
    runners = [Runner(configure(store_url, run_dir=tmp_path / str(n))) for n in range(4)]
    with ThreadPoolExecutor(4) as pool:
        for job in JOBS:
            assert sum(map(len, pool.map(Runner.run_due, runners * 2, [job] * 8))) == 1
    assert [(run.job, run.ok) for run in stream.status().jobs] == [(job, True) for job in JOBS]


def test_a_lease_outlasts_its_term_while_its_holder_works(memory_url):
    store = open_store(memory_url)
    with lease(store, "job", seconds=1) as held:
        term_ended = time.monotonic() + 1.2
        wait_until(lambda: time.monotonic() > term_ended, "the first term to end")
        with lease(store, "job") as rival:
            assert (held, rival) == (True, False)
    with lease(store, "job") as successor:
        assert successor


def test_the_lease_of_a_dead_server_lapses(api, stream):
    stream.store.swap("lease:job:stage-2:verify", None, b"dead", 600)
    runner = Runner(api.config)
    assert runner.run_due("verify") == []
    stream.store.swap("lease:job:stage-2:verify", b"dead", b"dead", 0.01)
    assert wait_until(lambda: runner.run_due("verify"), "the lease to lapse")[0].ok


def test_a_changed_record_fails_verification_in_status_and_metrics(api, stream, sqlite_url):
    runner = Runner(api.config)
    stream.decide("A", STRONG)
    assert runner.run_due("verify")[0].message == "Every record replays, up to record 2."
    assert metric(api.get(None, "/metrics"), "screening_job_failed", stream="stage-2", task="verify") == 0
    stream.decide("B", STRONG)
    stream.decide("C", STRONG)
    tamper(sqlite_url, 3)
    for _ in range(2):
        (run,) = runner.run_due("verify")
        assert (run.ok, "record 3" in run.message) == (False, True)
    assert "The verify job failed" in api.get("auditor", STREAM).json()["warnings"][0]
    assert metric(api.get(None, "/metrics"), "screening_job_failed", stream="stage-2", task="verify") == 1


def test_a_record_changed_after_its_verification_is_found_by_the_daily_replay(
    api, stream, sqlite_url, monkeypatch
):
    runner = Runner(api.config)
    stream.decide("A", STRONG)
    runner.run_due("verify")
    tamper(sqlite_url, 2)
    assert runner.run_due("verify")[0].ok
    monkeypatch.setattr(jobs, "REPLAY_AFRESH_SECONDS", 0)
    assert not runner.run_due("verify")[0].ok


def test_a_failed_verification_stands_on_every_server_until_a_whole_replay_passes(api, stream, sqlite_url):
    earlier, later = Runner(api.config), Runner(api.config)
    stream.decide("A", STRONG)
    stream.decide("B", STRONG)
    assert earlier.run_due("verify")[0].ok
    tamper(sqlite_url, 2, '"A"', '"Z"')
    assert [runner.run_due("verify")[0].ok for runner in (later, earlier, later)] == [False] * 3
    tamper(sqlite_url, 2, '"Z"', '"A"')
    assert earlier.run_due("verify")[0].ok


@pytest.mark.parametrize("slow_passes", [True, False])
def test_of_two_runs_that_overlap_the_failure_stands(stream, slow_passes):
    def run(ok):
        return JobRun(job="verify", time=now(), ok=ok, message="")

    def slow():
        record_run(stream.store, "stage-2", "verify", lambda: run(not slow_passes))
        return run(slow_passes)

    record_run(stream.store, "stage-2", "verify", slow)
    assert [run.ok for run in stream.status().jobs] == [False]


def test_a_run_that_cannot_be_read_is_made_again(api, stream):
    stream.store.swap("job:stage-2:verify", None, b"{")
    assert api.get(None, "/metrics").status_code == 200
    assert Runner(api.config).run_due("verify")[0].ok


def test_an_alarm_is_recorded_once_is_shown_and_changes_no_decision(api, stream, model, memory_url, arrivals):
    shifted = arrivals.assign(x1=arrivals["x1"] + 0.6)
    twin = screening.open_stream("twin", model=model, fdr=0.15, store=memory_url, seed=1)
    stream.decide_many(shifted[:150])
    before = api.get(None, "/metrics")
    for restarted in Runner(api.config), Runner(api.config):
        assert restarted.run_due("drift")[0].ok
    alarms = api.get("auditor", STREAM).json()["alarms"]
    assert [each["check"] for each in alarms if each["subject"] == "x1"] == ["baseline"]
    assert metric(api.get(None, "/metrics"), "screening_stream_alarms", stream="stage-2") == len(alarms)
    assert_alerts([before, api.get(None, "/metrics")], "StreamAlarm")
    columns = ["p_value", "level", "enroll"]
    assert stream.decide_many(shifted)[columns].equals(twin.decide_many(shifted)[columns])
    assert Runner(api.config).run_due("verify")[0].ok


def test_a_starving_stream_shows_in_metrics(model, memory_url, start_worker):
    stream = screening.open_stream(
        "stage-2", model=model, fdr=0.15, rule="lond", horizon=10, store=memory_url
    )
    api = start_worker(memory_url, **ALWAYS)

    def starving():
        Runner(api.config).run_due("starving")
        return metric(api.get(None, "/metrics"), "screening_stream_starving", stream="stage-2")

    assert starving() == 0
    for n in range(100):
        stream.decide(n, WEAK)
    assert starving() == 1
    assert_alerts([api.get(None, "/metrics")], "StreamStarving")


def test_a_bug_in_a_job_is_a_visible_failure(api, monkeypatch):
    monkeypatch.setattr(jobs.Jobs, "drift", lambda *_: 1 / 0)
    (run,) = Runner(api.config).run_due("drift")
    assert (run.ok, "ZeroDivisionError" in run.message) == (False, True)
