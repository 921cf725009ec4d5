"""Real Redis servers on free loopback ports: alone, behind Sentinels, or as a Cluster.

Each set-up is a context manager with a `url`.
"""

import random
import socket
import subprocess
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from tests.support.programs import server_binary

HOST = "127.0.0.1"
DURABLE = ("appendonly yes", "appendfsync always", "maxmemory-policy noeviction", 'save ""')
CLUSTER_BUS_OFFSET = 10_000

_reservations = []


def wait_until(condition, what, timeout_seconds=60):
    """Poll until `condition()` is true, and return its value. A server that is not up yet counts as false."""
    deadline = time.monotonic() + timeout_seconds
    while time.monotonic() < deadline:
        with suppress(redis.ConnectionError, redis.TimeoutError):
            if value := condition():
                return value
        time.sleep(0.02)
    raise TimeoutError(f"Waited {timeout_seconds} s for {what}.")


def free_port():
    """A port that stays this process's while its server is down, with a free Cluster bus port above it.

    It lies below the range that outgoing connections draw from. Holding the UDP port of the same number
    keeps other test processes from choosing it.
    """
    for port in random.SystemRandom().sample(range(12_000, 22_000), 200):
        reservation = socket.socket(type=socket.SOCK_DGRAM)
        try:
            reservation.bind((HOST, port))
            for needed in (port, port + CLUSTER_BUS_OFFSET):
                with socket.socket() as probe:
                    probe.bind((HOST, needed))
        except OSError:
            reservation.close()
        else:
            _reservations.append(reservation)
            return port
    raise OSError("No free port on loopback.")


