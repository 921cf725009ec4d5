"""Runs each job on each stream when it is due, once across all the servers of a store."""

import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial

from apscheduler.schedulers.background import BackgroundScheduler

from screening.errors import ScreeningError
from screening.ledger.records import now
from screening.service.config import Config
from screening.service.job_runs import last_run, record_run
from screening.service.jobs import Jobs
from screening.service.lease import lease
from screening.service.refusals import log_outage
from screening.service.streams import Served, Streams
from screening.streams.status import JOBS, JobRun, job_key

_TICK_SECONDS_MAX = 5.0
_NICENESS = 5
_log = logging.getLogger("screening")


def run_jobs(config: Config) -> None:
    """Run until SIGTERM."""
    if sys.platform != "win32":
        os.nice(_NICENESS)
    stopped = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: stopped.set())
    runner = Runner(config)
    scheduler = BackgroundScheduler(timezone=UTC)
    for job in JOBS:
        # The store says when a job is due, so a restart neither repeats a run nor puts it off.
        scheduler.add_job(
            runner.run_due,
            "interval",
            args=[job],
            seconds=min(config.check_seconds, config.backup_seconds, _TICK_SECONDS_MAX),
            next_run_time=datetime.now(UTC),
            coalesce=True,
            misfire_grace_time=None,
        )
    scheduler.start()
    stopped.wait()
    scheduler.shutdown()


class Runner:
    def __init__(self, config: Config) -> None:
        self._config, self._streams, self._jobs = config, Streams(config), Jobs(config)

    def run_due(self, job: str) -> list[JobRun]:
        """Run `job` on each stream that is due and that no other server is running it on."""
        runs = []
        try:
            for name in self._streams.names():
                if self._is_due(name, job):
                    with lease(self._streams.store, job_key(name, job)) as held:
                        # Another server may have ended a run between the first look and the lease.
                        if held and self._is_due(name, job):
                            runs.append(
                                record_run(self._streams.store, name, job, partial(self._run, name, job))
                            )
        except ScreeningError as error:
            log_outage(error)
        return runs

    def _is_due(self, name: str, job: str) -> bool:
        last, every_seconds = last_run(self._streams.store, name, job), self._config.check_seconds
        if last is None:
            return True
        if job == "backup":
            every_seconds = (
                self._config.backup_seconds if last.ok else min(every_seconds, self._config.backup_seconds)
            )
        # A run far in the future was made under a wrong clock, and must not put off the next for ever.
        return abs(time.time() - datetime.fromisoformat(last.time).timestamp()) >= every_seconds

    def _run(self, name: str, job: str) -> JobRun:
        work: Callable[[Served], str] = getattr(self._jobs, job)
        try:
            served = self._streams.get(name)
            served.refresh()
            ok, message = True, work(served)
        except (ScreeningError, OSError) as error:
            _log.error('The %s job failed on stream "%s": %s', job, name, error)
            ok, message = False, str(error)
        except Exception as error:
            _log.exception('The %s job failed on stream "%s".', job, name)
            ok, message = False, f"An unexpected {type(error).__name__}. The server's log has the details."
        return JobRun(job=job, time=now(), ok=ok, message=message)
