"""Connections to Redis servers, and which of them is the primary for a key."""

import os
import time
from collections.abc import Callable, Sequence
from typing import Any

import hiredis
import redis
from redis.backoff import NoBackoff
from redis.crc import key_slot
from redis.retry import Retry

from screening.stores.redis.url import Address, Login, RedisURL

Command = Sequence[str | bytes | int]

BYTES_PER_SEND = 1 << 20
TRUSTED_IDLE_SECONDS = 0.005

# hiredis's own annotation allows only a tuple of one.
_pack_command: Callable[[Any], bytes] = hiredis.pack_command


class NotSentError(redis.ConnectionError):
    """No connection could be made, so the commands certainly did not run."""


class Node:
    """One server's connections.

    redis-py's clients re-send after a failure, and choose a connection for each command. Here a write must
    run at most once, with its WAIT on the same connection, so this uses redis-py's connections directly.
    """

    def __init__(
        self, address: Address, url: RedisURL, login: Login, db: int, timeout_seconds: float
    ) -> None:
        self.address = address
        self._idle: dict[int, list[tuple[Any, float]]] = {}
        self._connection_class = redis.Connection if url.tls_files is None else redis.SSLConnection
        self._settings: dict[str, Any] = {
            "host": address.host,
            "port": address.port,
            "db": db,
            "protocol": 2,
            "retry": Retry(NoBackoff(), 0),
            "socket_timeout": timeout_seconds,
            "socket_connect_timeout": timeout_seconds / 2,
            "socket_keepalive": True,
        }
        if url.tls_files is not None:
            self._settings |= {"ssl_cert_reqs": "required", "ssl_check_hostname": True, **url.tls_files}
            # Otherwise OpenSSL would stop to ask the terminal for an encrypted key's passphrase.
            self._settings["ssl_password"] = ""
        self._login = login

    def exchange(self, commands: Sequence[Command]) -> list[Any]:
        """Send commands once, in one round trip on one connection. A refusal is returned as its reply."""
        idle = self._idle.setdefault(os.getpid(), [])
        connection = self._take(idle)
        replies = []
        try:
            connection.send_packed_command(_pack(commands), False)
            for _ in commands:
                try:
                    replies.append(connection.read_response())
                except redis.ResponseError as refusal:
                    replies.append(refusal)
        except BaseException:
            connection.disconnect()
            raise
        idle.append((connection, time.monotonic()))
        return replies

    def ask(self, *command: str) -> Any:
        """One command's reply. A refusal is raised."""
        (reply,) = self.exchange([command])
        if isinstance(reply, redis.ResponseError):
            raise reply
        return reply

    def close(self) -> None:
        for connection, _ in self._idle.pop(os.getpid(), []):
            connection.disconnect()

    def _take(self, idle: list[tuple[Any, float]]) -> Any:
        while True:
            try:
                connection, used = idle.pop()
            except IndexError:
                return self._connect()
            # A connection that the server has closed is best found now: once a write is sent on it, the
            # outcome is unknown. Looking costs system calls, which back-to-back commands are spared.
            try:
                if time.monotonic() - used < TRUSTED_IDLE_SECONDS or not connection.can_read():
                    return connection
            except (redis.RedisError, OSError):
                pass
            connection.disconnect()

    def _connect(self) -> Any:
        connection: Any = self._connection_class(
            username=self._login.username, password=self._login.password, **self._settings
        )
        try:
            connection.connect()
        except (redis.RedisError, OSError) as error:
            connection.disconnect()
            raise NotSentError(str(error)) from None
        return connection


def _pack(commands: Sequence[Command]) -> Sequence[bytes | memoryview]:
    """redis-py's own packing visits each argument in Python, which would dominate a bulk append."""
    packed = b"".join([_pack_command(tuple(command)) for command in commands])
    if len(packed) <= BYTES_PER_SEND:
        return [packed]
    # The timeout bounds each send, so a large model on a slow link must go in several.
    view = memoryview(packed)
    return [view[first : first + BYTES_PER_SEND] for first in range(0, len(packed), BYTES_PER_SEND)]


