"""A real server's limits on the size of a request and on the time that it takes to arrive."""

import http.client
import socket
import time
from contextlib import closing, suppress

import orjson
import pytest

import screening
from screening.service.protocol import FRAMING_BYTES_MAX
from tests.support.servers import HOST
from tests.support.service import STREAM, STRONG, Service, bearer, new_token

GET = b"GET /healthz HTTP/1.1\r\nHost: x\r\n"
POST = f"POST {STREAM}/candidates HTTP/1.1\r\nHost: x\r\n".encode()
TOKEN = b"Authorization: Bearer TOKEN\r\n"
CHUNKED = b"Transfer-Encoding: chunked\r\n\r\n"
TIMEOUT_SECONDS = 2


@pytest.fixture(scope="module")
def service(tmp_path_factory, model):
    folder = tmp_path_factory.mktemp("protocol")
    url = f"sqlite:///{folder}/store.db"
    screening.open_stream("stage-2", model=model, fdr=0.15, store=url)
    with Service(folder, url, "--no-jobs", "--request-timeout", str(TIMEOUT_SECONDS)) as service:
        service.token = new_token(url, "north", "site")
        yield service
    assert "Traceback" not in service.log.read_text()


def send(service, data):
    connection = socket.create_connection((HOST, service.port), timeout=30)
    with suppress(ConnectionError):
        connection.sendall(data.replace(b"TOKEN", service.token.encode()))
    return connection


def statuses(connection):
    """Of the answers that come before the server closes the connection."""
    received = b""
    with connection, suppress(ConnectionResetError):
        while data := connection.recv(2**16):
            received += data
    return [int(answer[:3]) for answer in received.split(b"HTTP/1.1 ")[1:]]


LONG = b"x" * 2**20


@pytest.mark.parametrize(
    "data",
    [
        GET + b"X: " + LONG + b"\r\n\r\n",
        GET + b"X: y\r\n" * 100_000 + b"\r\n",
        b"GET /" + LONG,
        b"\r\n" * 100_000 + GET + b"\r\n",
        POST + TOKEN + CHUNKED + b"0\r\nX: " + LONG,
        POST + TOKEN + CHUNKED + b"1;" + LONG,
    ],
    ids=["one header", "many headers", "url", "blank lines", "trailer", "chunk extension"],
)
def test_a_request_with_too_much_around_its_body_is_refused(service, data):
    assert statuses(send(service, data)) == [431]


def test_the_limit_is_for_each_request_and_spares_the_body(service):
    headers = bearer(service.token) | {"Cookie": "x" * (FRAMING_BYTES_MAX - 1000)}
    with closing(http.client.HTTPConnection(HOST, service.port, timeout=30)) as connection:
        for id in "AB":
            body = orjson.dumps({"id": id, "covariates": STRONG}).ljust(200_000)
            connection.request("POST", f"{STREAM}/candidates", body, headers)
            assert orjson.loads(connection.getresponse().read())["id"] == id
        connection.request("GET", "/healthz", headers={"Cookie": "x" * FRAMING_BYTES_MAX})
        assert orjson.loads(connection.getresponse().read())["error"] == "too_large"


def test_only_so_many_requests_may_be_sent_ahead_of_their_answers(service):
    last = GET + b"Connection: close\r\n\r\n"
    assert statuses(send(service, (GET + b"\r\n") * 9 + last)) == [200] * 10
    assert len(statuses(send(service, (GET + b"\r\n") * 5000 + last))) < 1000


def test_a_slow_request_is_cut_off_and_an_idle_connection_is_not(service):
    body = b"Content-Length: 2\r\n\r\n{"
    slow = {
        b"": [],
        GET: [408],
        GET + b"\r\n" + GET: [200],
        POST + TOKEN + body: [408],
        POST + body: [401, 408],
    }
    idle, dripping = send(service, GET + b"\r\n"), send(service, GET + b"X: ")
    answered_early = send(service, POST + body)
    assert answered_early.recv(1, socket.MSG_PEEK)
    answered_early.sendall(b"}")
    connections = [send(service, data) for data in slow]
    with pytest.raises(ConnectionError):  # noqa: PT012
        for _ in range(300):
            dripping.sendall(b"x")
            time.sleep(0.1)
    dripping.close()
    assert [statuses(connection) for connection in connections] == list(slow.values())
    assert statuses(answered_early) == [401]
    idle.sendall(GET + b"Connection: close\r\n\r\n")
    assert statuses(idle) == [200, 200]
