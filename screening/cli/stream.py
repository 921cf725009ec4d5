"""The commands that open a stream, change its status or add a note to it."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from screening import rules
from screening.cli import options
from screening.cli.options import FILE, say
from screening.cli.printing import print_json, say_guarantee
from screening.cli.reading import reading_options


@click.command("open")
@options.stream_argument
@click.option("--model", type=FILE, required=True, metavar="MODEL", help="The file that fit wrote.")
@options.fdr
@click.option(
    "--rule",
    type=click.Choice(rules.names("open")),
    default="lord",
    show_default=True,
    help="`screening plan` compares them.",
)
@options.preset
@options.guarantee
@options.horizon
@click.option(
    "--reference", type=FILE, metavar="FILE", help="Patients like the arrivals, for frozen-bh and --weighted."
)
@click.option("--weighted", is_flag=True, help="Weight the calibration rows towards the reference cohort.")
@options.confidence
@options.strata
@options.deterministic
@click.option("--seed", type=int, metavar="N", help="For tests only.  [default: 256 secret random bits]")
@options.store
@options.actor
@options.as_json
@reading_options
def open_(
    stream: str, reference: Path | None, as_json: bool, read: Callable[..., Any], **choices: Any
) -> None:
    """Open STREAM. Its model, rule, guarantee and secret seed are then fixed for good.

    \b
    Example:
      screening open stage-2 --model demo.model --fdr 0.15
    """
    from screening.model.weights import describe_rows
    from screening.streams.opening import open_stream

    opened = open_stream(stream, reference=None if reference is None else read(reference), **choices)
    status = opened.status()
    if as_json:
        print_json(status.model_dump(mode="json"))
    say(f'Opened "{stream}" in {opened.store.location}. The first level is {status.level:.3g}.')
    if description := opened.scorer.describe():
        say(description)
    if opened.scorer.weights is not None:
        say(describe_rows(opened.scorer.weights.of(opened.model.trial.inputs)))
    say_guarantee(status.guarantee)


@click.command()
@options.stream_argument
@click.argument("id")
@click.option("--type", type=click.Choice(["withdrawal", "correction"]), required=True, help="What happened.")
@click.option("--reason", required=True, metavar="TEXT", help="Why. It is kept for ever: name no patient.")
@options.store
@options.actor
def note(stream: str, id: str, type: str, reason: str, store: str | None, actor: str | None) -> None:
    """Record a withdrawal or a correction for ID, and print its receipt.

    The decision stands: a note neither tests again nor refunds wealth.

    \b
    Example:
      screening note stage-2 A-0001 --type withdrawal --reason "Withdrew consent"
    """
    from screening.streams.stream import get_stream

    options.answer(get_stream(stream, store=store).note(id, type=type, reason=reason, actor=actor))
    say(f"Recorded the {type}. The decision and the wealth are unchanged.")


def _status_command(name: str, summary: str, result: str) -> click.Command:
    example = f'screening {name} stage-2 --reason "Decided by the steering committee"'

    @click.command(name, help=f"{summary} Prints the record's receipt.\n\n\b\nExample:\n  {example}")
    @options.stream_argument
    @click.option("--reason", default="", metavar="TEXT", help="Why, for the log.")
    @options.store
    @options.actor
    def command(stream: str, reason: str, store: str | None, actor: str | None) -> None:
        from screening.streams.stream import get_stream

        options.answer(getattr(get_stream(stream, store=store), name)(reason=reason, actor=actor))
        say(f'Stream "{stream}" is {result}.')

    return command


pause = _status_command("pause", "Refuse new candidates on STREAM until it is resumed.", "paused")
resume = _status_command("resume", "Decide again on a paused STREAM.", "open")
close = _status_command("close", "Refuse new candidates on STREAM for good.", "closed")
