"""Whether a decision could be stored now, and where each stream stands, for /readyz and /metrics."""

import asyncio
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Generic, NamedTuple, TypeVar

from screening.errors import ScreeningError, StoreError, StreamStoppedError
from screening.service.job_runs import last_run
from screening.service.refusals import log_outage, outage_code
from screening.service.streams import Streams
from screening.service.tokens import read_tokens
from screening.streams.status import JOBS, JobRun

FAULTS = ("lost_tail", "damaged", "unavailable")
"""The statuses of a stream that cannot be served."""
ANSWER_SECONDS_MAX = 1.5
"""A store that takes longer over one write counts as down, whatever its own timeout."""
_INTERVAL_SECONDS_MIN = 0.1

Result = TypeVar("Result")


class StreamHealth(NamedTuple):
    status: str
    """The stream's own status, or one of `FAULTS`."""
    records: int = 0
    alarms: int = 0
    jobs: tuple[JobRun, ...] = ()


class _Shared(Generic[Result]):
    """Work for routes that need no token. However many ask, it runs once at a time and at a bounded rate."""

    def __init__(self, work: Callable[[], Result]) -> None:
        self._work, self._not_before = work, 0.0
        self._task: asyncio.Task[Result] | None = None

    async def result(self, timeout_seconds: float | None) -> Result:
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._run())
        return await asyncio.wait_for(asyncio.shield(self._task), timeout_seconds)

    async def _run(self) -> Result:
        await asyncio.sleep(self._not_before - time.monotonic())
        self._not_before = time.monotonic() + _INTERVAL_SECONDS_MIN
        return await asyncio.to_thread(self._work)


class HealthCheck:
    """Every answer comes from asking the store afresh, so it needs no traffic to follow an outage."""

    def __init__(self, streams: Streams) -> None:
        self._streams = streams
        self._writing, self._reading = _Shared(self._write), _Shared(self._read)

    async def store_up(self) -> bool:
        """Whether the store takes a write."""
        with suppress(TimeoutError):
            return await self._writing.result(ANSWER_SECONDS_MAX)
        return False

    async def streams(self, timeout_seconds: float | None = None) -> Mapping[str, StreamHealth] | None:
        """None if they cannot be listed in time. The first reading of a long stream can take seconds."""
        with suppress(TimeoutError):
            return await self._reading.result(timeout_seconds)
        return None

    async def fault(self) -> str | None:
        """What keeps this server from deciding. One unreadable stream leaves it ready for the others."""
        if not await self.store_up() or (streams := await self.streams()) is None:
            return "unavailable"
        statuses = {health.status for health in streams.values()}
        if statuses - {"closed", *FAULTS} and "lost_tail" not in statuses:
            return None
        return next((fault for fault in FAULTS if fault in statuses), None)

    def _write(self) -> bool:
        started = time.monotonic()
        try:
            store = self._streams.store
            read_tokens(store)
            store.check_writable(store.streams())
        except StoreError as error:
            log_outage(error)
            return False
        if (seconds := time.monotonic() - started) > ANSWER_SECONDS_MAX:
            cause = f"a write took {seconds:.1f} s, so this server was not ready"
            log_outage(
                StoreError(f"{store.location}: {cause}. Check the load on the store and on this machine.")
            )
        return True

    def _read(self) -> dict[str, StreamHealth] | None:
        try:
            return {name: self._read_stream(name) for name in self._streams.names()}
        except StoreError as error:
            log_outage(error)
            return None

    def _read_stream(self, name: str) -> StreamHealth:
        jobs = tuple(filter(None, (last_run(self._streams.store, name, job) for job in JOBS)))
        try:
            position = self._streams.get(name).refresh()
        except ScreeningError as error:
            return StreamHealth(status_after(error), jobs=jobs)
        return StreamHealth(position.status, position.receipt.seq, position.alarms, jobs)


def status_after(error: ScreeningError) -> str:
    """The status of a stream that cannot be read. One such stream must not hide the others."""
    log_outage(error)
    return "unavailable" if isinstance(error, StreamStoppedError) else outage_code(error)
