"""All that one worker process holds. None of it is needed to carry on after the worker is killed."""

import asyncio
from collections.abc import Callable
from typing import TypeVar

from starlette.concurrency import run_in_threadpool
from starlette.requests import Request

from screening.service.access import Admission
from screening.service.commits import CommitQueue
from screening.service.config import Config
from screening.service.health import HealthCheck
from screening.service.history import History
from screening.service.metrics import Metrics
from screening.service.streams import Streams
from screening.service.tokens import read_tokens
from screening.streams.stream import Stream

Result = TypeVar("Result")

_UPLOADS_MAX = 8


class Worker:
    def __init__(self, config: Config) -> None:
        self.config = config
        self.streams = Streams(config)
        self.admission = Admission(lambda: read_tokens(self.streams.store), config.rate)
        self.health = HealthCheck(self.streams)
        self.metrics = Metrics()
        self.uploads = asyncio.Semaphore(_UPLOADS_MAX)
        """Bounds the files in hand, and the threads that wait for them to be read."""
        self._queues: dict[str, CommitQueue] = {}
        self._histories: dict[str, History] = {}

    async def queue(self, name: str) -> CommitQueue:
        if name not in self._queues:
            served = await asyncio.to_thread(self.streams.get, name)
            if name not in self._queues:
                self._queues[name] = CommitQueue(served, self.metrics.commit_seconds.observe)
        return self._queues[name]

    def history(self, name: str) -> History:
        return self._histories.setdefault(name, History(self.read(name)))

    async def write(self, name: str, act: Callable[[Stream], Result]) -> Result:
        """Add to a stream's log, in a thread and in this worker's turn."""

        def write() -> Result:
            served = self.streams.get(name)
            with served.witness.turn():
                return act(served.stream)

        return await run_in_threadpool(write)

    def read(self, name: str) -> Stream:
        """A stream that is known to hold all that this server has seen of it. This may block."""
        served = self.streams.get(name)
        served.refresh()
        return served.stream

    def close(self) -> None:
        for queue in self._queues.values():
            queue.close()
        self.streams.close()


def worker_of(request: Request) -> Worker:
    worker: Worker = request.app.state.worker
    return worker
