import json
import socket

import pytest

import screening
from screening.service import tokens
from screening.stores import open_store
from tests.support.commands import run, table
from tests.support.servers import HOST, free_port


@pytest.fixture(autouse=True)
def _store(sqlite_url, monkeypatch):
    monkeypatch.setenv("SCREENING_STORE", sqlite_url)
    monkeypatch.setattr(tokens, "CACHE_SECONDS", 0)


def test_create_prints_the_token_alone_and_list_never_shows_it(sqlite_url):
    created = run("token", "create", "north", "--role", "site", "--stream", "b", "--stream", "a")
    (secret,) = created.stdout.splitlines()
    assert tokens.read_tokens(open_store(sqlite_url))[0].sha256 == tokens.fingerprint(secret.encode())
    assert 'no stream "a" yet' in created.stderr
    run("token", "revoke", "north")
    listed = run("token", "list")
    (row,) = table(listed).to_dict("records")
    assert (row["name"], row["role"], row["streams"], row["revoked"][-1]) == ("north", "site", "a b", "Z")
    assert json.loads(run("token", "list", "--json").stdout) == row | {"streams": ["a", "b"]}
    assert secret not in listed.output + created.stderr


def test_a_name_goes_to_no_second_holder_unless_rotated():
    run("token", "create", "north", "--role", "site", "--stream", "a")
    for _ in "live", "revoked":
        for name in "north", "NORTH":
            assert "--rotate" in run("token", "create", name, "--role", "site", status=2).stderr
        run("token", "revoke", "north")
    assert "keeps it" in run("token", "create", "north", "--role", "admin", "--rotate", status=2).stderr
    for _ in range(2):
        run("token", "create", "north", "--role", "site", "--rotate")
    listed = table(run("token", "list"))
    assert (listed["revoked"] == "").tolist() == [False, False, True]
    assert set(listed["streams"]) == {"a"}


@pytest.mark.parametrize(
    "arguments",
    [["a b"], ["=sum"], ["Monitor"], ["x" * 65], ["north", "--stream", "{a}"], ["north", "--rotate"]],
)
def test_a_token_that_cannot_be_made_prints_nothing(arguments):
    assert run("token", "create", *arguments, "--role", "site", status=2).stdout == ""
    assert table(run("token", "list")).empty


def test_revoking_a_misspelt_name_fails():
    run("token", "create", "north", "--role", "site")
    assert "token list" in run("token", "revoke", "nroth", status=2).stderr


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
