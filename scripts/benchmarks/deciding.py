"""One decision through the library."""

from collections.abc import Iterator

import numpy as np
import redis

import screening
from scripts.benchmarks.measure import compare, duration, seconds
from scripts.benchmarks.workbench import Workbench

_TURN = 100
"""Calls that one side makes in a row. Short turns share the disk's moods between the two sides."""


def durable(bench: Workbench) -> Iterator[str]:
    with bench.redis("durable") as server:
        stream, client = bench.open("s", server.url), redis.Redis.from_url(server.url)
        stream.decide(*next(bench.candidates("first", 1)))
        (record,) = stream.store.read("s", 2, 1)
        pairs, tails = [], []
        for repeat in range(bench.repeats):
            ours, theirs = [], []
            for turn in range(bench.size(20)):
                ours += [
                    seconds(stream.decide, *each) for each in bench.candidates(f"{repeat}-{turn}", _TURN)
                ]
                theirs += [seconds(client.xadd, "bare", {"r": record}) for _ in range(_TURN)]
            pairs.append((np.median(ours), np.median(theirs)))
            tails.append(np.percentile([ours, theirs], 99, axis=1))
    extra = "p99: {} against {}.".format(*map(duration, np.median(tails, axis=0)))
    yield compare(f"one durable decision over an XADD of {len(record)} bytes", pairs, at_most=2, extra=extra)


def late(bench: Workbench) -> Iterator[str]:
    old, pairs = bench.long_stream, []
    arrival = old.status().decided
    for repeat in range(bench.repeats):
        young = bench.open("young", f"sqlite:///{bench.folder}/young-{repeat}.db")
        young.decide_many(bench.people("Y", 1000))
        times = [
            (seconds(old.decide, *each), seconds(young.decide, *each))
            for each in bench.candidates(f"Z{repeat}", 300)
        ]
        pairs.append(tuple(np.median(times, axis=0)))
    extra = f"State: {_state(old)} against {_state(young)}."
    yield compare(f"a decision at arrival {arrival:,} over one at 1,000", pairs, at_most=1.2, extra=extra)


def _state(stream: screening.Stream) -> str:
    position = stream.journal.refresh()
    return f"{len(position.state.balance)} floats in {len(position.head().state)} bytes"
