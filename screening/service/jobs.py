"""What the scheduled jobs do. Each takes a stream, and says what it found or raises why it failed."""

import logging
import math
import time

from screening.errors import VerificationError
from screening.monitor.monitor import Monitor
from screening.service.config import Config
from screening.service.drift import check_drift
from screening.service.job_runs import STARVING, last_run
from screening.service.streams import Served
from screening.streams.replay import Replayer
from screening.tables.cells import printable

REPLAY_AFRESH_SECONDS = 24 * 3600
_log = logging.getLogger("screening")


class Jobs:
    """What is kept between runs only saves time: all of it is rebuilt from the log."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._replayers: dict[str, tuple[Replayer, float]] = {}
        self._damage_seen_at: dict[str, float] = {}
        self._monitors: dict[str, Monitor] = {}

    def verify(self, served: Served) -> str:
        """Replay the new records, or all of them if an old one could have been changed."""
        store, name = served.stream.store, served.stream.name
        # After a fault a replayer is of no use, so it is put back only after a success.
        replayer, started = self._replayers.pop(name, (None, 0.0))
        last = last_run(store, name, "verify")
        oldest = max(time.monotonic() - REPLAY_AFRESH_SECONDS, self._damage_seen_at.get(name, -math.inf))
        # Another server's failure may be in a record that this one replayed while it was sound.
        if replayer is None or last is None or not last.ok or started < oldest:
            started, replayer = time.monotonic(), Replayer.of_stream(store, name)
        replayer.catch_up(store)
        self._replayers[name] = replayer, started
        return f"Every record replays, up to record {replayer.position.receipt.seq:,}."

    def backup(self, served: Served) -> str:
        journal = served.stream.journal
        # Another server may have written to the same folder.
        journal.expect(served.backups.latest())
        try:
            path = served.backups.update(served.refresh().receipt, self._config.backups_kept)
        except VerificationError:
            self._damage_seen_at[journal.stream] = time.monotonic()
            raise
        return f"The latest backup replays: {path}."

    def drift(self, served: Served) -> str:
        stream = served.stream
        if stream.name not in self._monitors:
            self._monitors[stream.name] = Monitor(stream.model, stream.scorer.weights)
        monitor = self._monitors[stream.name]
        for drift in check_drift(stream, monitor, served.witness.turn):
            # The alarm's own message can hold candidates' ids.
            about = f"{printable(drift.subject)} ({drift.check}) at record {drift.at}"
            _log.warning('Alarm on stream "%s": %s. `screening status` says more.', stream.name, about)
        return f"Arrivals checked: {monitor.arrivals:,}. Alarms: {len(monitor.found):,}."

    def starving(self, served: Served) -> str:
        stream, journal = served.stream, served.stream.journal
        with journal.lock:
            warning = journal.position.status != "closed" and stream.scorer.starving(journal.position.state)
        return STARVING if warning else "The stream is not starving."
