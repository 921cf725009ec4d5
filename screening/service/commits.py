"""Arrivals that wait together commit together."""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from screening.errors import StoreError
from screening.ledger.reading import PAGE_RECORDS
from screening.ledger.words import Actor
from screening.service.config import WAITING_MAX
from screening.service.refusals import Refusal
from screening.service.streams import Served
from screening.streams.stream import Answer


class _Arrival(NamedTuple):
    id: str
    inputs: list[float]
    actor: Actor
    answer: asyncio.Future[Answer]


class CommitQueue:
    """One stream's queue in one worker. While a commit is under way, the next one gathers."""

    def __init__(self, served: Served, observe_commit: Callable[[float], None]) -> None:
        self.stream = served.stream
        self._served, self._observe_commit = served, observe_commit
        self._waiting: deque[_Arrival] = deque()
        self._draining: asyncio.Task[None] | None = None
        # A thread of its own, so that no download or slow read can keep a commit waiting for one.
        self._thread = ThreadPoolExecutor(1, "commit")

    def submit(self, id: str, inputs: list[float], actor: Actor) -> asyncio.Future[Answer]:
        if len(self._waiting) >= WAITING_MAX:
            raise Refusal(503, "unavailable", "Too many candidates are waiting. Send the same request again.")
        answer = asyncio.get_running_loop().create_future()
        self._waiting.append(_Arrival(id, inputs, actor, answer))
        if self._draining is None:
            self._draining = asyncio.create_task(self._drain())
        return answer

    def close(self) -> None:
        self._thread.shutdown()

    async def _drain(self) -> None:
        loop = asyncio.get_running_loop()
        while self._waiting:
            batch: list[_Arrival] = []
            try:
                answers = await loop.run_in_executor(self._thread, self._commit, batch)
            except Exception as error:
                if isinstance(error, StoreError) or not batch:
                    # Those behind would only wait for the same failure.
                    batch += self._take(WAITING_MAX)
                for arrival in batch:
                    if not arrival.answer.done():
                        arrival.answer.set_exception(error)
            else:
                for arrival, answer in zip(batch, answers, strict=True):
                    if not arrival.answer.done():
                        arrival.answer.set_result(answer)
        self._draining = None

    def _commit(self, batch: list[_Arrival]) -> list[Answer]:
        """Fill `batch` only once it is this worker's turn, so that all who came meanwhile are in it."""
        with self._served.witness.turn():
            started = time.perf_counter()
            batch += self._take(PAGE_RECORDS)
            ids, inputs, actors, _ = zip(*batch, strict=True)
            answers = self.stream.submit(ids, np.array(inputs), actors)
        self._observe_commit(time.perf_counter() - started)
        return answers

    def _take(self, most: int) -> list[_Arrival]:
        return [self._waiting.popleft() for _ in range(min(most, len(self._waiting)))]
