"""Decisions over HTTP, beside the empty route of the same server."""

import asyncio
import time
from collections.abc import Iterator

import orjson
import uvloop

from scripts.benchmarks.measure import compare
from scripts.benchmarks.workbench import Workbench
from tests.support.servers import HOST
from tests.support.service import Service, new_token

_CLIENTS = 32
_TURNS = 5


class _Client(asyncio.Protocol):
    """Sends its next request as soon as it has an answer. It does little, as it shares the server's cores."""

    def __init__(self, requests: Iterator[bytes], status: bytes) -> None:
        self.done = asyncio.get_running_loop().create_future()
        self._requests, self._status, self._received = requests, status, b""

    def connection_made(self, transport: asyncio.Transport) -> None:
        self._transport = transport
        self._send()

    def data_received(self, data: bytes) -> None:
        self._received += data
        head, complete, body = self._received.partition(b"\r\n\r\n")
        if complete and len(body) == int(head.partition(b"content-length: ")[2].partition(b"\r")[0]):
            if head[9:12] == self._status:
                self._send()
            else:
                self._transport.close()

    def connection_lost(self, _: Exception | None) -> None:
        self.done.set_result(self._received)

    def _send(self) -> None:
        self._received, request = b"", next(self._requests, None)
        if request is None:
            self._transport.close()
        else:
            self._transport.write(request)


async def _seconds(port: int, requests: list[bytes], status: bytes) -> float:
    loop, shared, start = asyncio.get_running_loop(), iter(requests), time.perf_counter()
    connecting = (
        loop.create_connection(lambda: _Client(shared, status), HOST, port) for _ in range(_CLIENTS)
    )
    refusals = await asyncio.gather(*(client.done for _, client in await asyncio.gather(*connecting)))
    if any(refusals) or next(shared, None):
        raise RuntimeError(f"The server did not answer every request: {max(refusals)!r}")
    return time.perf_counter() - start


def _posts(bench: Workbench, token: str, prefix: str, count: int) -> list[bytes]:
    head = (
        f"POST /v1/streams/s/candidates HTTP/1.1\r\nHost: {HOST}\r\nAuthorization: Bearer {token}\r\n"
        "Content-Type: application/json\r\n"
    ).encode()
    bodies = (orjson.dumps({"id": id, "covariates": each}) for id, each in bench.candidates(prefix, count))
    return [head + b"Content-Length: %d\r\n\r\n%s" % (len(body), body) for body in bodies]


def _pair(bench: Workbench, port: int, token: str, prefix: str) -> tuple[float, float]:
    """Decisions and empty answers a second. They take turns, and so share the machine's moods."""
    count = bench.size(10_000 // _TURNS)
    empty = [f"GET /healthz HTTP/1.1\r\nHost: {HOST}\r\n\r\n".encode()] * count
    deciding = answering = 0.0
    for turn in range(_TURNS):
        deciding += uvloop.run(_seconds(port, _posts(bench, token, f"{prefix}-{turn}", count), b"201"))
        answering += uvloop.run(_seconds(port, empty, b"200"))
    return _TURNS * count / deciding, _TURNS * count / answering


def throughput(bench: Workbench) -> Iterator[str]:
    for workers in 1, 2:
        with bench.redis(f"http-{workers}") as server:
            bench.open("s", server.url)
            token = new_token(server.url, "site", "site")
            flags = "--workers", str(workers), "--rate", "100000", "--no-jobs"
            with Service(server.folder, server.url, *flags) as service:
                pairs = [_pair(bench, service.port, token, f"H{each}") for each in range(bench.repeats + 1)]
        # The first pair warms the workers up.
        title = f"HTTP decisions over the empty route, {_CLIENTS} clients, --workers {workers}"
        yield compare(title, pairs[1:], at_least=1 / 3, show=lambda rate: f"{rate:,.0f}/s")
