"""The textbook rules beside the package online-fdr."""

import time
from collections.abc import Iterator
from functools import partial

import numpy as np
from online_fdr.p_values.investing.addis.addis import Addis
from online_fdr.p_values.investing.lond.lond import Lond
from online_fdr.p_values.investing.lord.plus_plus import LordPlusPlus
from online_fdr.p_values.investing.saffron.saffron import Saffron

import screening
from screening.rules import lond
from scripts.benchmarks.measure import compare, duration, seconds
from scripts.benchmarks.workbench import Workbench

Q = 0.15
PEERS = {
    "lond": lambda: Lond(Q),
    "lond-dep": lambda: Lond(Q, dependent=True),
    "lord": lambda: LordPlusPlus(Q, Q / 10),
    "saffron": lambda: Saffron(Q, Q / 2, 0.5),
    "addis": lambda: Addis(Q, Q / 2, 0.25, 0.5),
}
_PEER_ROWS_MAX = 20_000
"""The peer's time grows with the square of the count: at 100,000 it would take half an hour for one rule."""


def textbook(bench: Workbench) -> Iterator[str]:
    rng, count = np.random.default_rng(0), bench.size(10_000)
    p_values = rng.random(count) * np.where(rng.permutation(count) % 2, 1e-9, 1)
    for name, make_peer in PEERS.items():
        ours = partial(screening.apply_rule, p_values, rule=name, fdr=Q, preset="textbook")
        decisions = ours()["reject"].tolist()
        if count > _PEER_ROWS_MAX:
            yield f"{name} on {count:,} p-values: {duration(seconds(ours))}, with no peer."
            continue
        pairs = []
        for _ in range(bench.repeats):
            # Each run must work out its own γ, as the peer does.
            lond._spent.cache_clear()
            peer, start = make_peer(), time.perf_counter()
            theirs = [bool(peer.test_one(p_value)) for p_value in p_values.tolist()]
            pairs.append((time.perf_counter() - start, seconds(ours)))
            if theirs != decisions:
                raise RuntimeError(f"online-fdr decides otherwise under {name}.")
        extra = f"Both reject the same {sum(decisions):,}."
        yield compare(f"online-fdr over {name} on {count:,} p-values", pairs, at_least=200, extra=extra)
