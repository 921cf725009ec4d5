"""`screening simulate`."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from screening import rules
from screening.cli import options
from screening.cli.printing import check_out, say_guarantee


def _list(
    flag: str, each: Callable[[str], object], metavar: str, default: str | None, text: str
) -> Callable[..., Any]:
    """Values parted by commas. The library checks their range, so that it and the command say the same."""

    def parse(context: click.Context, option: click.Parameter, value: str | None) -> list[object] | None:
        try:
            return None if value is None else [each(part.strip()) for part in value.split(",")]
        except ValueError:
            kind = "whole numbers" if each is int else "numbers"
            raise click.BadParameter(f'"{value}" is not a list of {kind}. Part them by commas.') from None

    return click.option(
        flag, callback=parse, metavar=f"{metavar},…", default=default, show_default=True, help=text
    )


def _noise(text: str) -> float | str:
    return text if text == "varying" else float(text)


def _count(flag: str, default: int, text: str) -> Callable[..., Any]:
    return click.option(flag, type=int, metavar="N", default=default, show_default=True, help=text)


@click.command("simulate")
@_list("--scenario", str, "NAME", "linear", "linear, nonlinear, rare, plateau, no-effect or noisy.")
@_list("--trial-rows", int, "N", "200", "The size of the trial.")
@_list("--noise", _noise, "SD", None, "The outcome's sd, or varying.  [default: the scenario's]")
@_list("--allocation", str, "P", "0.5", "The trial's probability of treatment, or a ratio such as 2:1.")
@_list("--base-rate", float, "P", None, "Make the outcome binary, with this rate under control.")
@_list("--external-rows", int, "N", "800", "The size of the registry, or 0 for none.")
@_list("--shift", float, "ETA", "0", "Covariate shift in the registry.")
@_list("--drift", float, "B", "0", "How far the control mean drops in half of the registry.")
@click.option("--opposite", is_flag=True, help="Reverse the effect's sign in the registry.")
@_list("--learner", str, "NAME", "ridge", "Any learner of `screening fit`.")
@_list(
    "--rule",
    str,
    "NAME",
    "bh,frozen-bh,lord,saffron,addis,lond",
    f"Any of {', '.join(rules.names('simulate'))}.",
)
@_list("--preset", str, "NAME", "conformal", "conformal or textbook.")
@_list("--guarantee", str, "NAME", "paper", "paper or strict.")
@click.option("--fdr", type=float, metavar="Q", default=0.15, show_default=True, help="The target FDR.")
@options.confidence
@options.share
@click.option("--split", metavar="T/C", help="As for `screening fit`.  [default: 60/40]")
@click.option("--threshold", type=float, metavar="C", default=0.0, help="Benefit is an effect above this.")
@click.option("--score", type=click.Choice(["clip", "residual"]), default="clip", help="The conformal score.")
@options.deterministic
@_count("--arrivals", 500, "Candidates in each replication.")
@click.option(
    "--horizon", type=int, metavar="N", help="Arrivals that the rules expect.  [default: --arrivals]"
)
@_count("--reference-rows", 200, "The size of frozen BH's reference cohort.")
@_count("--replications", 200, "Trials for each setting.")
@_count("--seed", 0, "The same seed gives the same numbers.")
@click.option("--workers", type=int, metavar="N", help="Processes.  [default: one for each core]")
@click.option(
    "--table",
    type=click.Choice(["results", "replications", "wealth", "ordering"]),
    default="results",
    show_default=True,
    help="Which table to print.",
)
@click.option("--plots", type=options.FILE, metavar="FOLDER", help="Write the plots and all tables here.")
@options.out
@options.as_json
@options.force
def simulate(out: Path | None, as_json: bool, force: bool, **settings: Any) -> None:
    """Measure FDR and power on simulated trials, whose true effects are known.

    Every combination of the listed values is run. Each trial is fitted once, and all rules see the same
    arrivals.

    \b
    Example:
      screening simulate --scenario linear,plateau --guarantee paper,strict --plots study
    """
    from screening.study import simulate as study
    from screening.tables import write_table

    check_out(out, force)
    table = study.simulate(force=force, **settings)
    claims = table.attrs["guarantees"]
    if out is None and not as_json and sys.stdout.isatty():
        # A person needs only the settings that differ, and no more digits than the replications support.
        same = [name for name in study.SETTINGS[1:] if table[name].nunique(dropna=False) == 1]
        table = table.drop(columns=same).round(3)
    write_table(
        {str(name): cells.to_numpy() for name, cells in table.items()}, out, as_json=as_json, force=force
    )
    sys.stdout.flush()
    for claim in claims:
        say_guarantee(claim)
