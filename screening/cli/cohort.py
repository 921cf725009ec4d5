"""The commands that work on one file and need no store."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from screening import rules
from screening.cli import options
from screening.cli.options import FILE, say
from screening.cli.printing import check_out, print_result, say_guarantee
from screening.cli.reading import reading_options


@click.command()
@options.model_argument
@click.argument("cohort", type=FILE)
@options.fdr
@options.method
@options.guarantee
@click.option("--weighted", is_flag=True, help="Weight the calibration rows towards this cohort.")
@click.option("--both-directions", is_flag=True, help="Also find candidates who favour control.")
@options.confidence
@options.strata
@options.share
@options.deterministic
@click.option("--seed", type=int, metavar="N", help="Keys the tie-breakers.  [default: the model's hash]")
@options.id_column
@options.skip_invalid
@options.out
@options.force
@options.as_json
@reading_options
def batch(
    model: Path,
    cohort: Path,
    method: str,
    seed: int | None,
    id: str,
    skip_invalid: bool,
    out: Path | None,
    force: bool,
    as_json: bool,
    read: Callable[..., Any],
    **choices: Any,
) -> None:
    """Screen a fixed COHORT with a frozen MODEL.

    \b
    Example:
      screening batch demo.model cohort.csv --fdr 0.15 --out screened.csv
    """
    from screening.cohort import Analysis, read_cohort, screen_candidates
    from screening.model.candidates import Candidates
    from screening.model.model import load
    from screening.model.weights import describe_rows
    from screening.rules.choices import Choices

    check_out(out, force)
    frozen = load(model)
    analysis = Analysis(method, Choices(**choices), seed).checked(frozen)

    def candidates() -> Candidates:
        """No name here keeps the table or the covariates, each of which may take a gigabyte."""
        found = read_cohort(frozen, read(cohort), id, skip_invalid)
        check_out(out, force, len(found.ids))
        return found

    screened = screen_candidates(frozen, candidates(), analysis)
    columns = screened.columns
    print_result(columns, screened.guarantee, out, as_json, force)
    if screened.description:
        say(screened.description)
    say(f"Enrolled {columns['enroll'].sum():,} of {len(columns['id']):,} candidates.")
    if analysis.choices.both_directions:
        say(f"The evidence favours control for {(columns['direction'] == 'control').sum():,}.")
    if screened.weights is not None:
        say(describe_rows(screened.weights))
    say_guarantee(screened.guarantee)


@click.command()
@options.model_argument
@click.argument("file", type=FILE)
@options.id_column
@options.as_json
@reading_options
def check(model: Path, file: Path, id: str, as_json: bool, read: Callable[..., Any]) -> None:
    """List every problem in a FILE of candidates. Nobody is decided, and nothing is spent.

    An error would refuse its row, and gives exit status 2. A warning would not.

    \b
    Example:
      screening check demo.model arrivals.csv
    """
    from screening.cohort import find_problems
    from screening.model.model import load
    from screening.tables import write_table

    frozen, table = load(model), read(file)
    found = find_problems(frozen, table, id)
    if found["severity"]:
        write_table(found, None, as_json=as_json)
    errors, warnings = (found["severity"].count(severity) for severity in ("error", "warning"))
    say(f"Rows: {len(table):,}. Errors: {errors:,}. Warnings: {warnings:,}.")
    if errors:
        raise click.exceptions.Exit(2)


@click.command("apply-rule")
@click.argument("file", type=FILE)
@click.option("--rule", type=click.Choice(rules.names("apply-rule")), required=True, help="The online rule.")
@options.fdr
@options.preset
@options.horizon
@options.out
@options.force
@options.as_json
@reading_options
def apply_rule(
    file: Path,
    rule: str,
    fdr: float,
    preset: str,
    horizon: int | None,
    out: Path | None,
    force: bool,
    as_json: bool,
    read: Callable[..., Any],
) -> None:
    """Run an online rule on the column p of FILE, in the order of its rows.

    \b
    Example:
      screening apply-rule p.csv --rule saffron --fdr 0.15 --preset textbook
    """
    from screening.study.own_p_values import apply_to_table

    check_out(out, force)
    table = read(file)
    check_out(out, force, len(table))
    columns, statement = apply_to_table(table, rule, fdr, preset, horizon)
    print_result(columns, statement, out, as_json, force)
    say(f"Rejected {columns['reject'].sum():,} of {len(columns['p']):,} hypotheses.")
    say_guarantee(statement)
