"""How a URL picks a store, and how a bad one is refused."""

import subprocess
import sys
import traceback

import pytest

from screening.errors import InputError
from screening.stores import open_store
from screening.stores.redis.url import parse_url
from tests.support.appends import grow


def test_the_url_comes_from_the_argument_then_the_environment_then_the_default(
    connect, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SCREENING_STORE", "memory://from-the-environment")
    assert connect("memory://given").location == "memory://given"
    assert connect(None).location == "memory://from-the-environment"
    monkeypatch.setenv("SCREENING_STORE", "")
    assert connect(None).location == f"sqlite:///{tmp_path}/screening.db"


def test_memory_stores_of_other_names_are_apart(memory_url):
    grow(open_store(memory_url), None, "a")
    assert open_store(memory_url).streams() == ["s"]
    assert open_store(memory_url + "-other").streams() == []


def test_redis_is_imported_only_for_redis(sqlite_url):
    code = (
        "import sys; from screening.stores import open_store; "
        "open_store(sys.argv[1]); open_store('memory://'); sys.exit('redis' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code, sqlite_url]).returncode == 0


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("screening.db", "known scheme"),
        ("postgres://u:hunter2@127.0.0.1", "known scheme"),
        ("redis:/:hunter2@127.0.0.1", "known scheme"),
        ("sqlite://screening.db", "names no file"),
        ("sqlite:///", "names no file"),
        ("sqlite:///:memory:", "names no file"),
        ("redis://", "host and port"),
        ("redis://:hunter2", "host and port"),
        ("redis://:hunter2@127.0.0.1:99999", "host and port"),
        ("redis://hunter2@127.0.0.1", "no password"),
        ("redis://u:1/hunter2@127.0.0.1", "%2F"),
        ("redis://u:1?hunter2@127.0.0.1", "%3F"),
        ("redis://127.0.0.1,127.0.0.2", "several hosts"),
        ("redis://127.0.0.1/hunter2", "database number"),
        ("redis://127.0.0.1?password=hunter2", "unknown option"),
        ("redis://127.0.0.1?replica=1", "unknown option"),
        ("redis://127.0.0.1?replicas=-1", "value for replicas"),
        ("redis://127.0.0.1?replicas=1&replicas=0", "twice"),
        ("redis://127.0.0.1?timeout=0.0", "value for timeout"),
        ("redis://127.0.0.1?timeout=nan", "value for timeout"),
        ("redis://127.0.0.1?prefix={a}", "value for prefix"),
        ("redis://127.0.0.1?ssl_ca_certs=ca.pem", "no TLS"),
        ("rediss://127.0.0.1?ssl_ca_certs=missing.pem", "not a file"),
        ("redis+sentinel://127.0.0.1", "primary's name"),
        ("redis+sentinel://127.0.0.1/m?sentinel_password=a&hunter2", "%26"),
        ("redis+cluster://127.0.0.1/1", "only one"),
    ],
)
def test_a_bad_url_is_refused_without_being_quoted(url, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        open_store(url)
    assert "hunter2" not in "".join(traceback.format_exception(refusal.value))


def test_every_part_of_a_redis_url_is_read_and_the_secrets_stay_out_of_sight():
    url = parse_url(
        "rediss+sentinel",
        "app:hunter2%40+@[::1],b.example:7/main/2?replicas=2&timeout=0.5&prefix=p&sentinel_password=hunter3+",
    )
    assert url.location == "rediss+sentinel://[::1]:26379,b.example:7/main/2?prefix=p"
    assert (url.login.username, url.login.password) == ("app", "hunter2@+")
    assert url.sentinel_login.password == "hunter3+"
    assert (url.replicas, url.timeout_seconds, url.tls_files) == (2, 0.5, {})
    assert "hunter" not in repr(url)