class Server:
    """One server, which holds every key. Its subclasses look the primary up."""

    def __init__(self, url: RedisURL) -> None:
        self._url = url
        self._nodes: dict[Address, Node] = {}

    def node(self, address: Address) -> Node:
        if address not in self._nodes:
            url = self._url
            self._nodes.setdefault(address, Node(address, url, url.login, url.db, url.timeout_seconds))
        return self._nodes[address]

    def primary(self, key: str) -> Node:
        return self.node(self._url.addresses[0])

    def primaries(self) -> list[Node]:
        return [self.primary("")]

    def forget(self) -> bool:
        """Doubt what is known of the primaries. Returns whether looking again could find others."""
        return False

    def close(self) -> None:
        for node in list(self._nodes.values()):
            node.close()


class _Discovered(Server):
    """Primaries that are found by asking other servers, the guides."""

    def __init__(self, url: RedisURL, guide_login: Login) -> None:
        super().__init__(url)
        self._guide_login = guide_login
        self._guides: list[Node] = []
        self._ranges: list[tuple[int, int, Node]] = []
        self._add_guides(url.addresses)

    def primaries(self) -> list[Node]:
        return list(dict.fromkeys(node for _, _, node in self._ranges or self._discover()))

    def primary(self, key: str) -> Node:
        slot = key_slot(key.encode())
        for first, last, node in self._ranges or self._discover():
            if first <= slot <= last:
                return node
        raise NotSentError(f"no primary serves slot {slot}")

    def forget(self) -> bool:
        was_known, self._ranges = bool(self._ranges), []
        return was_known

    def close(self) -> None:
        super().close()
        for guide in self._guides:
            guide.close()

    def _add_guides(self, addresses: Sequence[Address]) -> None:
        known = {guide.address for guide in self._guides}
        self._guides = self._guides + [
            Node(address, self._url, self._guide_login, 0, self._url.timeout_seconds / 3)
            for address in addresses
            if address not in known
        ]

    def _discover(self) -> list[tuple[int, int, Node]]:
        deadline = time.monotonic() + self._url.timeout_seconds / 2
        failures = []
        for guide in self._guides:
            # Whatever it answers, the next search starts elsewhere: this guide may be dead or out of date.
            self._guides = [other for other in self._guides if other is not guide] + [guide]
            try:
                self._ranges = ranges = self._ask(guide)
                return ranges
            except redis.RedisError as error:
                failures.append(f"{guide.address}: {str(error).rstrip('.')}")
            if time.monotonic() > deadline:
                break
        raise NotSentError(f"no primary was found ({'; '.join(failures)})")

    def _ask(self, guide: Node) -> list[tuple[int, int, Node]]:
        """The first and last hash slot of each range, and its primary."""
        raise NotImplementedError


class Sentinel(_Discovered):
    """The primary that a Sentinel names."""

    def __init__(self, url: RedisURL) -> None:
        super().__init__(url, url.sentinel_login)

    def _ask(self, guide: Node) -> list[tuple[int, int, Node]]:
        named = guide.ask("SENTINEL", "GET-MASTER-ADDR-BY-NAME", self._url.service)
        if not named:
            raise NotSentError(f'it watches no primary named "{self._url.service}"')
        node = self.node(Address(named[0].decode(), int(named[1])))
        if node.ask("ROLE")[0] != b"master":
            raise NotSentError(f"it names {node.address}, which is a replica")
        return [(0, 16383, node)]


class Cluster(_Discovered):
    """The primary of each key's hash slot."""

    def __init__(self, url: RedisURL) -> None:
        super().__init__(url, url.login)

    def _ask(self, guide: Node) -> list[tuple[int, int, Node]]:
        ranges = []
        for first, last, *servers in guide.ask("CLUSTER", "SLOTS"):
            addresses = [
                Address((host or b"").decode() or guide.address.host, port) for host, port, *_ in servers
            ]
            self._add_guides(addresses)
            ranges.append((first, last, self.node(addresses[0])))
        if not ranges:
            raise NotSentError("it knows of no hash slots")
        return ranges
