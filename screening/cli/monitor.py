"""`screening monitor`."""

import click

from screening.cli import options
from screening.cli.options import say


@click.command()
@options.stream_argument
@options.store
@options.as_json
def monitor(stream: str, store: str | None, as_json: bool) -> None:
    """Check STREAM for drift, record any new alarm, and list all its alarms.

    `screening serve` runs the same check by itself. An alarm changes no decision.

    \b
    Example:
      screening monitor stage-2
    """
    from screening.monitor.monitor import Monitor
    from screening.service.drift import check_drift
    from screening.streams.status import Alarm
    from screening.streams.stream import get_stream
    from screening.tables import write_table

    opened = get_stream(stream, store=store)
    watching = Monitor(opened.model, opened.scorer.weights)
    new, alarms = check_drift(opened, watching), opened.journal.alarms()
    write_table(
        {name: [alarm[name] for alarm in alarms] for name in Alarm.model_fields}, None, as_json=as_json
    )
    say(f"Arrivals checked: {watching.arrivals:,}. Alarms: {len(alarms):,}, of which {len(new):,} new.")
