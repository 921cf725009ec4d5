"""Each job's latest run on each stream, which the store keeps for all of its servers."""

from collections.abc import Callable
from contextlib import suppress

from screening.stores.base import Store
from screening.streams.status import JobRun, job_key

STARVING = "The stream is starving: its level is too low to enroll in practice."
"""The message of the starving job when it finds so."""


def last_run(store: Store, stream: str, job: str) -> JobRun | None:
    """A run that cannot be read counts as none, so the job runs again and replaces it."""
    with suppress(ValueError):
        return JobRun.model_validate_json(store.get(job_key(stream, job)) or b"")
    return None


def record_run(store: Store, stream: str, job: str, work: Callable[[], JobRun]) -> JobRun:
    """A lease can lapse, and another server then run the job meanwhile. Only a failure replaces that run."""
    key = job_key(stream, job)
    before = store.get(key)
    run = work()
    while not store.swap(key, before, run.model_dump_json().encode()) and not run.ok:
        before = store.get(key)
    return run
