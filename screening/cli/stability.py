"""`screening stability`."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from screening.cli import options
from screening.cli.fit import fit_options


@click.command("stability")
@click.argument("trial", type=options.FILE)
@click.argument("cohort", type=options.FILE)
@options.fdr
@click.option("--splits", type=int, default=50, show_default=True, metavar="N", help="How many fits to make.")
@options.method
@options.guarantee
@options.confidence
@options.strata
@options.share
@options.deterministic
@options.skip_invalid
@click.option("--workers", type=int, metavar="N", help="Processes.  [default: one for each core]")
@options.out
@options.force
@options.as_json
@fit_options
def stability(
    trial: Path,
    cohort: Path,
    splits: int,
    method: str,
    skip_invalid: bool,
    workers: int | None,
    out: Path | None,
    force: bool,
    as_json: bool,
    settings: Any,
    external: Any,
    read: Callable[..., Any],
    **choices: Any,
) -> None:
    """Split TRIAL again and again, and count how often each candidate of COHORT is selected.

    The frequencies are descriptive: they carry no guarantee, and are no way to enroll. The fits take the
    flags of `screening fit`, with seeds that count up from --seed. --id names the cohort's ids too.

    \b
    Example:
      screening stability trial.csv cohort.csv --treatment arm --outcome y \\
          --covariates x1,x2 --learner ridge --fdr 0.15 --splits 20
    """
    from screening.cli.printing import check_out
    from screening.cohort import Analysis
    from screening.rules.choices import Choices
    from screening.study.stability import DESCRIPTIVE, Study, repeat_splits
    from screening.tables import write_table

    check_out(out, force)
    study = Study(
        read(trial), external, settings, read(cohort), Analysis(method, Choices(**choices)), skip_invalid
    )
    result = repeat_splits(study, splits, workers, progress=sys.stderr.isatty())
    write_table(result.columns, out, as_json=as_json, force=force)
    options.say(result.text())
    options.say(DESCRIPTIVE)
