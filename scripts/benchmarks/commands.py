"""Whole commands, start-up included, each in a process of its own."""

import pickle
import sys
from collections.abc import Iterator

import redis

from screening.ledger.reading import pages
from scripts.benchmarks.measure import SCREENING, compare, process, seconds
from scripts.benchmarks.workbench import Workbench

_PREDICT = """
import pickle, sys, pandas
forest = pickle.load(open(sys.argv[1], "rb"))
forest.predict(pandas.read_csv(sys.argv[2]).drop(columns="id").to_numpy())
"""
_PARSE_AND_HASH = """
import hashlib, json, sys
for line in open(sys.argv[1], "rb"):
    json.loads(line), hashlib.sha256(line).hexdigest()
"""
_START_PAIRS = 7


def decide(bench: Workbench) -> Iterator[str]:
    count, pairs = bench.size(100_000), []
    for repeat in range(bench.repeats):
        with bench.redis(f"decide-{repeat}") as server:
            stream, client = bench.open("s", server.url), redis.Redis.from_url(server.url)
            ours = process(SCREENING, "decide", "s", bench.csv(count), "--store", server.url)
            written = list(pages(stream.store, "s", 1, count + 1))
            pairs.append((ours.seconds, seconds(_pipeline, client, written)))
    extra = f"Peak {ours.megabytes:.0f} MB."
    yield compare(f"decide on {count:,} rows over pipelined XADDs", pairs, at_most=5, extra=extra)


def _pipeline(client: redis.Redis, written: list[list[bytes]]) -> None:
    for page in written:
        pipeline = client.pipeline(transaction=False)
        for record in page:
            pipeline.xadd("bare", {"r": record})
        pipeline.execute()


def batch(bench: Workbench) -> Iterator[str]:
    count, forest, pairs = bench.size(10**6), bench.folder / "forest.pickle", []
    forest.write_bytes(pickle.dumps(bench.fitted.original.estimator))
    for _ in range(bench.repeats):
        out = "--out", bench.folder / "screened.csv", "--force"
        ours = process(SCREENING, "batch", bench.model, bench.csv(count), "--fdr", 0.15, *out)
        theirs = process(sys.executable, "-c", _PREDICT, forest, bench.csv(count))
        pairs.append((ours.seconds, theirs.seconds))
    extra = f"Peak {ours.megabytes:.0f} MB against {theirs.megabytes:.0f} MB."
    yield compare(f"batch on {count:,} rows over read_csv and predict", pairs, at_most=1.5, extra=extra)


def replay(bench: Workbench) -> Iterator[str]:
    log, pairs = bench.folder / "long.jsonl", []
    count = int(bench.long_stream.export(log).partition(":")[0])
    for _ in range(bench.repeats):
        ours = process(SCREENING, "replay", log)
        pairs.append((ours.seconds, process(sys.executable, "-c", _PARSE_AND_HASH, log).seconds))
    extra = f"Peak {ours.megabytes:.0f} MB, for a log of {log.stat().st_size / 2**20:.0f} MB."
    yield compare(f"replay of {count:,} records over parsing and hashing", pairs, at_most=5, extra=extra)


def start(bench: Workbench) -> Iterator[str]:
    def importing(modules: str) -> float:
        return process(sys.executable, "-c", f"import {modules}").seconds

    count = _START_PAIRS * bench.repeats
    pairs = [(process(SCREENING, "--help").seconds, importing("click")) for _ in range(count)]
    yield compare("--help over importing click", pairs, at_most=2)

    store, one, pairs = f"sqlite:///{bench.folder}/start.db", bench.folder / "one.csv", []
    bench.open("s", store)
    for id, covariates in bench.candidates("S", count):
        one.write_text(f"id,{','.join(covariates)}\n{id},{','.join(map(str, covariates.values()))}\n")
        ours = process(SCREENING, "decide", "s", one, "--store", store)
        pairs.append((ours.seconds, importing("numpy, onnxruntime, pydantic")))
    yield compare("decide for one over importing numpy, onnxruntime and pydantic", pairs, at_most=2)
