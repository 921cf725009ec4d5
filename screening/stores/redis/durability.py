"""Which of a Redis server's settings could lose an acknowledged write."""

import re

import redis

from screening.stores.redis.nodes import Node

# Each setting's safe value, and what can happen with another.
_SAFE_SETTINGS = {
    "appendonly": ("yes", "a restart loses every decision since the last snapshot"),
    "appendfsync": ("always", "a power cut can lose the latest decisions"),
    "no-appendfsync-on-rewrite": ("no", "a power cut during a rewrite can lose the latest decisions"),
    "maxmemory-policy": ("noeviction", "Redis may delete keys when it is full"),
}


def durability_warnings(primary: Node, awaited_replicas: int) -> list[str]:
    """One sentence for each unsafe setting, and one for all those that the server will not show."""
    server = f"Redis at {primary.address}"
    *settings, replication = primary.exchange(
        [*(("CONFIG", "GET", name) for name in _SAFE_SETTINGS), ("INFO", "replication")]
    )
    warnings, unverified = [], []
    for (name, (safe, risk)), reply in zip(_SAFE_SETTINGS.items(), settings, strict=True):
        if isinstance(reply, redis.ResponseError) or not reply:
            unverified.append(f"{name} {safe}")
        elif (value := reply[1].decode()) != safe:
            warnings.append(f"{server} has {name} {value}, so {risk}: set {name} {safe}.")

    count = re.search(rb"connected_slaves:(\d+)", replication) if isinstance(replication, bytes) else None
    if not count:
        unverified.append("no more replicas than the URL's ?replicas= waits for")
    elif (replicas := int(count[1])) > awaited_replicas:
        warnings.append(
            f"{server} waits for {awaited_replicas} of its {replicas} replicas, so a failover can lose "
            f"acknowledged decisions: put replicas={replicas} among the options of the store's URL."
        )
    if unverified:
        warnings.append(
            f"{server} does not show its settings, so its durability is unverified: "
            f"check that it has {', '.join(unverified)}."
        )
    return warnings
