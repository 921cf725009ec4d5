"""`screening status`."""

from typing import TYPE_CHECKING

import click

from screening.cli import options
from screening.cli.options import say
from screening.cli.printing import counted, print_fields, print_json
from screening.errors import ScreeningError, warn

if TYPE_CHECKING:
    from screening.stores.base import Store
    from screening.streams.status import Status

_LISTED = ("stream", "status", "rule", "fdr", "decided", "enrolled", "level", "wealth")
_LISTED_LAST = ("withdrawn", "active", "target", "corrections")


@click.command()
@click.argument("stream", required=False)
@options.store
@options.as_json
def status(stream: str | None, store: str | None, as_json: bool) -> None:
    """Show where STREAM stands, or list all streams.

    \b
    Example:
      screening status stage-2
    """
    from screening.ledger.reading import connect
    from screening.streams.stream import Stream

    connection = connect(store)
    for message in connection.durability_warnings():
        warn(message)
    if stream is None:
        _list_all(connection, as_json)
    elif as_json:
        print_json(Stream(connection, stream).status().model_dump(mode="json"))
    else:
        opened = Stream(connection, stream)
        print_fields(_lines(opened.status()))
        if description := opened.scorer.describe():
            options.answer(f"\n{description}")


def _list_all(store: "Store", as_json: bool) -> None:
    from screening.streams.stream import Stream
    from screening.tables import write_table

    statuses, exit_status = [], 0
    for name in store.streams():
        try:
            statuses.append(Stream(store, name).status())
        except ScreeningError as error:
            # One damaged stream must not hide the others.
            say(f"Error: {error}")
            exit_status = max(exit_status, error.exit_status)
    if as_json:
        for each in statuses:
            print_json(each.model_dump(mode="json"))
    else:
        columns = {name: [getattr(each, name) for each in statuses] for name in _LISTED}
        columns["alarms"] = [len(each.alarms) for each in statuses]
        columns["warnings"] = [" ".join(each.warnings) for each in statuses]
        write_table(
            columns | {name: [getattr(each, name) for each in statuses] for name in _LISTED_LAST}, None
        )
        for each in statuses:
            say(f"Guarantee of {each.stream}: {each.guarantee}")
    raise click.exceptions.Exit(exit_status)


def _lines(status: "Status") -> list[tuple[str, str]]:
    left = status.enrolled - status.active
    later = {
        "Withdrawn": status.withdrawn and f"{status.withdrawn:,}",
        "Target": status.target and f"{status.active:,} of {status.target:,} places are taken",
        "Corrections": status.corrections
        and f"{status.corrections:,}, with {counted(status.reversals, 'enrollment')} reversed",
        "Requests": status.requests and f"{counted(status.requests, 'correction')} to approve or decline",
    }
    return [
        ("Stream", f"{status.stream} ({status.status})"),
        ("Rule", status.rule if status.fdr is None else f"{status.rule}, --fdr {status.fdr:g}"),
        ("Decided", f"{status.decided:,}"),
        ("Enrolled", f"{status.enrolled:,}" + (f", of whom {left:,} withdrew" if left else "")),
        *((label, text) for label, text in later.items() if text),
        ("Next level", f"{status.level:.4g}"),
        ("Wealth", "none: the level is fixed" if status.wealth is None else f"{status.wealth:.4g}"),
        ("Receipt", status.receipt),
        ("Model", status.model),
        ("Guarantee", status.guarantee),
        *(("Alarm", f"{alarm.time}, at record {alarm.at}: {alarm.message}") for alarm in status.alarms),
        *((f"Job {run.job}", f"{run.time}: {run.message}") for run in status.jobs if run.ok),
        *(("Warning", warning) for warning in status.warnings),
    ]
