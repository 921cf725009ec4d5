"""One Redis server that crashes, fills up, hangs, or is set up badly."""

import signal
import traceback
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import quote

import pytest

from screening.errors import InputError, StoreError
from screening.stores import open_store
from tests.support.appends import grow
from tests.support.proxy import Proxy
from tests.support.secure_redis import PASSWORD, acl_lines
from tests.support.servers import HOST, free_port


def refusal_of(url):
    """The message for a store that cannot be opened, once it is checked for the password."""
    with pytest.raises(StoreError) as refusal:
        open_store(url)
    assert refusal.value.__context__ is None
    assert "hunter" not in "".join(traceback.format_exception(refusal.value))
    return str(refusal.value)


def test_a_store_outlives_a_crash_that_also_empties_the_script_cache(connect, start_redis):
    server = start_redis()
    store = connect(server.url)
    head = grow(store, None, "a")
    server.kill()
    server.start()
    assert grow(store, head, "b") == store.head("s")
    server.kill()
    with pytest.raises(StoreError, match="Check that Redis is running"):
        store.head("s")
    server.start()
    assert store.find("s", ["a", "b"]) == {"a": b"a", "b": b"b"}


def test_the_largest_append_outlives_a_crash_when_the_default_user_has_no_permissions(connect, start_redis):
    server = start_redis("user default off", acl_lines("hunter2")[-1])
    store = connect(f"redis://screening:hunter2@{HOST}:{server.port}")
    grow(store, None, *map(str, range(1900)))
    server.kill()
    server.start()
    assert len(store.read("s", 1, 9999)) == 1900


def test_an_append_is_one_command(connect, shared_redis, redis_url):
    store = connect(redis_url)
    head = grow(store, None, "a")
    shared_redis.client.config_resetstat()
    grow(store, head, "b")
    calls = {name: stats["calls"] for name, stats in shared_redis.client.info("commandstats").items()}
    calls = {name.removeprefix("cmdstat_"): count for name, count in calls.items() if "config" not in name}
    inside_the_script = {"hget": 1, "hexists": 1, "hset": 1}
    assert calls == {"evalsha": 1, **inside_the_script}


def test_a_lost_reply_is_an_error_and_the_write_is_not_sent_again(connect, shared_redis, redis_url):
    head = grow(connect(redis_url), None, "a")
    with Proxy(shared_redis.port, lose_reply=lambda request: b"state after b" in request) as proxy:
        store = connect(f"redis://{HOST}:{proxy.port}")
        with pytest.raises(StoreError):
            grow(store, head, "b")
        assert store.find("s", ["b"]) == {"b": b"b"}
        assert proxy.lost_replies == 1


def test_a_late_reply_is_not_taken_for_the_next_commands(connect, start_redis):
    server = start_redis()
    head = grow(connect(server.url), None, "a")
    store = connect(f"{server.url}?timeout=1")
    server.process.send_signal(signal.SIGSTOP)
    with pytest.raises(StoreError, match="Timeout"):
        store.read("s", 1, 1)
    server.process.send_signal(signal.SIGCONT)
    assert store.head("s") == head


def test_a_redis_that_fills_up_applies_each_append_whole_or_not_at_all(connect, start_redis):
    server = start_redis()
    store = connect(server.url)
    head = grow(store, None, "a")
    server.client.config_set("maxmemory", server.client.info("memory")["used_memory"] + 3_000_000)

    def fill():
        nonlocal head
        for batch in range(100):
            head = grow(store, head, *(f"{batch}-{n}" for n in range(3000)))

    with pytest.raises(StoreError, match="Redis is full"):
        fill()
    server.client.config_set("maxmemory", server.client.info("memory")["used_memory"] + 100_000)
    with pytest.raises(StoreError, match="Redis is full"):
        store.check_writable(["s"])
    reopened = connect(server.url)
    assert reopened.head("s") == head
    assert len(reopened.read("s", 1, 10**6)) == head.seq > 1
    assert server.client.hlen("screening:stream:{s}") == 2 * head.seq + len(["head", "state"])


def test_a_swap_on_a_full_redis_applies_and_outlives_a_crash(connect, start_redis):
    server = start_redis(*acl_lines("hunter2"), "maxmemory 1")
    store = connect(f"redis://screening:hunter2@{HOST}:{server.port}")
    assert store.swap("k", None, b"first")
    assert store.swap("k", b"first", b"second")
    with pytest.raises(StoreError, match="Redis is full"):
        grow(store, None, "a")
    server.kill()
    server.start()
    assert store.get("k") == b"second"


