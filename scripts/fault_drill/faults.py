"""Each fault strikes, then puts back what a supervisor would. Sentinel does the rest by itself."""

import json
import random
from collections.abc import Callable
from contextlib import closing

import screening
from screening.errors import VerificationError
from screening.service.tokens import create_token, revoke_token
from screening.stores import open_store
from scripts.fault_drill.clients import Clients
from scripts.fault_drill.deployment import STREAM
from tests.support.servers import HOST, free_port, wait_until


def kill_worker(sites: Clients, dice: random.Random) -> None:
    worker = dice.choice(sites.deployment.workers)
    worker.kill()
    worker.start()
    worker.wait_until_up()


def kill_primary(sites: Clients, dice: random.Random) -> None:
    """It is back before Sentinel acts, so the log must come from its append-only file."""
    primary = sites.deployment.redis.primary()
    primary.kill()
    primary.start()


def kill_replica(sites: Clients, dice: random.Random) -> None:
    primary = sites.deployment.redis.primary()
    replica = dice.choice([server for server in sites.deployment.redis.servers if server is not primary])
    replica.kill()
    replica.start()


def crash_failover(sites: Clients, dice: random.Random) -> None:
    """The primary stays dead until the Sentinels have replaced it, then returns believing that it leads."""
    old = sites.deployment.redis.primary()
    old.kill()
    wait_until(lambda: sites.deployment.redis.primary() is not old, "the Sentinels to promote the replica")
    old.start()


def live_failover(sites: Clients, dice: random.Random) -> None:
    """The replica is promoted while the workers still write to the old primary."""
    sites.deployment.redis.fail_over()


def demotion(sites: Clients, dice: random.Random) -> None:
    """The primary is told to follow another server, so it answers reads and refuses writes."""
    primary = sites.deployment.redis.primary().client
    primary.replicaof(HOST, free_port())
    _expect_unready(sites, "the primary was read-only")
    primary.replicaof("NO", "ONE")


def full_store(sites: Clients, dice: random.Random) -> None:
    """The primary has no memory left, and a token must be revoked meanwhile."""
    primary, name = sites.deployment.redis.primary(), f"leaked-{dice.getrandbits(32)}"
    with closing(open_store(primary.url)) as store:
        token = create_token(store, name, "site")
        primary.client.config_set("maxmemory", 1)
        _expect_unready(sites, "Redis was full")
        revoke_token(store, name)
    for worker in sites.deployment.workers:
        _expect(
            sites, lambda ask=worker.request: ask("/v1/me", token)[0] == 401, "a revoked token to be refused"
        )
    primary.client.config_set("maxmemory", 0)


def damage(sites: Clients, dice: random.Random) -> None:
    """An old decision is reversed in the store. Nobody may be told it, and a sound backup must outlast it."""
    deployment, key = sites.deployment, f"screening:stream:{{{STREAM}}}"
    primary = deployment.redis.primary()
    stream = screening.get_stream(STREAM, store=primary.url)
    submission, _, decision = dice.choice(sites.answers[: len(sites.answers) // 2])
    sound = primary.client.hget(key, decision["seq"])
    told, reversed_ = (
        f'"enroll":{json.dumps(each)}' for each in (decision["enroll"], not decision["enroll"])
    )
    _expect(sites, lambda: any(deployment.backups.glob(f"{STREAM}-*/*.jsonl")), "a first backup")
    primary.client.hset(key, decision["seq"], sound.replace(told, reversed_))

    body = {"id": submission.id, "covariates": submission.covariates}
    for worker in deployment.workers:
        status, answer = worker.request(
            f"/v1/streams/{STREAM}/candidates", deployment.tokens[submission.site], body
        )
        if status == 200 and json.loads(answer)["enroll"] != decision["enroll"]:
            sites.fail(f"{submission.id} was told the decision of a damaged record")
    # The sites may have sent all that they had, and only a stream that has changed is exported.
    other = next(
        answer.submission.id for answer in sites.answers if answer.decision["seq"] > decision["seq"] + 1
    )
    stream.note(other, type="correction", reason=f"Drill {dice.getrandbits(32)}")

    def failed() -> bool:
        return {"backup", "verify"} <= {run.job for run in stream.status().jobs if not run.ok}

    _expect(sites, failed, "the backup and the verification to fail")
    for path in deployment.backups.glob(f"{STREAM}-*/*.jsonl"):
        try:
            screening.replay(path)
        except VerificationError:
            sites.fail("a damaged export was kept as a backup")
    primary.client.hset(key, decision["seq"], sound)
    _expect(sites, lambda: all(run.ok for run in stream.status().jobs), "the jobs to pass again")


def _expect_unready(sites: Clients, outage: str) -> None:
    for worker in sites.deployment.workers:
        # A look that began before the outage may answer the first request.
        if all(worker.request("/readyz")[0] == 200 for _ in range(2)):
            sites.fail(f"a worker was ready while {outage}")


def _expect(sites: Clients, condition: Callable[[], object], what: str) -> None:
    try:
        wait_until(lambda: sites.stopped.is_set() or condition(), what)
    except TimeoutError as error:
        sites.fail(str(error))


FAULTS = {
    fault.__name__.replace("_", "-"): fault
    for fault in (
        kill_worker,
        kill_primary,
        kill_replica,
        crash_failover,
        live_failover,
        demotion,
        full_store,
        damage,
    )
}
