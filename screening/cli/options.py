"""Options that several commands share."""

from pathlib import Path

import click

from screening import rules
from screening.errors import InputError

FILE = click.Path(path_type=Path, readable=False)
"""Paths are checked where they are opened, so that the library and the commands say the same."""

model_argument = click.argument("model", type=FILE)
stream_argument = click.argument("stream")

store = click.option(
    "--store",
    metavar="URL",
    help="sqlite:///PATH or a Redis URL.  [default: SCREENING_STORE, or screening.db in this folder]",
)
fdr = click.option("--fdr", type=float, metavar="Q", help="The target false discovery rate, such as 0.15.")
method = click.option(
    "--method",
    type=click.Choice(rules.names("batch")),
    default="bh",
    show_default=True,
    help="How to screen the cohort. `screening plan` says which a trial can support.",
)
guarantee = click.option(
    "--guarantee",
    type=click.Choice(["paper", "strict"]),
    default="paper",
    show_default=True,
    help="strict needs no ordering condition, and enrolls fewer.",
)
preset = click.option(
    "--preset",
    type=click.Choice(["conformal", "textbook"]),
    default="conformal",
    show_default=True,
    help="How an online rule spends its wealth.",
)
horizon = click.option("--horizon", type=int, metavar="N", help="Arrivals expected.  [default: 500]")
confidence = click.option(
    "--confidence", type=float, metavar="P", help="For enrich, and for strata without --fdr.  [default: 0.95]"
)
strata = click.option("--strata", type=int, metavar="N", help="How many strata to cut.  [default: 3]")
share = click.option(
    "--share",
    type=float,
    metavar="S",
    help="The top share that enrich enrolls, such as 0.4.  [default: the best]",
)
deterministic = click.option(
    "--deterministic", is_flag=True, help="Set the tie-breaker U to 1, which enrolls fewer."
)
id_column = click.option("--id", default="id", show_default=True, metavar="COL", help="The column of ids.")
skip_invalid = click.option("--skip-invalid", is_flag=True, help="Leave bad rows out, and decide the rest.")
actor = click.option("--actor", metavar="NAME", help="Who acts, for the log.  [default: your login name]")
out = click.option("--out", type=FILE, metavar="FILE", help="Write here in place of standard output.")
force = click.option("--force", is_flag=True, help="Overwrite an existing file.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON, one object to a line.")


def answer(result: object) -> None:
    """Print a result."""
    try:
        click.echo(result)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"Standard output cannot be written: {error.strerror}. Send it elsewhere.") from None


def say(message: str) -> None:
    """Print a message. Standard output is kept for results."""
    click.echo(message, err=True)
