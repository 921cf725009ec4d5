"""Reading a long stream, beside reading one a tenth as long."""

from collections.abc import Iterator

import numpy as np

import screening
from scripts.benchmarks.measure import compare, duration, seconds
from scripts.benchmarks.workbench import Workbench

_SITES = 10
_CALLS = 100
_READS = {
    "a page of the list": lambda stream, id: stream.page(),
    "a page of one site's enrolled": lambda stream, id: stream.page(sites=["site-0"], status="enrolled"),
    "a search": lambda stream, id: stream.page(search=id),
    "the counts by site": lambda stream, id: stream.sites(),
    "a look-up": lambda stream, id: stream.explain(id),
}


def listing(bench: Workbench) -> Iterator[str]:
    count = bench.size(200_000)
    (long, long_ids), (short, short_ids) = _filled(bench, count), _filled(bench, count // 10)
    first = seconds(_READS["a search"], long, long_ids[0])
    for title, read in _READS.items():
        pairs = []
        for repeat in range(bench.repeats):
            rng = np.random.default_rng(repeat)
            asked = zip(*(rng.choice(ids, _CALLS).tolist() for ids in (long_ids, short_ids)), strict=True)
            times = [(seconds(read, long, one), seconds(read, short, other)) for one, other in asked]
            pairs.append(tuple(np.median(times, axis=0)))
        yield compare(f"{title} at {count:,} decisions over {count // 10:,}", pairs, at_most=2)
    yield f"A process's first search reads the log, in {duration(first)} at {count:,} decisions."


def _filled(bench: Workbench, count: int) -> tuple[screening.Stream, list[str]]:
    stream, ids = bench.open("s", f"sqlite:///{bench.folder}/list-{count}.db"), []
    for site in range(_SITES):
        people = bench.people(f"S{site}", max(count // _SITES, 1))
        stream.decide_many(people, actor=f"site-{site}")
        ids += people["id"]
    return stream, ids
