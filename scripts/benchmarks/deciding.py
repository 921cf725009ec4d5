"""One decision through the library."""

from collections.abc import Iterator

import numpy as np
import redis

import screening
from screening import rules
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


def cuts(bench: Workbench) -> Iterator[str]:
    """In memory, where no disk hides the rule's own cost."""
    lord = bench.open("lord", "memory://")
    for name in rules.names("open"):
        if name in rules.names("batch"):
            target = {"fdr": 0.15} if "fdr" in rules.find(name).takes else {}
            fixed = screening.open_stream(name, model=bench.model, rule=name, store="memory://", **target)
            pairs = [
                _in_turns(fixed, lord, bench.candidates(f"{name}{k}", 1000)) for k in range(bench.repeats)
            ]
            yield compare(f"a decision under {name} over one under LORD++", pairs, at_most=1)


def late(bench: Workbench) -> Iterator[str]:
    old, pairs = bench.long_stream, []
    arrival = old.status().decided
    for repeat in range(bench.repeats):
        young = bench.open("young", f"sqlite:///{bench.folder}/young-{repeat}.db")
        young.decide_many(bench.people("Y", 1000))
        pairs.append(_in_turns(old, young, bench.candidates(f"Z{repeat}", 300)))
    extra = f"State: {_state(old)} against {_state(young)}."
    yield compare(f"a decision at arrival {arrival:,} over one at 1,000", pairs, at_most=1.2, extra=extra)


def _in_turns(one: screening.Stream, other: screening.Stream, candidates: Iterator) -> tuple[float, float]:
    """Each stream's median time for a decision. They take turns to go first, which warms the caches."""
    times = []
    for number, each in enumerate(candidates):
        order = 1 if number % 2 else -1
        times.append([seconds(stream.decide, *each) for stream in (one, other)[::order]][::order])
    return tuple(np.median(times, axis=0))


def _state(stream: screening.Stream) -> str:
    position = stream.journal.refresh()
    return f"{len(position.state.balance)} floats in {len(position.head().state)} bytes"
