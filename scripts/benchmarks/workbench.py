"""The model, the files and the streams that the benchmarks share."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

import screening
from screening.learn.fit import Details, fit_details
from screening.learn.options import Options
from screening.study.scenarios import Scenario
from screening.tables import write_table
from tests.support.servers import RedisServer

_CHUNK_ROWS = 100_000


@dataclass
class Workbench:
    folder: Path
    scale: float
    repeats: int
    covariates: int

    def size(self, rows: int) -> int:
        return max(round(rows * self.scale), 1)

    @cached_property
    def names(self) -> list[str]:
        return [f"x{number + 1}" for number in range(self.covariates)]

    @cached_property
    def fitted(self) -> Details:
        """A forest, on a trial of 1,000 in which x1 and x2 matter."""
        rng = np.random.default_rng(0)
        trial = self.people("T", 1000) | Scenario("linear", trial_rows=1000).trial(rng)
        return fit_details(
            trial, Options(treatment="arm", outcome="y", covariates=self.names, learner="forest")
        )

    @cached_property
    def model(self) -> Path:
        self.fitted.model.save(self.folder / "forest.model")
        return self.folder / "forest.model"

    def people(self, prefix: str, count: int) -> dict:
        """Candidates whose covariates have four decimals, as measurements do."""
        rng = np.random.default_rng(list(prefix.encode()))
        covariates = {name: rng.uniform(-0.99, 0.99, count).round(4) for name in self.names}
        return {"id": [f"{prefix}-{number:07}" for number in range(count)]} | covariates

    def candidates(self, prefix: str, count: int) -> Iterator[tuple[str, dict]]:
        people = self.people(prefix, count)
        rows = zip(*(people[name].tolist() for name in self.names), strict=True)
        return zip(people["id"], (dict(zip(self.names, row, strict=True)) for row in rows), strict=True)

    def csv(self, count: int) -> Path:
        path = self.folder / f"{count}.csv"
        if not path.exists():
            write_table(self.people("C", count), path)
        return path

    def open(self, name: str, store: str) -> screening.Stream:
        return screening.open_stream(name, model=self.model, fdr=0.15, store=store)

    def redis(self, name: str) -> RedisServer:
        """A server with `appendfsync always`. Rewrites are off, so that none falls into one side's turn."""
        return RedisServer(self.folder / name, "auto-aof-rewrite-percentage 0")

    @cached_property
    def long_stream(self) -> screening.Stream:
        """A million decisions, in SQLite."""
        stream, total = self.open("long", f"sqlite:///{self.folder}/long.db"), self.size(10**6)
        for start in range(0, total, _CHUNK_ROWS):
            stream.decide_many(self.people(f"L{start // _CHUNK_ROWS:03}", min(_CHUNK_ROWS, total - start)))
        return stream