def test_a_replica_refuses_writes(connect, start_redis):
    server = start_redis()
    store = connect(server.url)
    head = grow(store, None, "a")
    server.client.replicaof(HOST, free_port())
    with pytest.raises(StoreError, match="name the primary"):
        grow(store, head, "b")


def test_a_name_is_listed_only_if_its_stream_was_created(connect, shared_redis, redis_url):
    with Proxy(shared_redis.port, lose_reply=lambda request: b"screening:streams" in request) as proxy:
        store = connect(f"redis://{HOST}:{proxy.port}")
        with pytest.raises(StoreError):
            grow(store, None, "a")
    assert shared_redis.client.hkeys("screening:streams") == ["s"]
    assert connect(redis_url).streams() == []


def test_prefixes_keep_stores_apart(connect, shared_redis, redis_url):
    store = connect(f"{redis_url}?prefix=trial-a")
    grow(store, None, "a")
    store.put_blob(b"model")
    store.swap("token", None, b"hash")
    assert {key.partition(":")[0] for key in shared_redis.client.scan_iter()} == {"trial-a"}
    assert connect(redis_url).streams() == []


@pytest.mark.parametrize(("version", "message"), [("2", "format 2.*Upgrade"), ("pdf", "another program")])
def test_contents_of_another_format_are_refused(connect, shared_redis, redis_url, version, message):
    grow(connect(redis_url), None, "a")
    assert shared_redis.client.getset("screening:format", version) == "1"
    with pytest.raises(InputError, match=message):
        open_store(redis_url)


def test_a_damaged_stream_is_not_taken_for_a_shorter_one(connect, shared_redis, redis_url):
    store = connect(redis_url)
    grow(store, None, "a")
    shared_redis.client.hdel("screening:stream:{s}", "1", "state")
    with pytest.raises(StoreError, match="lacks the record"):
        store.find("s", ["a"])
    with pytest.raises(StoreError, match="unreadable head"):
        store.head("s")


def test_a_password_opens_the_store_and_is_never_shown(connect, start_redis):
    address = f"{HOST}:{start_redis('requirepass hunter2').port}"
    store = connect(f"redis://:hunter2@{address}")
    assert grow(store, None, "a")
    assert store.location == f"redis://{address}"
    assert "hunter" not in repr(vars(store))
    assert "Check the user and the password" in refusal_of(f"redis://:hunter3@{address}")
    assert "Check the user and the password" in refusal_of(f"redis://{address}")
    assert "Check that Redis is running" in refusal_of(f"redis://:hunter2@{HOST}:{free_port()}")


def test_a_server_that_echoes_the_password_does_not_leak_it(start_redis):
    server = start_redis('rename-command AUTH ""')
    assert "unknown command" in refusal_of(f"redis://:hunter2{'x' * 200}@{HOST}:{server.port}")


def test_a_user_who_lacks_a_permission_is_told_so_and_writes_nothing(connect, start_redis):
    server = start_redis(*(line.replace("+hset", "") for line in acl_lines()))
    store = connect(f"redis://screening:{quote(PASSWORD, safe='')}@{HOST}:{server.port}")
    with pytest.raises(StoreError, match="Grant the ACL rules"):
        grow(store, None, "a")
    assert store.streams() == []


@pytest.mark.parametrize("command", ["hget", "hexists", "hset"])
def test_the_check_needs_each_permission_that_an_append_does(connect, shared_redis, redis_url, command):
    shared_redis.client.execute_command("ACL SETUSER limited reset on >hunter2 ~* +@all", f"-{command}")
    store = connect(redis_url.replace("//", "//limited:hunter2@"))
    for action in lambda: grow(store, None, "a"), lambda: store.check_writable([]):
        with pytest.raises(StoreError, match="Grant the ACL rules"):
            action()


def test_a_port_that_speaks_another_protocol_is_a_store_error():
    with HTTPServer((HOST, 0), BaseHTTPRequestHandler) as server, ThreadPoolExecutor(1) as thread:
        thread.submit(server.handle_request)
        assert "right scheme, host and port" in refusal_of(f"redis://:hunter2@{HOST}:{server.server_port}")


def test_tls_verifies_both_ends(tls_url):
    server, _, options = tls_url.partition("?")
    authority, _, client_certificate = options.partition("&")
    assert "certificate verify failed" in refusal_of(f"{server}?{client_certificate}")
    assert "mismatch" in refusal_of(tls_url.replace(HOST, "localhost"))
    assert refusal_of(f"{server}?{authority}")
    assert refusal_of(server.replace("rediss", "redis"))
