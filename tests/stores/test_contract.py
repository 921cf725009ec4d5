"""What every store promises, on every kind of deployment."""

import hashlib
import multiprocessing
import random
import time
import uuid
from concurrent.futures import ThreadPoolExecutor

import pytest

from screening.stores.base import Head
from tests.support.appends import entry, grow
from tests.support.programs import server_binary
from tests.support.servers import RedisSentinel, RedisServer, wait_until

AWKWARD_BYTES = bytes(range(256)) + b"\r\n0.1000000000000000055511151231257827"


@pytest.fixture(scope="module")
def oldest_url(tmp_path_factory):
    with RedisServer(tmp_path_factory.mktemp("oldest"), binary=server_binary("oldest")) as server:
        assert server.client.info("server")["redis_version"].startswith("6.2.")
        yield f"{server.url}/3?"


@pytest.fixture(scope="module")
def valkey_url(tmp_path_factory):
    with RedisSentinel(tmp_path_factory.mktemp("valkey"), binary=server_binary("valkey")) as servers:
        assert "valkey_version" in servers.primary().client.info("server")
        yield f"{servers.url}?replicas=1"


@pytest.fixture(scope="module")
def sentinel_url(tmp_path_factory):
    with RedisSentinel(tmp_path_factory.mktemp("sentinel")) as servers:
        yield f"{servers.url}?replicas=1"


@pytest.fixture(params=["memory", "sqlite", "redis", "oldest", "valkey", "sentinel", "cluster", "tls"])
def url(request):
    """The URL of an empty store."""
    if request.param == "cluster":
        return f"{request.getfixturevalue('cluster').url}?prefix={uuid.uuid4().hex}"
    url = request.getfixturevalue(f"{request.param}_url")
    if request.param == "tls":
        # The ACL user is confined to the default prefix, so each test takes a database of its own.
        return url.replace("?", f"/{next(_DATABASES)}?")
    return f"{url}&prefix={uuid.uuid4().hex}" if "?" in url else url


_DATABASES = iter(range(1, 64))


@pytest.fixture
def store(connect, url):
    return connect(url)


def test_an_unknown_stream_is_empty_and_asking_does_not_create_it(store):
    assert store.head("s") is None
    assert store.read("s", 1, 10) == []
    assert store.find("s", ["a"]) == {}
    assert grow(store, Head(1, "hash", b""), "a") is None
    assert store.streams() == []


def test_an_append_is_seen_through_another_connection(store, connect, url):
    head = grow(store, grow(store, None, "a"), "b", "c")
    other = connect(url)
    assert other.head("s") == head
    assert other.read("s", 1, 10) == [b"a", b"b", b"c"]
    assert other.find("s", ["c", "unknown", "a", "c"]) == {"a": b"a", "c": b"c"}
    assert other.find("s", []) == {}


@pytest.mark.parametrize("flaw", ["created twice", "old head", "other hash", "other seq", "known id"])
def test_a_refused_append_changes_nothing(store, flaw):
    first = grow(store, None, "a")
    head = grow(store, first, "b")
    after = {
        "created twice": None,
        "old head": first,
        "other hash": head._replace(hash="0" * 64),
        "other seq": head._replace(seq=3),
        "known id": head,
    }[flaw]
    assert grow(store, after, "new", "a" if flaw == "known id" else "newer") is None
    assert (store.head("s"), store.read("s", 1, 10)) == (head, [b"a", b"b"])
    assert store.find("s", ["a", "new", "newer"]) == {"a": b"a"}
    assert grow(store, head, "new").seq == 3


def test_records_without_ids_are_appended_once(store):
    first, second = Head(1, "a", b""), Head(2, "b", b"")
    assert store.append("s", None, [b"open"], {}, first)
    assert store.append("s", first, [b"note"], {}, second)
    assert not store.append("s", first, [b"note"], {}, second)
    assert (store.head("s"), store.read("s", 1, 10)) == (second, [b"open", b"note"])


def test_bytes_and_ids_come_back_unchanged(store):
    ids = ["head", "state", "1", "007", "7", "a b", "A B", "{x}", "'); --", "%_", "é患者🙂", "a\0b", "a\r\nb"]
    records = [AWKWARD_BYTES + candidate.encode() for candidate in ids]
    head = Head(len(ids), "f" * 64, AWKWARD_BYTES)
    assert store.append("s", None, records, {candidate: n for n, candidate in enumerate(ids, 1)}, head)
    assert store.head("s") == head
    assert store.read("s", 1, 99) == records
    assert store.find("s", [*ids, "a"]) == dict(zip(ids, records, strict=True))


