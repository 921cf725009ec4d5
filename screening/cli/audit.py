"""The commands that carry a log out of a store, verify it, and carry it into another."""

from pathlib import Path

import click

from screening.cli import options
from screening.cli.options import FILE, say
from screening.cli.printing import counted, print_json, say_guarantee


@click.command()
@options.stream_argument
@click.option("--out", type=FILE, required=True, metavar="LOG", help="The JSON Lines file to write.")
@options.store
@options.force
def export(stream: str, out: Path, store: str | None, force: bool) -> None:
    """Write STREAM's settings, model and records as one file, and print its last receipt.

    The file holds patient data and the stream's secret seed. Keep it from the sites: `screening list` writes
    a table of the candidates.

    \b
    Example:
      screening export stage-2 --out stage-2.jsonl
    """
    from screening.ledger import logfile
    from screening.ledger.reading import connect

    receipt = logfile.export(connect(store), stream, out, force=force)
    options.answer(receipt)
    say(f"Wrote {receipt.seq:,} records to {out}. It holds patient data and the stream's secret seed.")


@click.command()
@click.argument("log", metavar="LOG|STREAM")
@click.option(
    "--expect", multiple=True, metavar="RECEIPT", help="A receipt that the log must hold. Repeatable."
)
@options.store
@options.as_json
def replay(log: str, expect: tuple[str, ...], store: str | None, as_json: bool) -> None:
    """Recompute every effect, p-value, level and decision of an exported LOG or a STREAM.

    The first record that differs is named, with exit status 1.

    \b
    Example:
      screening replay stage-2.jsonl
    """
    from screening.streams.replay import replay as verify

    verified = verify(log, expect=expect, store=store)
    if as_json:
        print_json(verified)
    else:
        options.answer(
            f'Stream "{verified.stream}" replays: {verified.records:,} records, '
            f"{verified.decided:,} decisions, {verified.enrolled:,} enrolled.\n"
            f"Last receipt: {verified.receipt}\n"
            f"It holds {counted(verified.alarms, 'alarm')}, {counted(verified.withdrawals, 'withdrawal')}, "
            f"{counted(verified.corrections, 'correction')} and {counted(verified.stops, 'stop')}."
        )
    if not expect:
        say("A log cannot show by itself that it is the whole, original one. Check a receipt with --expect.")
    say_guarantee(verified.guarantee)


@click.command()
@click.argument("log", type=FILE)
@options.store
def restore(log: Path, store: str | None) -> None:
    """Replay an exported LOG, then load the records that the store lacks. Prints the last receipt.

    Stop deciding in the old store first: two copies that both decide spend the same wealth twice.

    \b
    Example:
      screening restore stage-2.jsonl --store sqlite:///moved.db
    """
    from screening.streams.restore import restore as load_log

    verified = load_log(log, store=store)
    options.answer(verified.receipt)
    say(f'The store has the {verified.records:,} records of stream "{verified.stream}". Decide nowhere else.')
    say_guarantee(verified.guarantee)
