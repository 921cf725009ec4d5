"""Each fault strikes, then puts back what a supervisor would. Sentinel does the rest by itself."""

import random

from scripts.fault_drill.deployment import Deployment
from tests.support.servers import wait_until


def kill_worker(deployment: Deployment, dice: random.Random) -> None:
    worker = dice.choice(deployment.workers)
    worker.kill()
    worker.start()
    worker.wait_until_up()


def kill_primary(deployment: Deployment, dice: random.Random) -> None:
    """It is back before Sentinel acts, so the log must come from its append-only file."""
    primary = deployment.redis.primary()
    primary.kill()
    primary.start()


def kill_replica(deployment: Deployment, dice: random.Random) -> None:
    primary = deployment.redis.primary()
    replica = dice.choice([server for server in deployment.redis.servers if server is not primary])
    replica.kill()
    replica.start()


def crash_failover(deployment: Deployment, dice: random.Random) -> None:
    """The primary stays dead until the Sentinels have replaced it, then returns believing that it leads."""
    old = deployment.redis.primary()
    old.kill()
    wait_until(lambda: deployment.redis.primary() is not old, "the Sentinels to promote the replica")
    old.start()


def live_failover(deployment: Deployment, dice: random.Random) -> None:
    """The replica is promoted while the workers still write to the old primary."""
    deployment.redis.fail_over()


FAULTS = {
    fault.__name__.replace("_", "-"): fault
    for fault in (kill_worker, kill_primary, kill_replica, crash_failover, live_failover)
}
