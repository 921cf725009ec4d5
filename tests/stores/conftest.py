from contextlib import ExitStack, closing

import pytest

from screening.stores import open_store
from tests.support.programs import SERVERS, server_binary
from tests.support.secure_redis import secure_redis
from tests.support.servers import RedisCluster, RedisServer


@pytest.fixture
def connect():
    """`open_store`, with the stores closed after the test."""
    with ExitStack() as stack:
        yield lambda url, **options: stack.enter_context(closing(open_store(url, **options)))


@pytest.fixture(params=SERVERS)
def start_redis(request, tmp_path):
    """Starts servers of one kind. The kinds word their errors differently."""
    binary = server_binary(request.param)
    with ExitStack() as stack:
        yield lambda *config, name="redis": stack.enter_context(
            RedisServer(tmp_path / name, *config, binary=binary)
        )


@pytest.fixture(scope="session")
def cluster(tmp_path_factory):
    with RedisCluster(tmp_path_factory.mktemp("cluster")) as servers:
        yield servers


@pytest.fixture(scope="session")
def tls_url(tmp_path_factory):
    with secure_redis(tmp_path_factory.mktemp("tls")) as url:
        yield url
