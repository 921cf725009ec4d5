"""The warnings about Redis's settings, and what happens to someone who does just as they say."""

import re

import pytest

from tests.support.appends import grow
from tests.support.servers import HOST, free_port, wait_until

UNSAFE = ["appendonly no", "appendfsync no", "no-appendfsync-on-rewrite yes", "maxmemory-policy allkeys-lru"]


def follow(warning, server):
    """Take each step that the warning quotes, in its order."""
    for step in re.findall(r"`([^`]+)`", warning):
        if step.startswith("CONFIG SET"):
            server.client.config_set(*step.split()[2:])
        elif step == "INFO persistence":
            awaited = dict(re.findall(r"(aof_\w+):(\w+)", warning))
            wait_until(lambda awaited=awaited: shows(server, awaited), "the rewrite")
        elif not step.startswith("screening"):
            server.add_to_config_file(step)


def shows(server, fields):
    info = server.client.info("persistence")
    return all(str(info[name]) == value for name, value in fields.items())


def restart(server):
    server.kill()
    server.start()


def test_following_each_warning_keeps_the_streams_and_ends_the_warnings(connect, start_redis):
    server = start_redis(*UNSAFE)
    store = connect(server.url)
    head = grow(store, None, "a")
    for setting, warning in zip(UNSAFE, store.durability_warnings(), strict=True):
        assert setting in warning
        follow(warning, server)
        head = grow(store, head, setting)
        restart(server)
        assert store.head("s") == head
    assert store.durability_warnings() == []


def test_the_order_that_the_warning_forbids_does_erase_the_streams(connect, start_redis):
    server = start_redis("appendonly no")
    store = connect(server.url)
    grow(store, None, "a")
    assert "Do not edit its configuration file and restart" in store.durability_warnings()[0]
    server.client.save()
    server.add_to_config_file("appendonly yes")
    restart(server)
    assert store.streams() == []


def test_hidden_settings_are_called_unverified(connect, start_redis):
    (warning,) = connect(start_redis('rename-command CONFIG ""').url).durability_warnings()
    assert "unverified" in warning
    assert "appendfsync always" in warning
    assert "by a restart erases every stream" in warning


@pytest.mark.parametrize("reachable", [True, False])
def test_a_replicas_settings_are_checked_too(connect, start_redis, reachable):
    primary = start_redis()
    elsewhere = [] if reachable else [f"replica-announce-port {free_port()}"]
    replica = start_redis(f"replicaof {HOST} {primary.port}", "appendonly no", *elsewhere, name="replica")
    wait_until(lambda: replica.client.info("replication")["master_link_status"] == "up", "the replica")
    store = connect(f"{primary.url}?replicas=1")
    (warning,) = store.durability_warnings()
    if reachable:
        assert warning.startswith(f"The replica at {HOST}:{replica.port} has appendonly no")
        follow(warning, replica)
        assert store.durability_warnings() == []
    else:
        assert re.match("The replica at .* unverified", warning)
