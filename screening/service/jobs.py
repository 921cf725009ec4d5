"""What the scheduled jobs do. Each takes a stream, and says what it found or raises why it failed."""

import logging
import time

from screening.monitor.monitor import Monitor
from screening.service.config import Config
from screening.service.drift import check_drift
from screening.service.health import STARVING
from screening.service.streams import Served
from screening.streams.replay import Replayer
from screening.streams.status import JobRun, job_key
from screening.tables.cells import printable

REPLAY_AFRESH_SECONDS = 24 * 3600
_log = logging.getLogger("screening")


class Jobs:
    """What is kept between runs only saves time: all of it is rebuilt from the log."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._replayers: dict[str, tuple[Replayer, float]] = {}
        self._monitors: dict[str, Monitor] = {}

    def verify(self, served: Served) -> str:
        """Replay the new records. Once a day replay them all, since an old one could have been changed."""
        store, name = served.stream.store, served.stream.name
        # After a fault a replayer is of no use, so it is put back only after a success.
        replayer, started = self._replayers.pop(name, (None, 0.0))
        if replayer is None or time.monotonic() - started > REPLAY_AFRESH_SECONDS:
            replayer, started = Replayer.of_stream(store, name), time.monotonic()
        replayer.catch_up(store)
        self._replayers[name] = replayer, started
        return f"Every record replays, up to record {replayer.position.receipt.seq:,}."

    def backup(self, served: Served) -> str:
        stream, backups = served.stream, served.backups
        receipt = backups.latest()
        if receipt != stream.journal.position.receipt:
            receipt = backups.write()
        verified = stream.store.get(job_key(stream.name, "verify"))
        # Copies of a damaged log must not push the sound ones out.
        if verified is not None and JobRun.model_validate_json(verified).ok:
            backups.prune(self._config.backups_kept)
        return f"Exported up to record {receipt.seq:,}, in {backups.folder}."

    def drift(self, served: Served) -> str:
        stream = served.stream
        if stream.name not in self._monitors:
            self._monitors[stream.name] = Monitor(stream.model, stream.scorer.weights)
        monitor = self._monitors[stream.name]
        for drift in check_drift(stream, monitor, served.witness.turn):
            _log.warning('Alarm on stream "%s": %s', stream.name, printable(drift.message))
        return f"Arrivals checked: {monitor.arrivals:,}. Alarms: {len(monitor.found):,}."

    def starving(self, served: Served) -> str:
        stream, journal = served.stream, served.stream.journal
        with journal.lock:
            warning = journal.position.status != "closed" and stream.scorer.starving(journal.position.state)
        return STARVING if warning else "The stream is not starving."
