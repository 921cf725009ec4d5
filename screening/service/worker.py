"""All that one worker process holds. None of it is needed to carry on after the worker is killed."""

import asyncio

from starlette.requests import Request

from screening.service.access import Admission
from screening.service.commits import CommitQueue
from screening.service.config import Config
from screening.service.health import HealthCheck
from screening.service.history import History
from screening.service.metrics import Metrics
from screening.service.streams import Streams
from screening.service.tokens import read_tokens


class Worker:
    def __init__(self, config: Config) -> None:
        self.config = config
        self.streams = Streams(config)
        self.admission = Admission(lambda: read_tokens(self.streams.store), config.rate)
        self.health = HealthCheck(self.streams)
        self.metrics = Metrics()
        self._queues: dict[str, CommitQueue] = {}
        self._histories: dict[str, History] = {}

    async def queue(self, name: str) -> CommitQueue:
        if name not in self._queues:
            served = await asyncio.to_thread(self.streams.get, name)
            if name not in self._queues:
                self._queues[name] = CommitQueue(served, self.metrics.commit_seconds.observe)
        return self._queues[name]

    def history(self, name: str) -> History:
        return self._histories.setdefault(name, History(self.streams.store, name))

    def close(self) -> None:
        for queue in self._queues.values():
            queue.close()
        self.streams.close()


def worker_of(request: Request) -> Worker:
    worker: Worker = request.app.state.worker
    return worker
