import signal

import pytest

import screening
from screening.service.scheduler import Runner
from tests.support.damage import Rewind
from tests.support.servers import RedisServer
from tests.support.service import STREAM, metric


@pytest.fixture
def redis(tmp_path, model):
    with RedisServer(tmp_path / "redis") as server:
        screening.open_stream("stage-2", model=model, fdr=0.15, store=server.url)
        yield server


def assert_unavailable(response, code="unavailable"):
    assert (response.status_code, response.json()["error"]) == (503, code)
    assert response.headers["Retry-After"] == "1"


def test_with_redis_down_the_answer_is_503_and_the_worker_recovers_by_itself(redis, start_worker):
    api = start_worker(redis.url).with_tokens()
    first = api.submit("north", "N-1").json()
    redis.kill()
    started_meanwhile = start_worker(redis.url).with_tokens(api.tokens)
    for worker in api, started_meanwhile:
        for response in (
            worker.submit("north", "N-2"),
            worker.get("north", STREAM),
            worker.get(None, "/readyz"),
        ):
            assert_unavailable(response)
            assert str(redis.port) not in response.text
        assert worker.get(None, "/healthz").status_code == 200
        assert metric(worker.get(None, "/metrics"), "screening_store_up") == 0
    redis.start()
    for worker in api, started_meanwhile:
        assert worker.submit("north", "N-1").json()["receipt"] == first["receipt"]
        assert worker.get(None, "/readyz").status_code == 200


def test_with_redis_full_nobody_is_decided_and_an_admin_is_told_why(redis, start_worker):
    api = start_worker(redis.url).with_tokens()
    api.submit("north", "N-1")
    redis.client.config_set("maxmemory", 1)
    assert_unavailable(api.submit("north", "N-2"))
    assert "maxmemory" in api.submit("admin", "N-2").json()["message"]
    assert api.get("north", f"{STREAM}/decisions/N-1").status_code == 200
    redis.client.config_set("maxmemory", 0)
    assert api.submit("north", "N-2").json()["seq"] == 3


def test_with_redis_hung_the_answer_is_503_and_sending_again_decides_once(redis, start_worker):
    api = start_worker(f"{redis.url}?timeout=1").with_tokens()
    api.submit("north", "N-1")
    redis.process.send_signal(signal.SIGSTOP)
    assert_unavailable(api.submit("north", "N-2"))
    assert api.get(None, "/healthz").status_code == 200
    redis.process.send_signal(signal.SIGCONT)
    assert api.submit("north", "N-2").json()["seq"] == 3


@pytest.fixture
def api(model, sqlite_url, start_worker):
    screening.open_stream("stage-2", model=model, fdr=0.15, store=sqlite_url)
    return start_worker(sqlite_url).with_tokens()


def test_after_a_lost_tail_every_worker_stops_until_it_is_restored(api, start_worker, sqlite_url, tmp_path):
    idle = start_worker(sqlite_url).with_tokens(api.tokens)
    idle.submit("north", "N-1")
    rewind = Rewind(sqlite_url)
    lost = api.submit("north", "N-2").json()
    screening.get_stream("stage-2", store=sqlite_url).export(tmp_path / "log.jsonl")
    rewind()

    workers = idle, start_worker(sqlite_url).with_tokens(api.tokens), api
    for worker in workers:
        for response in (
            worker.submit("north", "N-2"),
            worker.post("admin", f"{STREAM}/pause"),
            worker.post("north", f"{STREAM}/decisions/N-1/notes", {"type": "correction", "reason": "x"}),
            worker.get(None, "/readyz"),
        ):
            assert_unavailable(response, "lost_tail")
            assert "screening restore" in response.text
    assert lost["receipt"] in api.submit("admin", "N-3").text
    assert api.get("north", "/v1/streams").json() == [{"stream": "stage-2", "status": "lost_tail"}]
    assert metric(api.get(None, "/metrics"), "screening_stream_status", stream="stage-2", status="lost_tail")

    screening.restore(tmp_path / "log.jsonl", store=sqlite_url)
    for worker in workers:
        assert worker.submit("north", "N-2").json() == lost | {"duplicate": True}
        assert worker.get(None, "/readyz").status_code == 200


def test_a_tail_that_another_writer_has_replaced_is_lost_too(api, sqlite_url):
    rewind = Rewind(sqlite_url)
    api.submit("north", "N-1")
    rewind()
    for id in "other-1", "other-2":
        screening.get_stream("stage-2", store=sqlite_url).decide(id, {"x1": 0, "x2": 0})
    assert_unavailable(api.submit("north", "N-2"), "lost_tail")


def test_a_restarted_server_stops_if_its_backups_have_more(api, start_worker, sqlite_url, tmp_path):
    rewind = Rewind(sqlite_url)
    api.submit("north", "N-1")
    Runner(api.config).run_due("backup")
    rewind()
    restarted = start_worker(sqlite_url, run_dir=tmp_path / "next-run").with_tokens(api.tokens)
    assert_unavailable(restarted.submit("north", "N-2"), "lost_tail")
    (backup,) = api.config.backup_dir.glob("*/*")
    screening.restore(backup, store=sqlite_url)
    assert restarted.submit("north", "N-2").json()["seq"] == 3


def test_a_stream_that_vanishes_is_lost_and_holds_up_no_other(api, model, start_worker, sqlite_url):
    rewind = Rewind(sqlite_url)
    screening.open_stream("stage-3", model=model, fdr=0.15, store=sqlite_url)
    assert api.get("north", "/v1/streams/stage-3").status_code == 200
    rewind()
    respawned = start_worker(sqlite_url).with_tokens(api.tokens)
    assert_unavailable(respawned.get("north", "/v1/streams/stage-3"), "lost_tail")
    assert_unavailable(respawned.get(None, "/readyz"), "lost_tail")
    assert respawned.submit("north", "N-1").status_code == 201
