"""A look at the store and at every stream, for /readyz and /metrics."""

import asyncio
from typing import NamedTuple

from screening.errors import ScreeningError, StoreError, StreamStoppedError
from screening.service.refusals import log_outage, outage_code
from screening.service.streams import Streams
from screening.streams.status import JOBS, JobRun, job_key

STARVING = "The stream is starving: its level is too low to enroll in practice."
"""The message of the starving job when it finds so."""


class StreamHealth(NamedTuple):
    status: str
    """Open, paused or closed, or else the code of what keeps the stream from being read."""
    records: int = 0
    alarms: int = 0
    jobs: tuple[JobRun, ...] = ()


class HealthCheck:
    """These routes need no token, so however many ask, one look is under way at a time."""

    def __init__(self, streams: Streams) -> None:
        self._streams = streams
        self._looking: asyncio.Task[dict[str, StreamHealth] | None] | None = None

    async def look(self) -> dict[str, StreamHealth] | None:
        """Each stream's health, or None if the store does not answer."""
        if self._looking is None or self._looking.done():
            self._looking = asyncio.create_task(asyncio.to_thread(self._look))
        return await asyncio.shield(self._looking)

    def _look(self) -> dict[str, StreamHealth] | None:
        try:
            return {name: self._look_at(name) for name in self._streams.names()}
        except StoreError as error:
            log_outage(error)
            return None

    def _look_at(self, name: str) -> StreamHealth:
        runs = (self._streams.store.get(job_key(name, job)) for job in JOBS)
        jobs = tuple(JobRun.model_validate_json(run) for run in runs if run)
        try:
            position = self._streams.get(name).refresh()
        except ScreeningError as error:
            return StreamHealth(status_after(error), jobs=jobs)
        return StreamHealth(position.status, position.receipt.seq, position.alarms, jobs)


def status_after(error: ScreeningError) -> str:
    """The status of a stream that cannot be read. One such stream must not hide the others."""
    log_outage(error)
    return "unavailable" if isinstance(error, StreamStoppedError) else outage_code(error)
