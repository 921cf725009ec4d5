"""All that one worker process holds. None of it is needed to carry on after the worker is killed."""

import asyncio

from starlette.requests import Request

from screening.service.access import Gate
from screening.service.config import Config
from screening.service.desk import Desk
from screening.service.health import Lookout
from screening.service.history import History
from screening.service.metrics import Metrics
from screening.service.streams import Streams
from screening.service.tokens import read_tokens


class Worker:
    def __init__(self, config: Config) -> None:
        self.config = config
        self.streams = Streams(config)
        self.gate = Gate(lambda: read_tokens(self.streams.store), config.rate)
        self.lookout = Lookout(self.streams)
        self.metrics = Metrics()
        self._desks: dict[str, Desk] = {}
        self._histories: dict[str, History] = {}

    async def desk(self, name: str) -> Desk:
        if name not in self._desks:
            served = await asyncio.to_thread(self.streams.get, name)
            if name not in self._desks:
                self._desks[name] = Desk(served, self.metrics.commit_seconds.observe)
        return self._desks[name]

    def history(self, name: str) -> History:
        return self._histories.setdefault(name, History(self.streams.store, name))

    def close(self) -> None:
        for desk in self._desks.values():
            desk.close()
        self.streams.close()


def worker_of(request: Request) -> Worker:
    worker: Worker = request.app.state.worker
    return worker
