"""/readyz, /metrics and the alert rules tell the truth about a store that answers but takes no decision."""

import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import pytest

import screening
from screening.service.scheduler import Runner
from screening.service.tokens import revoke_token
from screening.stores import open_store
from screening.streams.status import JOBS
from tests.support.alerts import assert_alerts
from tests.support.commands import run
from tests.support.damage import Rewind, edit, tamper
from tests.support.disks import small_disk
from tests.support.servers import HOST, RedisServer, free_port, wait_until
from tests.support.service import STREAM, STRONG, Service, metric, new_token


def scrape(api):
    return api.get(None, "/metrics")


def wait_until_ready(api):
    """A busy machine can make one write slow enough to count as an outage."""
    wait_until(lambda: api.get(None, "/readyz").is_success, "readiness")


@contextmanager
def setting(server, name, value):
    before = server.client.config_get(name)[name]
    server.client.config_set(name, value)
    yield
    server.client.config_set(name, before)


def full(primary, replica):
    return setting(primary, "maxmemory", 1)


def too_few_replicas(primary, replica):
    return setting(primary, "min-replicas-to-write", 2)


@contextmanager
def demoted(primary, replica):
    primary.client.replicaof(HOST, free_port())
    yield
    primary.client.replicaof("NO", "ONE")


@contextmanager
def replica_down(primary, replica):
    replica.kill()
    yield
    replica.start()


@contextmanager
def hung(primary, replica):
    primary.process.send_signal(signal.SIGSTOP)
    yield
    primary.process.send_signal(signal.SIGCONT)


@pytest.fixture
def redis(tmp_path, model):
    """A primary with a stream, and its replica."""
    with (
        RedisServer(tmp_path / "primary") as primary,
        RedisServer(tmp_path / "replica", f"replicaof {HOST} {primary.port}") as replica,
    ):
        screening.open_stream("stage-2", model=model, fdr=0.15, store=primary.url)
        yield primary, replica


@pytest.mark.parametrize("outage", [full, too_few_replicas, demoted])
def test_readiness_follows_a_redis_that_refuses_writes_with_no_traffic(redis, start_worker, outage):
    api = start_worker(redis[0].url).with_tokens()
    wait_until_ready(api)
    before = scrape(api)
    with outage(*redis):
        assert api.get(None, "/readyz").status_code == 503
        during = scrape(api)
        assert api.submit("north", "N-1").status_code == 503
    wait_until_ready(api)
    assert api.submit("north", "N-1").status_code == 201
    assert_alerts([before, during, during], "StoreDown")
    assert_alerts([before, during, during, scrape(api)])


@pytest.mark.parametrize("outage", [replica_down, hung])
def test_readiness_does_not_wait_for_a_store_that_keeps_it_waiting(redis, start_worker, outage):
    api = start_worker(f"{redis[0].url}?replicas=1&timeout=900").with_tokens()
    wait_until_ready(api)
    with outage(*redis), ThreadPoolExecutor(2) as pool:
        readiness, during = pool.map(api.get, [None] * 2, ["/readyz", "/metrics"])
    assert readiness.status_code == 503
    wait_until_ready(api)
    assert_alerts([during, during], "StoreDown")


def test_on_a_full_redis_tokens_are_revoked_and_backups_go_on(redis, start_worker):
    url = f"{redis[0].url}?replicas=1&timeout=60"
    api = start_worker(url).with_tokens()
    receipt = api.submit("north", "N-1").json()["receipt"]
    with full(*redis), closing(open_store(url)) as store:
        revoke_token(store, "north")
        assert start_worker(url).with_tokens(api.tokens).get("north", STREAM).status_code == 401
        assert Runner(api.config).run_due("backup")[0].ok
    assert screening.replay(*api.config.backup_dir.glob("*/*")).receipt == receipt


