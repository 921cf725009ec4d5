import json
import socket

import pytest

import screening
from tests.support.commands import run, table
from tests.support.servers import HOST, free_port


@pytest.fixture(autouse=True)
def _store(sqlite_url, monkeypatch):
    monkeypatch.setenv("SCREENING_STORE", sqlite_url)


def test_serve_says_why_it_cannot_start(tmp_path):
    port = free_port()
    serve = "serve", "--port", port
    assert "keeps nothing" in run(*serve, "--store", "memory://", status=2).stderr
    assert "or neither" in run(*serve, "--tls-key", "key.pem", status=2).stderr
    assert "PEM" in run(*serve, "--tls-cert", tmp_path / "no", "--tls-key", tmp_path / "no", status=2).stderr
    assert "hunter2" not in run(*serve, "--store", f"redis://:hunter2@{HOST}:{free_port()}", status=3).stderr
    with socket.create_server((HOST, port)):
        assert "Change --host or --port" in run(*serve, status=2).stderr


def test_monitor_records_each_alarm_once(model, arrivals):
    stream = screening.open_stream("stage-2", model=model, fdr=0.15)
    assert table(run("monitor", "stage-2")).empty
    stream.decide_many(arrivals.assign(x1=arrivals["x1"] + 0.6))
    first, again = run("monitor", "stage-2"), run("monitor", "stage-2")
    assert "x1" in set(table(first)["subject"])
    assert (again.stdout, "0 new" in again.stderr, "0 new" in first.stderr) == (first.stdout, True, False)
    assert 'Covariate "x1" is higher' in run("status", "stage-2").stdout
    assert json.loads(run("monitor", "stage-2", "--json").stdout.splitlines()[0])["check"] == "baseline"
    run("replay", "stage-2")