def test_a_read_is_the_range_asked_for(store):
    grow(store, None, *"abcde")
    ranges = {(2, 2): b"bc", (5, 1): b"e", (4, 10**12): b"de", (6, 1): b"", (2, 0): b"", (10**30, 1): b""}
    assert {bounds: b"".join(store.read("s", *bounds)) for bounds in ranges} == ranges


def test_an_append_of_many_thousands_is_all_or_nothing(store):
    ids = [f"P-{n}" for n in range(9000)]
    head = grow(store, None, ids[0])
    assert grow(store, head, *ids[1:], ids[0]) is None
    assert store.find("s", ids) == {ids[0]: b"P-0"}
    assert grow(store, head, *ids[1:]) == store.head("s")
    assert store.read("s", 1, 10_000) == [candidate.encode() for candidate in ids]
    assert store.find("s", ids) == {candidate: candidate.encode() for candidate in ids}


def test_streams_are_apart_and_listed_in_order(store):
    names = ["b", "B", "a.1", "a", "streams", "format", *(f"s-{n}" for n in range(10))]
    for name in names:
        grow(store, None, "shared", f"only {name}", stream=name)
    assert store.streams() == sorted(names)
    assert store.find("b", ["shared", "only b", "only B"]).keys() == {"shared", "only b"}


def test_racing_threads_leave_one_record_for_each_id_and_no_gap(store):
    ids = [f"P-{n}" for n in range(20)]

    def submit(seed):
        won = []
        for candidate in random.Random(seed).sample(ids, len(ids)):
            while not store.find("s", [candidate]):
                if grow(store, store.head("s"), candidate):
                    won.append(candidate)
        return won

    with ThreadPoolExecutor(4) as pool:
        assert sorted(candidate for won in pool.map(submit, range(4)) for candidate in won) == sorted(ids)
    assert sorted(store.read("s", 1, 99)) == sorted(candidate.encode() for candidate in ids)
    assert store.head("s").seq == len(ids)


def test_a_blob_is_kept_under_its_hash(store):
    for data in (b"", AWKWARD_BYTES, random.Random(0).randbytes(3_000_000)):
        assert store.put_blob(data) == store.put_blob(data) == hashlib.sha256(data).hexdigest()
        assert store.get_blob(hashlib.sha256(data).hexdigest()) == data
    assert store.get_blob("0" * 64) is None


def test_a_swap_applies_only_to_the_expected_value(store):
    assert store.swap("k", None, None)
    assert not store.swap("k", b"", b"x")
    assert store.swap("k", None, b"")
    assert store.get("k") == b""
    assert not store.swap("k", None, b"x")
    assert store.swap("k", b"", AWKWARD_BYTES)
    assert not store.swap("k", b"other", None)
    assert store.get("k") == AWKWARD_BYTES
    assert store.swap("k", AWKWARD_BYTES, None)
    assert store.get("k") is None


def test_a_key_expires_unless_a_later_swap_keeps_it(store):
    assert store.swap("long", None, b"x", ttl_seconds=600)
    while not (store.swap("kept", None, b"x", ttl_seconds=0.1) and store.swap("kept", b"x", b"y")):
        pass
    started = time.time()
    assert store.swap("lease", None, b"x", ttl_seconds=0.1)
    wait_until(lambda: store.get("lease") is None, "the lease to end")
    assert time.time() - started > 0.09
    assert not store.swap("lease", b"x", b"y")
    assert store.swap("lease", None, b"y")
    assert (store.get("kept"), store.get("long")) == (b"y", b"x")


def test_one_of_many_racers_gets_a_lease(store):
    with ThreadPoolExecutor(4) as pool:
        won = list(pool.map(lambda n: store.swap("lease", None, bytes([n]), ttl_seconds=600), range(8)))
    assert won.count(True) == 1
    assert store.get("lease") == bytes([won.index(True)])


def test_checking_that_it_takes_writes_changes_no_stream(store):
    store.check_writable([])
    head = grow(store, None, "a")
    store.check_writable(["s", "unknown"])
    assert (store.streams(), store.head("s"), store.read("s", 1, 9)) == (["s"], head, [b"a"])


def test_only_the_memory_store_warns_of_losing_writes(store):
    assert bool(store.durability_warnings()) == store.location.startswith("memory://")


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("url", ["sqlite", "redis"], indirect=True)
def test_a_forked_child_does_not_disturb_its_parent(store):
    head = grow(store, None, "parent")

    def child():
        store.append("s", head, *entry(head, "child"))
        store.close()

    process = multiprocessing.get_context("fork").Process(target=child)
    process.start()
    process.join(30)
    assert grow(store, store.head("s"), "parent again")
    assert store.read("s", 1, 9) == [b"parent", b"child", b"parent again"]
