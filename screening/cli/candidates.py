"""The commands that list a stream's candidates, explain one, or correct one."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from screening.cli import options
from screening.cli.options import say
from screening.cli.printing import check_out, print_fields, print_json, print_result, say_guarantee
from screening.cli.stream import by_command, reason_option
from screening.errors import InputError, warn

if TYPE_CHECKING:
    from screening.model.schema import Schema
    from screening.streams.story import Event, Story

_source = click.argument("source", metavar="STREAM|LOG")
_EVENTS = {
    "decision": "Entered",
    "withdrawal": "Withdrawal recorded",
    "correction": "Mistake noted",
    "request": "Correction requested",
    "decline": "Request {request} declined",
    "amendment": "Corrected",
}
_WAYS = {"http": " over HTTP", "command": " by command", "library": " through the library"}


@click.command("list")
@_source
@click.option("--site", metavar="NAME", help="Only this site's candidates.")
@click.option("--search", default="", metavar="TEXT", help="Only the ids that hold this text.")
@click.option("--status", type=click.Choice(["enrolled", "not enrolled", "withdrawn"]), help="Only these.")
@options.store
@options.out
@options.force
@options.as_json
def list_(
    source: str,
    site: str | None,
    search: str,
    status: str | None,
    store: str | None,
    out: Path | None,
    force: bool,
    as_json: bool,
) -> None:
    """List the candidates of a STREAM or an exported LOG, with withdrawals and corrections taken in.

    The list holds no covariate and no seed.

    \b
    Example:
      screening list stage-2 --status enrolled --out enrolled.xlsx
    """
    from screening.streams.restore import stream_or_log
    from screening.tables.cells import quote

    check_out(out, force)
    stream = stream_or_log(source, store)
    columns = stream.columns(sites=None if site is None else [site], search=search, status=status)
    print_result(columns, stream.guarantee, out, as_json, force)
    sites = {counts.site: counts for counts in stream.sites()}
    if site is not None and site not in sites:
        warn(
            f"No candidate is from {quote(site)}. The sites so far: {', '.join(map(quote, sites)) or 'none'}."
        )
    for name, (_, screened, enrolled, withdrawn, active) in sites.items():
        if site in (None, name):
            left = f" ({active:,} remain)" if active < enrolled else ""
            say(
                f"{quote(name)}: {screened:,} screened, {enrolled:,} enrolled{left}, {withdrawn:,} withdrawn."
            )
    say_guarantee(stream.guarantee)


@click.command()
@options.stream_argument
@click.argument("id")
@click.option(
    "--set", "changes", multiple=True, required=True, metavar="COL=VALUE", help="The right value. Repeatable."
)
@reason_option
@options.store
@options.actor
@options.as_json
def amend(
    stream: str,
    id: str,
    changes: tuple[str, ...],
    reason: str,
    store: str | None,
    actor: str | None,
    as_json: bool,
) -> None:
    """Correct the values of ID, and decide again at the level that the candidate first had.

    Follow the source documents, and not the answer. Both decisions stay in the log.

    \b
    Example:
      screening amend stage-2 A-0001 --set x1=0.4 --reason "Mistyped from the form"
    """
    from screening.streams.decision import to_columns
    from screening.streams.stream import get_stream

    opened = get_stream(stream, store=store)
    values = _values(changes, opened.model.schema)
    decision = opened.amend(id, values, reason=reason, actor=by_command(actor))
    columns = to_columns([decision], strata=decision.stratum is not None, standing=as_json)
    print_result(columns, decision.guarantee, None, as_json, False)
    done = "This correction was already on record" if decision.duplicate else "Recorded the correction"
    say(f"{done}. The candidate is now {decision.status}.")
    say_guarantee(decision.guarantee)


@click.command()
@_source
@click.argument("id")
@options.store
@options.as_json
def explain(source: str, id: str, store: str | None, as_json: bool) -> None:
    """Tell the story of ID from a STREAM or an exported LOG, which is replayed first.

    It says who entered what and when, what the candidate was compared with, and all that came after.

    \b
    Example:
      screening explain stage-2 A-0001
    """
    from screening.streams.restore import stream_or_log

    stream = stream_or_log(source, store)
    story = stream.explain(id)
    if as_json:
        print_json(story)
    else:
        print_fields(_story_lines(story, stream.model.schema))
    say_guarantee(story.decision.guarantee)


def _values(changes: tuple[str, ...], schema: "Schema") -> dict[str, str]:
    from screening.tables.cells import fold, quote

    values, known = {}, set(map(fold, schema.names))
    for change in changes:
        # A name or a value may hold "=" itself.
        signs = [place for place, char in enumerate(change) if char == "="]
        if not signs:
            raise InputError(f"--set: {quote(change)} has no value. Write it as COL=VALUE.")
        sign = next((place for place in signs if fold(change[:place]) in known), signs[0])
        if change[:sign] in values:
            raise InputError(f"--set: {quote(change[:sign])} is given twice. Give it once.")
        values[change[:sign]] = change[sign + 1 :]
    return values


def _story_lines(story: "Story", schema: "Schema") -> Iterator[tuple[str, str]]:
    decision = story.decision
    yield "Candidate", f"{decision.id}, of {decision.site}, in stream {story.stream}"
    yield "Status", decision.status
    yield from (("Warning", warning) for warning in decision.warnings)
    for event in story.events:
        yield "", ""
        yield from _event_lines(event, schema)


def _event_lines(event: "Event", schema: "Schema") -> Iterator[tuple[str, str]]:
    from screening.tables.cells import fold

    approved = event.kind == "amendment" and event.request is not None
    what = ("Request {request} approved" if approved else _EVENTS[event.kind]).format(request=event.request)
    who = event.actor + (f" of {event.site}" if event.site else "") + _WAYS.get(event.via or "", "")
    yield f"Record {event.seq}", f"{what} by {who}, at {event.time}"
    if event.reason is not None:
        yield "  Reason", event.reason
    for covariate in schema.covariates:
        name, words = covariate.name, covariate.words
        title = name if fold(covariate.label or name) == fold(name) else f"{covariate.label} ({name})"
        if event.kind == "decision":
            yield "  Value", f"{title}: {words(event.covariates[name])}"
        elif name in event.changes:
            old, new = event.changes[name]
            yield "  Change", f"{title}: from {words(old)} to {words(new)}"
    if event.comparison is not None:
        yield "  Effect", f"{event.effect:.4g}"
        yield "  Compared", event.comparison
        yield "  Decision", "enroll" if event.enroll else "do not enroll"
    yield "  Receipt", event.receipt
