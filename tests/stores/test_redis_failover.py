"""Replicas, Sentinel and Cluster: the store follows its primary, and shows nothing that could be lost."""

import uuid
from functools import partial

import pytest

from screening.errors import StoreError
from screening.stores import open_store
from tests.support.appends import grow
from tests.support.servers import HOST, RedisCluster, RedisSentinel, RedisServer, free_port, wait_until


def eventually(action):
    """The result of `action`, once the store stops refusing it."""

    def attempt():
        try:
            return action()
        except StoreError:
            return None

    return wait_until(attempt, "the store to answer")


def test_a_write_that_no_replica_has_is_never_shown(connect, tmp_path):
    with RedisSentinel(tmp_path) as servers:
        primary, replica = servers.servers
        head = grow(connect(f"{primary.url}?replicas=1"), None, "a")
        writer, reader = (connect(f"{primary.url}?replicas=1&timeout=0.8") for _ in range(2))
        replica.kill()
        for action in (
            lambda: grow(writer, head, "b"),
            lambda: reader.find("s", ["b"]),
            lambda: reader.head("s"),
            lambda: reader.read("s", 2, 1),
        ):
            with pytest.raises(StoreError, match="only 0 of 1 replicas"):
                action()
        assert connect(primary.url).find("s", ["b"]) == {"b": b"b"}
        replica.start()
        assert eventually(lambda: reader.find("s", ["b"])) == connect(replica.url).find("s", ["b"])


def test_replicas_that_are_not_waited_for_get_a_warning(connect, tmp_path):
    with RedisSentinel(tmp_path, replicas=2) as servers:
        (warning,) = connect(f"{servers.url}?replicas=1").durability_warnings()
        assert "1 of its 2 replicas" in warning
        assert connect(f"{servers.url}?replicas=2").durability_warnings() == []


def test_a_deposed_primary_that_is_still_alive_acknowledges_nothing(connect, tmp_path):
    with RedisSentinel(tmp_path) as servers:
        old = servers.primary()
        store = connect(f"{servers.url}?replicas=1&timeout=2")
        head = grow(store, None, "a")
        new = servers.fail_over()
        with pytest.raises(StoreError, match="only 0 of 1 replicas"):
            grow(store, head, "lost")
        old.client.replicaof(HOST, new.port)
        assert eventually(lambda: store.head("s")) == head
        assert grow(store, head, "b")
        assert connect(new.url).read("s", 1, 9) == [b"a", b"b"]


def test_the_store_finds_the_new_primary_past_a_dead_sentinel(connect, tmp_path):
    with RedisSentinel(tmp_path) as servers:
        old = servers.primary()
        url = servers.url.replace("://", f"://{HOST}:{free_port()},")
        head = grow(connect(f"{url}?replicas=1"), None, "a")
        store = connect(url)
        old.kill()
        servers.fail_over()
        assert grow(store, head, "b")
        with pytest.raises(StoreError, match='no primary named "other"'):
            open_store(url.replace(servers.NAME, "other"))


def test_sentinels_and_servers_have_their_own_passwords(connect, tmp_path):
    with RedisServer(tmp_path, "requirepass hunter2") as server:
        config = (f"sentinel monitor m {HOST} {server.port} 1", "requirepass hunter3")
        with RedisServer(tmp_path, *config, sentinel=True) as sentinel:
            url = f"redis+sentinel://:hunter2@{HOST}:{sentinel.port}/m?sentinel_password=hunter"
            assert grow(connect(url + "3"), None, "a")
            with pytest.raises(StoreError, match="Check the user and the password") as refusal:
                open_store(url + "4")
            assert "hunter" not in str(refusal.value)


def test_streams_spread_over_a_clusters_nodes(connect, cluster):
    store = connect(f"redis+cluster://{HOST}:{cluster.servers[0].port}?prefix=spread")
    for n in range(12):
        grow(store, None, "a", stream=f"s-{n}")
    assert all(server.client.keys("spread:stream:*") for server in cluster.servers)


