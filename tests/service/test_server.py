"""The command itself, with real worker processes."""

import os
import signal
import socket
import ssl
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import httpx
import trustme

import screening
from screening.streams.status import JOBS
from tests.support.servers import HOST, RedisServer, wait_until
from tests.support.service import STREAM, STRONG, Service, metric, new_token


def post(client, id):
    return client.post(f"{STREAM}/candidates", json={"id": id, "covariates": STRONG})


def is_free(port):
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) != 0


def test_two_workers_share_a_stream_run_the_jobs_and_stop_cleanly(tmp_path, model):
    with RedisServer(tmp_path / "redis", "appendfsync everysec", "requirepass hunter2") as redis:
        url = redis.url.replace("//", "//:hunter2@")
        stream = screening.open_stream("stage-2", model=model, fdr=0.15, store=url)
        token = new_token(url, "north", "site")
        with Service(tmp_path, url, "--workers", "2", "--check-every", "1") as service:
            with service.client(token) as client, ThreadPoolExecutor(16) as pool:
                ids = [f"50%2F/{n // 2}" for n in range(200)]
                answers = list(pool.map(post, [client] * 200, ids))
                assert sorted(answer.status_code for answer in answers) == [200] * 100 + [201] * 100
                assert client.get(f"{STREAM}/decisions/50%252F%2F7").json()["id"] == "50%2F/7"
                labels = {"route": "/v1/streams/{name}/candidates", "code": "201"}
                assert metric(client.get("/metrics"), "screening_requests_total", **labels) == 100
            wait_until(lambda: len(stream.status().jobs) == len(JOBS), "every job to run", 180)
            wait_until(lambda: "Alarm on stream" in service.log.read_text(), "an alarm on the equal values")
            assert all(run.ok for run in stream.status().jobs)
            service.process.terminate()
            assert service.process.wait(60) == 0
        receipts = {answer.json()["receipt"] for answer in answers}
        assert screening.replay("stage-2", store=url, expect=receipts).decided == len(receipts) == 100

    log = service.log.read_text()
    assert "appendfsync everysec" in log
    assert [text for text in ("hunter2", token, "50%2F", "Traceback") if text in log] == []
    assert list((tmp_path / "screening-backups").glob("stage-2-*/*.jsonl"))
    assert not list(tmp_path.glob("screening-serve-*"))


def test_killed_workers_are_replaced_and_a_killed_server_leaves_none(tmp_path, model, sqlite_url):
    screening.open_stream("stage-2", model=model, fdr=0.15, store=sqlite_url)
    token = new_token(sqlite_url, "north", "site")
    with (
        Service(tmp_path, sqlite_url, "--workers", "2", "--no-jobs") as service,
        service.client(token) as client,
    ):
        receipt = post(client, "N-1").json()["receipt"]
        assert len(service.children()) == 2
        for pid in service.children():
            os.kill(pid, signal.SIGKILL)

        def again():
            with suppress(httpx.TransportError):
                return post(client, "N-1")

        assert wait_until(again, "a new worker").json()["receipt"] == receipt
        service.process.kill()
        wait_until(lambda: is_free(service.port), "the workers to end")


def test_it_serves_https(tmp_path, sqlite_url):
    authority, trust = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(trust)
    authority.issue_cert(HOST).private_key_and_cert_chain_pem.write_to_path(tmp_path / "tls.pem")
    service = Service(tmp_path, sqlite_url, "--no-jobs", "--tls-cert", "tls.pem", "--tls-key", "tls.pem")
    service.url = service.url.replace("http:", "https:")
    with service:
        assert httpx.get(f"{service.url}/readyz", verify=trust, trust_env=False).status_code == 200
        service.process.send_signal(signal.SIGINT)
        assert service.process.wait(60) == 0
    assert "screening token create" in service.log.read_text()
