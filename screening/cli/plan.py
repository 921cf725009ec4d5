"""`screening plan`."""

from pathlib import Path
from typing import Any

import click

from screening.cli import options

power = click.option(
    "--power", type=float, default=0.9, show_default=True, metavar="P", help="The next trial's power."
)
alpha = click.option(
    "--alpha",
    type=float,
    default=0.05,
    show_default=True,
    metavar="A",
    help="The level of its two-sided test.",
)


@click.command("plan")
@options.model_argument
@click.option(
    "--fdr",
    type=float,
    metavar="Q",
    help="The false discovery rate, for claims about patients and strata.  [default: 0.15]",
)
@options.horizon
@options.preset
@options.deterministic
@options.strata
@options.confidence
@options.as_json
@power
@alpha
@click.option("--forecasts", is_flag=True, help="Also print what every rule would enroll.")
def plan(model: Path, as_json: bool, forecasts: bool, **settings: Any) -> None:
    """Say whether MODEL ranks benefit, whom the next trial could enroll, how many, and with what claim.

    It needs no candidates: the answers come from the model's calibration rows.

    \b
    Example:
      screening plan demo.model --power 0.8
    """
    from screening.study.plan import plan

    result = plan(model, **settings)
    if as_json:
        options.answer(result.model_dump_json())
    else:
        options.answer(f"{result}\n\n{result.details()}" if forecasts else result)