def test_a_server_on_a_full_disk_is_not_ready_and_the_store_exports_to_another(tmp_path, model):
    with small_disk(tmp_path / "disk") as disk:
        url = f"sqlite:///{disk.folder}/store.db"
        screening.open_stream("stage-2", model=model, fdr=0.15, store=url).store.close()
        token, service = new_token(url, "north", "site"), Service(disk.folder, url, "--no-jobs")
        service.log = tmp_path / "serve.log"
        with service, service.client(token) as client:

            def submit(id):
                return client.post(f"{STREAM}/candidates", json={"id": id, "covariates": STRONG})

            wait_until(lambda: client.get("/readyz").is_success, "readiness")
            disk.fill()
            assert client.get("/readyz").status_code == 503
            assert any(submit(f"N-{n}").status_code == 503 for n in range(20))
            assert client.get("/readyz").status_code == 503
            # Each new route and status takes room in the file of counts, which is on that disk too.
            for path in client.get("/openapi.json").json()["paths"]:
                for method in "GET", "POST", "PUT":
                    client.request(method, path)
                    client.request(method, path, headers={"Authorization": ""})
            during = client.get("/metrics")
            disk.free()
            wait_until(lambda: client.get("/readyz").is_success, "readiness")
            receipt = submit("last").json()["receipt"]
            service.process.terminate()
            service.process.wait()
        disk.fill()
        assert (
            run("export", "stage-2", "--store", url, "--out", tmp_path / "log.jsonl").stdout.strip()
            == receipt
        )
    assert "Free some disk space" in service.log.read_text()
    assert_alerts([during, during], "StoreDown")


@pytest.fixture
def api(model, sqlite_url, start_worker):
    screening.open_stream("stage-2", model=model, fdr=0.15, store=sqlite_url)
    api = start_worker(sqlite_url, check_seconds=0).with_tokens()
    wait_until_ready(api)
    return api


def test_a_server_that_cannot_read_the_tokens_is_not_ready(api, sqlite_url):
    edit(sqlite_url, "UPDATE keys SET value = x'00' WHERE key = 'tokens'")
    assert api.get(None, "/readyz").status_code == 503


def test_a_damaged_stream_leaves_a_server_ready_only_for_another(api, model, sqlite_url):
    edit(sqlite_url, "UPDATE streams SET state = x'00'")
    assert api.get(None, "/readyz").json()["error"] == "damaged"
    screening.open_stream("stage-3", model=model, fdr=0.15, store=sqlite_url)
    wait_until_ready(api)
    assert_alerts([scrape(api)] * 2, "StreamUnreadable")


def test_however_many_ask_the_store_gets_few_writes(api, monkeypatch):
    store, writes = api.app.state.worker.streams.store, []
    monkeypatch.setattr(store, "check_writable", lambda _: writes.append(None))
    started = time.monotonic()
    for _ in range(5):
        api.get(None, "/readyz")
    assert 0 < len(writes) <= 1 + 10.5 * (time.monotonic() - started)


def test_the_alerts_on_jobs_and_on_the_server(api, sqlite_url):
    api.submit("north", "N-1")
    assert_alerts([scrape(api)] * 12, "JobsStalled")
    assert all(Runner(api.config).run_due(job)[0].ok for job in JOBS)
    sound = scrape(api)
    assert_alerts([sound] * 15)
    assert_alerts([sound] * 27, "JobsStalled")
    assert_alerts([sound, None, None], "ServerDown")
    tamper(sqlite_url, 2)
    Runner(api.config).run_due("verify")
    assert_alerts([sound, *[scrape(api)] * 3], "JobFailed")


def test_the_alerts_on_a_lost_tail_and_on_refusals(api, sqlite_url):
    rewind = Rewind(sqlite_url)
    api.submit("north", "N-1")
    rewind()
    scrapes = [(api.submit("north", "N-2"), scrape(api))[1] for _ in range(7)]
    assert metric(scrapes[0], "screening_store_up") == 1
    assert_alerts(scrapes[:1], "LostTail")
    assert_alerts(scrapes, "LostTail", "SubmissionsRefused")
