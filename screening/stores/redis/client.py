"""Run one command on the primary of its key: at most once, and on the replicas too if the URL asks."""

import hashlib
from importlib.resources import files
from typing import Any

import redis
from redis.exceptions import AskError, MovedError, NoScriptError

from screening.errors import StoreError
from screening.stores.base import DAMAGE_MEND
from screening.stores.redis.nodes import Cluster, Command, Node, NotSentError, Sentinel, Server
from screening.stores.redis.url import Address, RedisURL

MAX_ATTEMPTS = 5

_SOURCES: dict[str | bytes | int, bytes] = {}

# The first entry with a word that is in Redis's message gives the mend.
_MENDS = (
    (
        ("OOM ", "maxmemory"),
        "Redis is full: raise its maxmemory with CONFIG SET, then in its configuration file. "
        "Keep maxmemory-policy noeviction, and delete no key.",
    ),
    (("READONLY", "read only", "replica instances"), "This server is a replica: name the primary."),
    (("MISCONF",), "Redis cannot write to its disk: free some space there, but delete none of its files."),
    (("is loading",), "Try again when it has finished."),
    (("NOREPLICAS",), "Bring the replicas back."),
    (
        ("WRONGTYPE",),
        "Another program has written to these keys. For a new store choose others with ?prefix=NAME. "
        f"If the store had streams, it is damaged. {DAMAGE_MEND}",
    ),
    (("NOPERM", "permissions", "can't run", "can't access"), "Grant the ACL rules of deploy/users.acl."),
    (("password", "uthenticat", "AUTH"), "Check the user and the password in the URL."),
    (("SSL", "TLS"), "Check the host's name, and the certificates that the URL names."),
    (("cluster support disabled",), "This is not a Cluster: use redis://."),
)


def script(*names: str) -> Command:
    """The start of a command that runs files of lua/, as one script, on one key."""
    source = b"".join((files(__package__) / "lua" / f"{name}.lua").read_bytes() for name in names)
    sha1 = hashlib.sha1(source, usedforsecurity=False).hexdigest().encode()
    _SOURCES[sha1] = source
    return b"EVALSHA", sha1, b"1"


_FENCE = script("even_if_full", "fence")


class Client:
    """Every failure leaves here as a `StoreError` that holds no password."""

    def __init__(self, url: RedisURL) -> None:
        self._url = url
        self.servers = {"": Server, "sentinel": Sentinel, "cluster": Cluster}[url.topology](url)
        # WAIT gives up before the socket does, so that too few replicas is not mistaken for a dead primary.
        self._wait = ("WAIT", url.replicas, max(1, int(url.timeout_seconds * 500)))

    def read(self, key: str, command: Command) -> Any:
        """The primary's reply, which a failover could still take back."""
        return self._run(key, [command], wait=False)

    def read_durable(self, key: str, command: Command) -> Any:
        """The reply about a stream, once the replicas hold all that it shows.

        Otherwise a decision whose own wait failed could be read back, shown as a duplicate, and then lost.
        A deposed primary has lost its replicas, so this also refuses its stale answers.
        """
        if not self._url.replicas:
            return self.read(key, command)
        return self._run(key, [command, (*_FENCE, key)], wait=True)

    def write(self, key: str, command: Command) -> Any:
        """The reply, once the replicas hold the write."""
        return self._run(key, [command], wait=self._url.replicas > 0)

    def failure(self, cause: object) -> StoreError:
        text = str(cause).rstrip(".")
        mend = next(
            (mend for words, mend in _MENDS if any(word in text for word in words)),
            "Check that Redis is running, and that the URL has the right scheme, host and port.",
        )
        # A server that does not know a command quotes its arguments, and those of AUTH are secret.
        text = text.partition(", with args beginning")[0]
        for password in filter(None, (self._url.login.password, self._url.sentinel_login.password)):
            text = text.replace(password, "***")
        return StoreError(f"{self._url.location}: {text}. {mend}")

    def _run(self, key: str, commands: list[Command], wait: bool) -> Any:
        try:
            replies = self._deliver(key, commands, wait)
        except (redis.RedisError, OSError) as error:
            self.servers.forget()
            failure = self.failure(error)
        else:
            if not wait or replies[-1] >= self._url.replicas:
                return replies[0]
            self.servers.forget()
            failure = StoreError(
                f"{self._url.location}: only {replies[-1]} of {self._url.replicas} replicas answered, "
                "so nothing is acknowledged. Bring the replicas back, then send the same request again."
            )
        # Raised outside the handler, so that redis-py's error, which is not scrubbed, is not chained to it.
        raise failure

    def _deliver(self, key: str, commands: list[Command], wait: bool) -> list[Any]:
        """Send again only after a failure which proves that nothing was written."""
        importer: Node | None = None
        searched_again = False
        for _ in range(MAX_ATTEMPTS):
            try:
                return self._exchange(key, commands, wait, importer)
            except NoScriptError:
                # Redis forgets scripts when it restarts. EVAL runs one and teaches it again.
                commands = [
                    (b"EVAL", _SOURCES[command[1]], *command[2:]) if command[0] == b"EVALSHA" else command
                    for command in commands
                ]
            except AskError as redirect:
                if self._url.topology != "cluster":
                    raise StoreError(
                        f"{self._url.location} is a node of a Cluster. Start the URL with redis+cluster://."
                    ) from None
                host = redirect.host or self.servers.primary(key).address.host
                importer = self.servers.node(Address(host, redirect.port))
                if isinstance(redirect, MovedError):
                    self.servers.forget()
            except (NotSentError, redis.ResponseError) as error:
                deposed = isinstance(error, NotSentError | redis.ReadOnlyError) or "-READONLY" in str(error)
                if not deposed or searched_again or not self.servers.forget():
                    raise
                importer, searched_again = None, True
        raise redis.ConnectionError("the Cluster's nodes disagree on which of them holds the key")

    def _exchange(self, key: str, commands: list[Command], wait: bool, importer: Node | None) -> list[Any]:
        if importer:
            # A node that is importing a slot serves it only to a command that follows ASKING.
            commands = [each for command in commands for each in (("ASKING",), command)]
        replies = (importer or self.servers.primary(key)).exchange(
            [*commands, self._wait] if wait else commands
        )
        for reply in replies:
            if isinstance(reply, redis.ResponseError):
                raise reply
        return replies[1:] if importer else replies
