import asyncio
import threading

import pytest

from screening.errors import ConflictError, StoreError
from screening.ledger.words import Actor
from screening.service.commits import CommitQueue
from screening.service.config import WAITING_MAX
from screening.service.refusals import Refusal
from screening.service.streams import Streams
from screening.streams.decision import Decision

NORTH = Actor("north")


class SlowStore:
    """Holds the first commit until `release` is set, and notes the size of each."""

    def __init__(self, store, monkeypatch):
        self.sizes, self.failure = [], None
        self.entered, self.release = threading.Event(), threading.Event()
        self._append = store.append
        monkeypatch.setattr(store, "append", self.append)

    def append(self, stream, after, records, ids, head):
        self.entered.set()
        assert self.release.wait(60)
        self.sizes.append(len(records))
        if self.failure:
            raise self.failure
        return self._append(stream, after, records, ids, head)


@pytest.fixture
def queue(stream, configure, memory_url):
    streams = Streams(configure(memory_url))
    queue = CommitQueue(streams.get("stage-2"), lambda _: None)
    yield queue
    queue.close()
    streams.close()


@pytest.fixture
def store(stream, monkeypatch):
    return SlowStore(stream.store, monkeypatch)


def behind_a_commit(queue, store, arrivals, meanwhile=lambda: None):
    """The answers to a first arrival, and to those that come while its commit is under way."""

    async def run():
        answers = [queue.submit("first", [0.5, 0.5], NORTH)]
        await asyncio.to_thread(store.entered.wait)
        try:
            answers += [queue.submit(id, inputs, NORTH) for id, inputs in arrivals]
            meanwhile()
        finally:
            store.release.set()
        return await asyncio.gather(*answers, return_exceptions=True)

    return asyncio.run(run())


def test_arrivals_that_wait_commit_together_in_order_and_the_queue_is_bounded(queue, store):
    def one_more():
        with pytest.raises(Refusal) as refusal:
            queue.submit("late", [0.0, 0.0], NORTH)
        assert refusal.value.status == 503

    arrivals = [(f"P-{n}", [0.1, n / WAITING_MAX]) for n in range(WAITING_MAX)]
    answers = behind_a_commit(queue, store, arrivals, one_more)
    assert store.sizes == [1, 1000, 1000, 1000, 1000]
    assert [(each.seq, each.id) for each in answers[1:]] == [(n + 3, f"P-{n}") for n in range(WAITING_MAX)]


def test_repeats_within_one_commit_are_decided_once(queue, store):
    _, new, again, other = behind_a_commit(queue, store, [("A", [0, 0]), ("A", [0, 0]), ("A", [1, 1])])
    assert (new.duplicate, again.duplicate, again.receipt) == (False, True, new.receipt)
    assert isinstance(other, ConflictError)


def test_a_failed_commit_fails_those_behind_it_at_once_and_the_queue_goes_on(queue, store):
    store.failure = StoreError("down")
    assert behind_a_commit(queue, store, [("A", [0, 0]), ("B", [0, 0])]) == [store.failure] * 3
    assert store.sizes == [1]
    store.failure = None
    assert all(isinstance(each, Decision) for each in behind_a_commit(queue, store, [("A", [0, 0])]))
