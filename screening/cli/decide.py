"""`screening decide`."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from screening.cli import options
from screening.cli.options import FILE, say
from screening.cli.printing import check_out, counted, print_json, print_result, say_guarantee
from screening.cli.reading import reading_options
from screening.errors import InputError
from screening.progress import progress_bar

if TYPE_CHECKING:
    from screening.ledger.words import Actor
    from screening.streams.decision import Decision
    from screening.streams.stream import Stream

_PROGRESS_ROWS_MIN = 10_000


@click.command()
@options.stream_argument
@click.argument("file", type=FILE)
@options.id_column
@options.skip_invalid
@options.store
@options.actor
@click.option("--site", metavar="NAME", help="The site whose candidates these are.  [default: the actor]")
@options.out
@options.force
@options.as_json
@reading_options
def decide(
    stream: str,
    file: Path,
    id: str,
    skip_invalid: bool,
    store: str | None,
    actor: str | None,
    site: str | None,
    out: Path | None,
    force: bool,
    as_json: bool,
    read: Callable[..., Any],
) -> None:
    """Decide the candidates in FILE on STREAM, in order.

    Submitting a candidate again is safe: it returns the decision that they have. If FILE is -, JSON Lines
    are read from standard input, and each is answered at once with a line of JSON.

    \b
    Example:
      screening decide stage-2 arrivals.csv
      echo '{"id": "P-001", "x1": 0.3, "x2": -0.1}' | screening decide stage-2 -
    """
    from screening.streams.decision import to_columns
    from screening.streams.stream import get_stream

    if str(file) == "-":
        if out is not None:
            raise InputError("--out does not apply to standard input. Redirect the answers with >.")
        opened = get_stream(stream, store=store)
        if _answer_lines(opened, id, _who(opened, actor, site)) and not skip_invalid:
            raise click.exceptions.Exit(2)
        return

    check_out(out, force)
    opened, table = get_stream(stream, store=store), read(file)
    check_out(out, force, len(table))
    who, long = _who(opened, actor, site), len(table) >= _PROGRESS_ROWS_MIN
    try:
        with progress_bar(len(table), "Deciding", long and sys.stderr.isatty()) as advance:
            decisions, refusal = opened.decide_table(table, id, skip_invalid, who, advance)
        columns = to_columns(decisions, strata=opened.settings.strata is not None, standing=as_json)
        print_result(columns, opened.guarantee, out, as_json, force)
    except (KeyboardInterrupt, BrokenPipeError):
        # A user who gets no answers must not think that nobody was decided.
        say("Decisions that were made are final. Submit the same file again to see them, and to go on.")
        raise
    _say_counts(decisions)
    say_guarantee(opened.guarantee)
    if refusal is not None:
        raise refusal


def _who(stream: "Stream", actor: str | None, site: str | None) -> "Actor":
    """A candidate keeps their site for good, and under another spelling its people would never see them."""
    who = stream.actor(actor, site, "command")
    if who.site is not None:
        from screening.service.tokens import check_spelling, read_tokens

        check_spelling(read_tokens(stream.store), who.site)
    return who


def _say_counts(decisions: "list[Decision]") -> None:
    from screening.streams.deciding import ANOTHER_ACTOR

    new, repeats = ([each for each in decisions if each.duplicate is was] for was in (False, True))
    again = f" {len(repeats):,} had been decided before." if repeats else ""
    say(f"Enrolled {sum(each.enroll for each in new):,} of {len(new):,} new candidates.{again}")
    counts = {
        "who withdrew. Do not enroll them": sum(each.status == "withdrawn" for each in repeats),
        "whose first values were wrong": sum(each.corrected for each in repeats),
        "that another actor entered": sum(
            warning.startswith(ANOTHER_ACTOR) for each in repeats for warning in each.warnings
        ),
    }
    for words, count in counts.items():
        if count:
            say(f"Warning: {counted(count, 'row')} of candidates {words}.")


def _answer_lines(stream: "Stream", id_field: str, actor: "Actor") -> int:
    """Answer every line, a refused one too, so that a program can talk in lockstep. Counts the refusals."""
    from screening.streams.decision import to_columns
    from screening.tables import json_lines

    say_guarantee(stream.guarantee)
    refused = 0
    for line, fields in json_lines(sys.stdin.buffer):
        try:
            if isinstance(fields, InputError):
                raise fields
            decision = stream.decide(*_candidate(fields, id_field), actor=actor)
        except InputError as error:
            refused += 1
            say(f"Error: standard input, line {line}: {error}")
            print_json({"line": line, "error": str(error)})
        else:
            columns = to_columns([decision], strata=decision.stratum is not None, standing=True)
            print_json(
                {name: cells[0] for name, cells in columns.items()} | {"guarantee": decision.guarantee}
            )
    return refused


def _candidate(fields: dict[str, Any], id_field: str) -> tuple[Any, dict[str, Any]]:
    from screening.tables.cells import fold, quote

    ids = [value for name, value in fields.items() if fold(name) == fold(id_field)]
    if len(ids) != 1:
        raise InputError(f"It needs exactly one field {quote(id_field)}. Add it, or name another with --id.")
    return ids[0], fields
