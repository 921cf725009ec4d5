"""The commands that open a stream, change its status or add a note to it."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from screening import rules
from screening.cli import options
from screening.cli.options import FILE, say
from screening.cli.printing import print_json, say_guarantee
from screening.cli.reading import reading_options

if TYPE_CHECKING:
    from screening.ledger.words import Actor

reason_option = click.option(
    "--reason", required=True, metavar="TEXT", help="Why. It is kept for ever: name no patient."
)


def by_command(actor: str | None) -> "Actor":
    from screening.ledger.words import check_actor

    return check_actor(actor, via="command")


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
@options.share
@options.deterministic
@click.option("--seed", type=int, metavar="N", help="For tests only.  [default: 256 secret random bits]")
@click.option("--target", type=int, metavar="N", help="Refuse new candidates once N are enrolled.")
@options.store
@options.actor
@options.as_json
@reading_options
def open_(
    stream: str,
    reference: Path | None,
    actor: str | None,
    as_json: bool,
    read: Callable[..., Any],
    **choices: Any,
) -> None:
    """Open STREAM. Its model, rule, guarantee and secret seed are then fixed for good.

    \b
    Example:
      screening open stage-2 --model demo.model --fdr 0.15
    """
    from screening.model.weights import describe_rows
    from screening.streams.opening import open_stream

    cohort = None if reference is None else read(reference)
    opened = open_stream(stream, reference=cohort, actor=by_command(actor), **choices)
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
@reason_option
@options.store
@options.actor
def note(stream: str, id: str, type: str, reason: str, store: str | None, actor: str | None) -> None:
    """Record a withdrawal or a correction for ID, and print its receipt.

    The decision stands: a note neither tests again nor refunds wealth. A withdrawal frees a place under a
    target. To change values and decide again, use `screening amend`.

    \b
    Example:
      screening note stage-2 A-0001 --type withdrawal --reason "Withdrew consent"
    """
    from screening.streams.stream import get_stream

    opened = get_stream(stream, store=store)
    options.answer(opened.note(id, type=type, reason=reason, actor=by_command(actor)))
    say(f"Recorded the {type}. The decision and the wealth are unchanged.")
    if type == "correction" and opened.settings.format > 1:
        say("So are the values. To change them and decide again, use `screening amend`.")


def _status_command(name: str, summary: str) -> click.Command:
    example = f'screening {name} stage-2 --reason "Decided by the steering committee"'

    @click.command(name, help=f"{summary} Prints the record's receipt.\n\n\b\nExample:\n  {example}")
    @options.stream_argument
    @click.option("--reason", default="", metavar="TEXT", help="Why, for the log.")
    @options.store
    @options.actor
    def command(stream: str, reason: str, store: str | None, actor: str | None) -> None:
        from screening.streams.stream import get_stream

        opened = get_stream(stream, store=store)
        options.answer(getattr(opened, name)(reason=reason, actor=by_command(actor)))
        say(f'Stream "{stream}" is {opened.journal.position.status}.')

    return command


pause = _status_command("pause", "Refuse new candidates on STREAM until it is resumed.")
resume = _status_command("resume", "Decide again on a paused STREAM.")
close = _status_command("close", "Refuse new candidates on STREAM for good.")
