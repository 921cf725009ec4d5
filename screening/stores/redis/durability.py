"""Which settings of a primary or a replica could lose an acknowledged write, and how to mend them."""

import re
from collections.abc import Iterator

import redis

from screening.stores.redis.nodes import Node, Server
from screening.stores.redis.url import Address

# Each setting's safe value, and what can happen with another.
_SAFE_SETTINGS = {
    "appendonly": ("yes", "a restart loses every decision since the last snapshot"),
    "appendfsync": ("always", "a power cut can lose the latest decisions"),
    "no-appendfsync-on-rewrite": ("no", "a power cut during a rewrite can lose the latest decisions"),
    "maxmemory-policy": ("noeviction", "Redis may delete keys when it is full"),
}
# Told at its start to use an append-only file that it lacks, Redis ignores its snapshot and starts empty.
_TURN_ON_APPENDONLY = (
    "Do not edit its configuration file and restart it, which erases every stream. In this order: (1) run "
    "`screening export` on each stream; (2) run `CONFIG SET appendonly yes` on the running server; (3) wait "
    "until `INFO persistence` shows aof_rewrite_in_progress:0, aof_rewrite_scheduled:0 and "
    "aof_last_bgrewrite_status:ok; (4) put `appendonly yes` in the file, in place of the old value."
)
_REPLICA = re.compile(r"^slave\d+:ip=([^,]+),port=(\d+)", re.MULTILINE)


def durability_warnings(servers: Server, awaited_replicas: int) -> list[str]:
    """A primary that does not answer is an error. A replica that does not is unverified."""
    warnings: list[str] = []
    for primary in servers.primaries():
        server = f"Redis at {primary.address}"
        warnings += _unsafe_settings(primary, server)
        (replication,) = primary.exchange([("INFO", "replication")])
        if not isinstance(replication, bytes):
            warnings.append(
                f"{server} does not list its replicas, so they are unverified: check that each has the "
                "primary's settings, and that the URL's ?replicas= is their number."
            )
            continue
        replicas = [Address(host, int(port)) for host, port in _REPLICA.findall(replication.decode())]
        if len(replicas) > awaited_replicas:
            warnings.append(
                f"{server} waits for {awaited_replicas} of its {len(replicas)} replicas, so a failover can "
                f"lose acknowledged decisions: put replicas={len(replicas)} among the options of the store's "
                "URL. Nobody is then decided while a primary has fewer."
            )
        for address in replicas:
            replica = f"The replica at {address}"
            try:
                warnings += _unsafe_settings(servers.node(address), replica)
            except (redis.RedisError, OSError):
                warnings.append(_unverified(f"{replica} cannot be asked for", list(_SAFE_SETTINGS)))
    return warnings


def _unsafe_settings(node: Node, server: str) -> Iterator[str]:
    replies = node.exchange([("CONFIG", "GET", name) for name in _SAFE_SETTINGS])
    hidden = []
    for (name, (safe, risk)), reply in zip(_SAFE_SETTINGS.items(), replies, strict=True):
        if isinstance(reply, redis.ResponseError) or not reply:
            hidden.append(name)
        elif (value := reply[1].decode()) != safe:
            yield f"{server} has {name} {value}, so {risk}. {_mend(name, safe)}"
    if hidden:
        yield _unverified(f"{server} does not show", hidden)


def _mend(name: str, safe: str) -> str:
    if name == "appendonly":
        return _TURN_ON_APPENDONLY
    return f"Run `CONFIG SET {name} {safe}` on the running server, then put `{name} {safe}` in its file."


def _unverified(cause: str, names: list[str]) -> str:
    settings = ", ".join(f"{name} {_SAFE_SETTINGS[name][0]}" for name in names)
    return (
        f"{cause} its settings, so its durability is unverified: check that it has {settings}. Before "
        'changing one, export each stream and read "Redis\'s settings" in docs/manual/operations.md: turning '
        "appendonly on by a restart erases every stream."
    )
