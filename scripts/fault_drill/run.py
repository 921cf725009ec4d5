"""The drill from start to verdict."""

import random
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import screening
from screening.errors import ScreeningError, ScreeningWarning
from screening.stores import open_store
from scripts.fault_drill.audit import audit
from scripts.fault_drill.clients import Clients, Submission, submissions
from scripts.fault_drill.deployment import STREAM, TARGETED, Deployment, deploy
from scripts.fault_drill.faults import FAULTS
from scripts.fault_drill.target import RACERS, Race


def run(
    folder: Path,
    *,
    candidates: int,
    clients: int,
    workers: int,
    rounds: int,
    faults: list[str],
    seed: int,
    quick: bool,
    without: str | None,
) -> list[str]:
    """Print what happens, and return one line for each broken promise."""
    warnings.simplefilter("ignore", ScreeningWarning)
    dice = random.Random(seed)
    schedule = [fault for _ in range(rounds) for fault in dice.sample(faults, len(faults))]
    work = submissions(candidates, clients, seed)
    started = time.monotonic()
    with (
        deploy(folder, workers, clients, seed, without) as deployment,
        ThreadPoolExecutor(clients + RACERS) as pool,
    ):
        if quick:
            deployment.redis.shorten_waits()
        sites = Clients(deployment)
        race = Race(sites, seed)
        racers = [pool.submit(race.run, racer) for racer in range(RACERS)]
        try:
            for n, fault in enumerate(schedule):
                if not sites.stopped.is_set():
                    share = work[n * len(work) // len(schedule) : (n + 1) * len(work) // len(schedule)]
                    _strike_under_load(fault, share, deployment, sites, pool, dice)
        finally:
            sites.stopped.set()
        for racer in racers:
            racer.result()
        for worker in deployment.workers:
            worker.kill()
        failures = sites.failures + _verify(folder, deployment, sites, {each.id for each in work})
        failures += race.audit(open_store(deployment.redis.primary().url).read(TARGETED, 1, 10**9))

    lost_replies = sum(proxy.lost_replies for proxy in deployment.proxies)
    print(
        f"{len(work):,} submissions got {len(sites.answers):,} answers in {time.monotonic() - started:.0f} s."
    )
    print(f"Replies from Redis dropped after the write: {lost_replies:,}.")
    for cause, count in sorted(sites.retries.items()):
        print(f"Sent again after {cause}: {count:,}.")
    return failures


def _strike_under_load(
    fault: str,
    share: list[Submission],
    deployment: Deployment,
    sites: Clients,
    pool: ThreadPoolExecutor,
    dice: random.Random,
) -> None:
    """Each fault has its own share of the submissions, so that none strikes an idle service."""
    pending = [pool.submit(sites.submit, submission) for submission in share]
    for future in pending[: int(len(pending) * dice.uniform(0.1, 0.4))]:
        future.result()
    answered, struck = len(sites.answers), time.monotonic()
    FAULTS[fault](sites, dice)
    deployment.redis.wait_until_settled()
    print(f"{fault} after {answered:,} answers: whole again in {time.monotonic() - struck:.1f} s", flush=True)
    for future in pending:
        future.result()


def _verify(folder: Path, deployment: Deployment, sites: Clients, ids: set[str]) -> list[str]:
    url, export = deployment.redis.primary().url, folder / "drill.jsonl"
    failures = audit(open_store(url).read(STREAM, 1, 10**9), sites.answers, ids)
    receipts = sorted({answer.decision["receipt"] for answer in sites.answers})
    try:
        screening.get_stream(STREAM, store=url).export(export)
        screening.replay(TARGETED, store=url)
        verified = screening.replay(export, expect=receipts)
    except ScreeningError as error:
        return [*failures, f"the log does not replay: {error}"]
    print(f"The log replays: {verified.decided:,} decisions, {verified.enrolled:,} enrolled.")
    return failures
