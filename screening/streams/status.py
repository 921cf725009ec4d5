"""Where a stream stands, for people and for monitoring."""

import orjson

from screening.frozen import Frozen
from screening.rules.strata_table import Strata
from screening.stores.base import Store
from screening.streams.guarantee import guarantee_at
from screening.streams.journal import Journal
from screening.streams.roster import Roster
from screening.streams.scorer import Scorer

JOBS = ("verify", "backup", "drift", "starving")


class JobRun(Frozen):
    """The latest run of one of the service's scheduled jobs on one stream."""

    job: str
    time: str
    ok: bool
    message: str


class Alarm(Frozen):
    seq: int
    time: str
    subject: str
    check: str
    at: int
    message: str


class Status(Frozen):
    stream: str
    status: str
    rule: str
    fdr: float | None
    decided: int
    enrolled: int
    """Those who later withdrew included."""
    level: float
    """The level that the next arrival will meet."""
    wealth: float | None
    receipt: str
    model: str
    guarantee: str
    strata: Strata | None
    alarms: tuple[Alarm, ...]
    jobs: tuple[JobRun, ...]
    warnings: tuple[str, ...]
    format: int
    target: int | None
    active: int
    """Enrolled, and not withdrawn."""
    withdrawn: int
    corrections: int
    reversals: int
    """Enrollments that a correction undid."""
    requests: int
    """Corrections that wait for an answer."""


def job_key(stream: str, job: str) -> str:
    """The key, outside the chain, that holds a `JobRun` as JSON."""
    return f"job:{stream}:{job}"


def read_status(journal: Journal, scorer: Scorer, roster: Roster) -> Status:
    journal.catch_up()
    with journal.lock:
        position, alarms = journal.refresh(), journal.alarms()
    settings = scorer.settings
    if settings.format == 1 and position.receipt.seq > 1 + position.state.decided + position.alarms:
        # Some of its records may be notes, and its head does not count those.
        position = roster.position()
    state, tally = position.state, position.tally
    jobs = _job_runs(journal.store, journal.stream)
    warnings = [f"The {run.job} job failed at {run.time}: {run.message}" for run in jobs if not run.ok]
    if position.status != "closed" and (starving := scorer.starving(state)):
        warnings.append(starving)
    return Status(
        stream=journal.stream,
        status=position.status,
        rule=settings.rule.name,
        fdr=settings.fdr,
        decided=state.decided,
        enrolled=position.enrolled,
        level=settings.rule.level(state),
        wealth=settings.rule.wealth(state),
        receipt=str(position.receipt),
        model=settings.model_sha256,
        guarantee=guarantee_at(position, scorer.statement),
        strata=settings.strata,
        alarms=tuple(Alarm(**{name: alarm[name] for name in Alarm.model_fields}) for alarm in alarms),
        jobs=jobs,
        warnings=tuple(warnings),
        format=settings.format,
        target=settings.target,
        active=position.active,
        withdrawn=tally.withdrawn,
        corrections=tally.corrections,
        reversals=tally.reversals,
        requests=tally.requests,
    )


def _job_runs(store: Store, stream: str) -> tuple[JobRun, ...]:
    values = (store.get(job_key(stream, job)) for job in JOBS)
    return tuple(JobRun.model_validate(orjson.loads(value)) for value in values if value is not None)