def test_one_full_node_of_a_cluster_stops_only_its_streams_and_no_swap(connect, cluster):
    store, full = connect(f"{cluster.url}?prefix=full"), cluster.servers[0].client
    names = [f"s-{n}" for n in range(12)]
    for name in names:
        grow(store, None, "a", stream=name)
    stopped = [name for name in names if full.keys(f"full:stream:{{{name}}}")]
    full.config_set("maxmemory", 1)
    try:
        store.check_writable([name for name in names if name not in stopped])
        for name in stopped:
            with pytest.raises(StoreError, match="Redis is full"):
                store.check_writable([name])
        assert all(store.swap(name, None, b"x") for name in names)
        assert stopped
        assert full.keys("full:key:*")
    finally:
        full.config_set("maxmemory", 0)


def test_the_wrong_scheme_for_a_cluster_is_explained(cluster, redis_url):
    with pytest.raises(StoreError, match=r"Start the URL with redis\+cluster"):
        [open_store(server.url) for server in cluster.servers]
    with pytest.raises(StoreError, match="not a Cluster"):
        open_store(redis_url.replace("redis", "redis+cluster"))


def test_a_stream_goes_on_while_its_slot_moves_to_another_node(connect, cluster):
    prefix = uuid.uuid4().hex
    key = f"{prefix}:stream:{{moving}}"
    store = connect(f"{cluster.url}?prefix={prefix}")
    head = grow(store, None, "before", stream="moving")
    (source,) = (server for server in cluster.servers if server.client.keys(key))
    target = next(server for server in cluster.servers if server is not source)
    slot = source.client.execute_command("CLUSTER", "KEYSLOT", key)

    def set_slot(server, state, other):
        other_id = other.client.execute_command("CLUSTER", "MYID")
        server.client.execute_command("CLUSTER", "SETSLOT", slot, state, other_id)

    set_slot(target, "IMPORTING", source)
    set_slot(source, "MIGRATING", target)
    source.client.migrate(HOST, target.port, key, 0, 10_000)
    head = grow(store, head, "during", stream="moving")
    assert store.streams() == ["moving"]
    for server in (target, source):
        set_slot(server, "NODE", target)
    grow(store, head, "after", stream="moving")
    assert store.read("moving", 1, 9) == [b"before", b"during", b"after"]


def test_a_cluster_with_a_node_down_refuses_to_list_only_some_streams(connect, cluster):
    store = connect(f"{cluster.url}?prefix=down")
    names = sorted(f"s-{n}" for n in range(12))
    for name in names:
        grow(store, None, "a", stream=name)
    down = next(server for server in cluster.servers if not server.client.keys("down:streams"))
    down.kill()
    try:
        with pytest.raises(StoreError):
            store.streams()
    finally:
        down.start()
    assert eventually(store.streams) == names


def test_a_stream_goes_on_when_a_cluster_promotes_a_replica(connect, tmp_path):
    with RedisCluster(tmp_path) as cluster, RedisServer(tmp_path / "spare", "cluster-enabled yes") as replica:
        grow(connect(cluster.url), None, "a")
        (old,) = (server for server in cluster.servers if server.client.keys("screening:stream:*"))
        # The URL names only the node that will die, so the store must have learned of the others.
        store = connect(f"redis+cluster://{HOST}:{old.port}")
        old_id = old.client.execute_command("CLUSTER", "MYID")
        replica.client.execute_command("CLUSTER", "MEET", HOST, old.port)
        wait_until(lambda: len(replica.client.execute_command("CLUSTER", "SLOTS")) == 3, "the node to join")
        replica.client.execute_command("CLUSTER", "REPLICATE", old_id)
        waiting = connect(f"{cluster.url}?replicas=1")
        head = grow(waiting, eventually(lambda: waiting.head("s")), "b")
        # A node that has not heard of the replica by the time that its primary dies never would.
        views = [partial(server.client.execute_command, "CLUSTER", "NODES") for server in cluster.servers]
        wait_until(lambda: all(f"slave {old_id}" in view() for view in views), "gossip of the replica")
        old.kill()
        replica.client.execute_command("CLUSTER", "FAILOVER", "TAKEOVER")
        assert eventually(lambda: store.head("s")) == head
        assert grow(store, head, "c")
