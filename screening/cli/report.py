"""`screening report`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from screening import rules
from screening.cli import options
from screening.cli.plan import alpha, power
from screening.cli.reading import reading_options


@click.command("report")
@options.model_argument
@click.option("--out", type=options.FILE, metavar="HTML", required=True, help="The file to write.")
@click.option("--rule", type=click.Choice(rules.names()), help="Report on this rule alone, for a protocol.")
@options.share
@click.option("--target", type=int, metavar="N", help="The number to enroll, which the protocol stops at.")
@click.option("--fdr", type=float, metavar="Q", help="The target false discovery rate.  [default: 0.15]")
@options.guarantee
@options.horizon
@options.preset
@options.deterministic
@options.strata
@options.confidence
@power
@alpha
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

    With --rule it opens with the conclusion and a paragraph to paste into the protocol, which is printed too.
    It then describes who is enrolled, the frontier and the trial. Without, it compares the rules. Here strata
    always has its claim with a confidence, and the form with an FDR is strata-fdr.

    \b
    Example:
      screening report demo.model --rule enrich --target 200 --out protocol.html
      screening report demo.model --fdr 0.15 --cohort cohort.csv --out report.html
    """
    from screening.study.report import report
    from screening.tables.cells import printable

    given = {name: value for name, value in settings.items() if value is not None}
    if paragraph := report(model, out=out, cohort=None if cohort is None else read(cohort), **given):
        options.answer(printable(paragraph))
    options.say(f"Wrote {out}. Its figures may show single patients' values, without ids.")
