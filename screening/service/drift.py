"""From the monitor's findings to alarms on record. The scheduled job and `screening monitor` share this."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

from screening.monitor import ACTOR
from screening.monitor.monitor import Drift, Monitor
from screening.streams.stream import Stream


def check_drift(
    stream: Stream, monitor: Monitor, turn: Callable[[], AbstractContextManager[None]] = nullcontext
) -> list[Drift]:
    """Bring the monitor up to date, and record and return the alarms that the log lacks."""
    with turn(), stream.journal.lock:
        last, alarms = stream.journal.refresh().receipt, stream.journal.alarms()
    monitor.catch_up(stream.journal.reader, last)
    on_record = {(alarm["at"], alarm["subject"], alarm["check"]) for alarm in alarms}
    recorded = []
    for drift in monitor.found:
        if drift[:3] not in on_record:
            with turn():
                if stream.alarm(drift.subject, drift.check, drift.at, drift.message, actor=ACTOR):
                    recorded.append(drift)
    return recorded
