"""Who waits for whom, among the requests and workers of one server."""

import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import screening
from screening.errors import StoreError
from screening.ledger.reading import PAGE_RECORDS
from screening.service import witness
from screening.study.scenarios import Scenario
from tests.support.servers import RedisServer
from tests.support.service import STREAM


@pytest.fixture(autouse=True)
def _every_wait_is_long(monkeypatch):
    monkeypatch.setattr(witness, "_WAIT_SECONDS_MAX", 0)


def test_a_worker_that_rebuilds_a_long_stream_holds_up_no_other_and_refuses_nobody(
    model, sqlite_url, start_worker, monkeypatch
):
    stream = screening.open_stream("stage-2", model=model, fdr=0.15, preset="textbook", store=sqlite_url)
    stream.decide_many(
        pd.DataFrame(Scenario("linear").candidates(np.random.default_rng(0), 2 * PAGE_RECORDS))
    )
    running = start_worker(sqlite_url).with_tokens()
    running.submit("north", "N-1")
    starting = start_worker(sqlite_url).with_tokens(running.tokens)
    store, rebuilding, go_on = starting.app.state.worker.streams.store, threading.Event(), threading.Event()

    def read(name, start, count, read=store.read):
        if count == PAGE_RECORDS:
            rebuilding.set()
            go_on.wait()
        return read(name, start, count)

    monkeypatch.setattr(store, "read", read)
    with ThreadPoolExecutor(3) as pool:
        try:
            first = pool.submit(starting.get, "north", STREAM)
            assert rebuilding.wait(30)
            behind = pool.submit(starting.submit, "north", "N-3")
            assert pool.submit(running.submit, "north", "N-2").result(30).status_code == 201
        finally:
            go_on.set()
    assert (first.result().status_code, behind.result().status_code) == (200, 201)


@pytest.mark.parametrize("preset", ["conformal", "textbook"])
def test_behind_a_store_that_hangs_requests_share_its_timeout(model, tmp_path, start_worker, preset):
    with RedisServer(tmp_path / "redis") as redis:
        screening.open_stream("stage-2", model=model, fdr=0.15, preset=preset, store=redis.url)
        served = start_worker(f"{redis.url}?timeout=1").app.state.worker.streams.get("stage-2")
        redis.process.send_signal(signal.SIGSTOP)
        with ThreadPoolExecutor(8) as pool:
            errors = [str(each.exception()) for each in [pool.submit(served.refresh) for _ in range(8)]]
    assert sum("Timeout" in error for error in errors) == 1
    assert sum("was waiting behind" in error for error in errors) == 7


def test_a_failure_that_a_later_turn_has_got_past_refuses_no_waiter(stream, api, start_worker, monkeypatch):
    waiter, other = (
        each.app.state.worker.streams.get("stage-2") for each in (api, start_worker(api.config.store))
    )

    def meanwhile():
        with pytest.raises(StoreError), other.witness.turn():
            raise StoreError("One reply was lost.")
        other.refresh()

    monkeypatch.setattr(waiter.stream.journal, "catch_up", meanwhile)
    assert waiter.refresh().status == "open"