class RedisServer:
    """One durable server. Each of `extra_config` is a line of redis.conf, and overrides the defaults."""

    def __init__(self, folder, *extra_config, binary=None, port=None, sentinel=False):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.port = port or free_port()
        self.url = f"redis://{HOST}:{self.port}"
        self.process, self._sentinel = None, sentinel
        self._log = self.folder / f"redis-{self.port}.log"
        self._config = config = self.folder / f"redis-{self.port}.conf"
        lines = [f"bind {HOST}", f"port {self.port}", f'dir "{self.folder.absolute()}"']
        lines += [] if sentinel else [*DURABLE, "repl-diskless-sync-delay 0"]
        config.write_text("\n".join([*lines, *extra_config, ""]))
        self._command = [binary or server_binary(), str(config.absolute()), *["--sentinel"] * sentinel]
        self.client = redis.Redis(
            HOST, self.port, protocol=2, socket_timeout=10, retry=Retry(NoBackoff(), 1), decode_responses=True
        )

    def start(self):
        """Start, or start again on the same port and folder, and return once the data is loaded."""
        with self._log.open("ab") as log:
            self._log_start = log.tell()
            self.process = subprocess.Popen(self._command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        try:
            wait_until(self._answers, f"Redis on port {self.port}")
        except BaseException:
            self.kill()
            raise
        return self

    def add_to_config_file(self, line):
        with self._config.open("a") as config:
            print(line, file=config)

    def kill(self):
        """SIGKILL, as a crash would."""
        if self.process:
            self.process.kill()
            self.process.wait()
        self.client.connection_pool.disconnect()

    def _answers(self):
        if self.process.poll() is not None:
            raise RuntimeError(f"redis-server ended:\n{self._log.read_text()[-2000:]}")
        # A server that wants a password says so before it would say that it is loading.
        if not self._sentinel and b"Ready to accept" not in self._log.read_bytes()[self._log_start :]:
            return False
        try:
            with socket.create_connection((HOST, self.port), timeout=10) as probe:
                probe.sendall(b"EXISTS ready\r\n")
                # A server that wants a password or TLS refuses or hangs up, which shows that it is up.
                with suppress(ConnectionResetError):
                    return not probe.recv(64).startswith(b"-LOADING")
                return True
        except OSError:
            return False

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()


class _Group:
    def __init__(self, folder, *, binary=None):
        self._folder, self._binary = Path(folder), binary

    def __enter__(self):
        with ExitStack() as self._stack:
            self._start()
            self._stack = self._stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def _run(self, folder, *config, **options):
        return self._stack.enter_context(RedisServer(folder, *config, binary=self._binary, **options))


def _hosts(servers):
    return ",".join(f"{HOST}:{server.port}" for server in servers)


class RedisSentinel(_Group):
    """A primary and its replicas (`servers`), watched by `sentinels`. `url` does not wait for replicas.

    `front(port)` may give a context manager with a `port` of its own, such as a proxy. Clients, replicas and
    Sentinels then reach each server through that.
    """

    NAME = "ledger"

    def __init__(self, folder, *, replicas=1, sentinels=1, down_after_ms=5000, front=None, binary=None):
        super().__init__(folder, binary=binary)
        self._replica_count, self._sentinel_count = replicas, sentinels
        self._down_after_ms, self._front = down_after_ms, front
        self._by_public_port = {}

    def _start(self):
        first = self._add_server()
        for _ in range(self._replica_count):
            self._add_server(f"replicaof {HOST} {first}")
        self.servers = list(self._by_public_port.values())
        wait_until(lambda: self._replicated(self.servers[0]), "the replicas to catch up")
        config = (
            f"sentinel monitor {self.NAME} {HOST} {first} {self._sentinel_count // 2 + 1}",
            f"sentinel down-after-milliseconds {self.NAME} {self._down_after_ms}",
            f"sentinel failover-timeout {self.NAME} 5000",
        )
        self.sentinels = [
            self._run(self._folder / f"sentinel-{n}", *config, sentinel=True)
            for n in range(self._sentinel_count)
        ]
        self.url = f"redis+sentinel://{_hosts(self.sentinels)}/{self.NAME}"
        self.wait_until_settled()

    def _add_server(self, *config):
        port = free_port()
        public_port = self._stack.enter_context(self._front(port)).port if self._front else port
        self._by_public_port[public_port] = self._run(
            self._folder / f"server-{port}", f"replica-announce-port {public_port}", *config, port=port
        )
        return public_port

    def primary(self):
        """The server that the first Sentinel names."""
        ask = self.sentinels[0].client.execute_command
        _, port = ask("SENTINEL", "GET-MASTER-ADDR-BY-NAME", self.NAME)
        return self._by_public_port[int(port)]

    def shorten_waits(self):
        """Sentinel otherwise takes 8 s or more to demote a primary that returns. Redis 6.2 cannot be told."""
        for sentinel in self.sentinels:
            with suppress(redis.ResponseError):
                sentinel.client.execute_command(
                    "SENTINEL", "DEBUG", "info-period", 1000, "publish-period", 250
                )

    def fail_over(self):
        """Have a replica promoted while the primary is alive, and return the new primary."""
        old = self.primary()

        def promoted():
            if self.primary() is not old:
                return True
            # Sentinel refuses while a failover is under way, or while it has seen no fit replica.
            with suppress(redis.ResponseError):
                self.sentinels[0].client.execute_command("SENTINEL", "FAILOVER", self.NAME)
            return False

        wait_until(promoted, "a new primary")
        return self.primary()

    def wait_until_settled(self):
        """Until every replica follows the primary, and every Sentinel knows them and the other Sentinels."""

        def view(sentinel):
            reply = sentinel.client.execute_command("SENTINEL", "MASTER", self.NAME)
            fields = dict(zip(reply[::2], reply[1::2], strict=True))
            primary = self._by_public_port[int(fields["port"])]
            return primary, int(fields["num-slaves"]), int(fields["num-other-sentinels"])

        def settled():
            primary = self.primary()
            expected = (primary, self._replica_count, self._sentinel_count - 1)
            return self._replicated(primary) and all(view(each) == expected for each in self.sentinels)

        wait_until(settled, "the Sentinels and replicas to agree")

    def _replicated(self, primary):
        if primary.client.info("replication")["role"] != "master":
            return False
        # A replica can be listed as online a second before it is sent writes.
        with primary.client.pipeline(transaction=False) as pipeline:
            acknowledged = pipeline.publish("settled", "").wait(self._replica_count, 100).execute(False)[1]
        return acknowledged == self._replica_count


class RedisCluster(_Group):
    """Three primaries (`servers`), each with a third of the hash slots."""

    def _start(self):
        self.servers = [self._run(self._folder / f"node-{n}", "cluster-enabled yes") for n in range(3)]
        for n, server in enumerate(self.servers):
            server.client.execute_command("CLUSTER ADDSLOTS", *range(n * 16384 // 3, (n + 1) * 16384 // 3))
            server.client.execute_command("CLUSTER SET-CONFIG-EPOCH", n + 1)
        for n, server in enumerate(self.servers):
            server.client.execute_command("CLUSTER MEET", HOST, self.servers[n - 1].port)
        wait_until(
            lambda: all(
                server.client.execute_command("CLUSTER INFO")["cluster_state"] == "ok"
                for server in self.servers
            ),
            "the Cluster to form",
        )
        self.url = f"redis+cluster://{_hosts(self.servers)}"
