"""Prometheus metrics. They need no token, so they say nothing of who was enrolled, or how many."""

import os
from collections.abc import Iterator, Mapping
from datetime import datetime
from pathlib import Path

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector

from screening.service.health import FAULTS, StreamHealth
from screening.service.job_runs import STARVING

STATUSES = ("open", "paused", "full", "closed", *FAULTS)
_COMMIT_BUCKETS_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 1, 2.5)


class Metrics:
    """Counts are summed over the server's workers. Gauges come from the store, so all workers agree."""

    def __init__(self) -> None:
        self._registry = CollectorRegistry()
        shared = os.environ.get("PROMETHEUS_MULTIPROC_DIR")
        if shared:
            MultiProcessCollector(self._registry)  # type: ignore[no-untyped-call]
        own = None if shared else self._registry
        self._requests = Counter("screening_requests", "Requests answered.", ["route", "code"], registry=own)
        self._counters: dict[tuple[str, int], Counter] = {}
        self.commit_seconds = Histogram(
            "screening_commit_seconds",
            "Time to decide and store the arrivals that waited together.",
            buckets=_COMMIT_BUCKETS_SECONDS,
            registry=own,
        )
        if shared:
            self._requests.labels("other", 404)  # The first counter creates the file.
            _allocate(Path(shared))

    def count(self, route: str, code: int) -> None:
        if (route, code) not in self._counters:
            self._counters[route, code] = self._requests.labels(route, code)
        self._counters[route, code].inc()

    def text(self, store_up: bool, streams: Mapping[str, StreamHealth]) -> bytes:
        return generate_latest(self._registry) + generate_latest(_Gauges(store_up, streams))


class _Gauges(Collector):
    def __init__(self, store_up: bool, streams: Mapping[str, StreamHealth]) -> None:
        self._store_up, self._streams = store_up, streams

    def collect(self) -> Iterator[Metric]:
        yield GaugeMetricFamily("screening_store_up", "1 if a decision can be stored.", self._store_up)
        status = _gauge("stream_status", "1 for the stream's present status.", "status")
        records = _gauge("stream_records", "Records in the log, of every kind.")
        alarms = _gauge("stream_alarms", "Alarms on record.")
        starving = _gauge("stream_starving", "1 if the level is too low to enroll in practice.")
        failed = _gauge("job_failed", "1 if the job's latest run failed.", "task")
        ran = _gauge("job_last_run_timestamp_seconds", "When the job's latest run ended.", "task")
        for name, health in self._streams.items():
            for each in STATUSES:
                status.add_metric([name, each], health.status == each)
            if health.records:
                records.add_metric([name], health.records)
                alarms.add_metric([name], health.alarms)
                starving.add_metric([name], any(run.message == STARVING for run in health.jobs))
            for run in health.jobs:
                failed.add_metric([name, run.job], not run.ok)
                ran.add_metric([name, run.job], datetime.fromisoformat(run.time).timestamp())
        yield from (status, records, alarms, starving, failed, ran)


def _allocate(folder: Path) -> None:
    """The counts are in sparse mapped files. On a full disk, writing a new page would kill the worker."""
    for path in folder.glob(f"*_{os.getpid()}.db"):
        with path.open("r+b") as file:
            file.write(path.read_bytes())


def _gauge(name: str, meaning: str, *labels: str) -> GaugeMetricFamily:
    # Prometheus keeps the label "job" for itself, so ours is "task".
    return GaugeMetricFamily(f"screening_{name}", meaning, labels=["stream", *labels])
