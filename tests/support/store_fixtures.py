"""A pytest plugin: the URLs of empty stores."""

import uuid

import pytest

from tests.support.servers import RedisServer


@pytest.fixture(scope="session")
def shared_redis(tmp_path_factory):
    """One server for each pytest process. A test that kills or configures a server starts its own."""
    with RedisServer(tmp_path_factory.mktemp("redis")) as server:
        yield server


@pytest.fixture
def redis_url(shared_redis):
    shared_redis.client.flushall()
    return shared_redis.url


@pytest.fixture
def sqlite_url(tmp_path):
    return f"sqlite:///{tmp_path / 'store.db'}"


@pytest.fixture
def memory_url():
    return f"memory://{uuid.uuid4().hex}"


@pytest.fixture(params=["memory", "sqlite", "redis"])
def store_url(request):
    return request.getfixturevalue(f"{request.param}_url")
