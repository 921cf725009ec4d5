"""`screening report`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from screening.cli import options
from screening.cli.reading import reading_options


@click.command("report")
@options.model_argument
@click.option("--out", type=options.FILE, metavar="HTML", required=True, help="The file to write.")
@click.option(
    "--fdr", type=float, default=0.15, show_default=True, metavar="Q", help="The target false discovery rate."
)
@options.guarantee
@options.horizon
@options.preset
@options.deterministic
@options.strata
@options.confidence
@click.option("--cohort", type=options.FILE, metavar="FILE", help="Candidates, whose figures are added.")
@click.option(
    "--axes", metavar="A,B", help="The covariates of those figures.  [default: the two that matter most]"
)
@options.id_column
@options.skip_invalid
@options.force
@reading_options
def report(model: Path, out: Path, cohort: Path | None, read: Callable[..., Any], **settings: Any) -> None:
    """Write MODEL's report as one printable HTML file, to attach to a protocol.

    It has the data flow, balance, effects by stratum, calibration scores, forecast and guarantees.

    \b
    Example:
      screening report demo.model --fdr 0.15 --cohort cohort.csv --out report.html
    """
    from screening.study.report import report

    report(model, out=out, cohort=None if cohort is None else read(cohort), **settings)
    options.say(f"Wrote {out}. Its figures show single patients' values, without ids.")
