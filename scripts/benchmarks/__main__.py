"""Measure each piece of work beside its peer, in the same run."""

import os
import platform
import tempfile
import warnings
from pathlib import Path

import click

from screening import ScreeningWarning
from scripts.benchmarks import commands, deciding, listing, rules, serving
from scripts.benchmarks.workbench import Workbench

BENCHMARKS = {
    "rules": rules.textbook,
    "durable": deciding.durable,
    "cuts": deciding.cuts,
    "decide": commands.decide,
    "http": serving.throughput,
    "batch": commands.batch,
    "start": commands.start,
    "late": deciding.late,
    "list": listing.listing,
    "replay": commands.replay,
}


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(BENCHMARKS)))
@click.option("--scale", default=1.0, show_default=True, help="Multiplies every size.")
@click.option("--repeats", default=3, show_default=True, help="Pairs of measurements behind each ratio.")
@click.option("--covariates", default=10, show_default=True, help="Of the forest model.")
def main(names: tuple[str, ...], scale: float, repeats: int, covariates: int) -> None:
    """Run the named benchmarks, or all. A ratio is the median over pairs, with its least and greatest."""
    warnings.simplefilter("ignore", ScreeningWarning)
    print(
        f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, scale {scale:g}"
    )
    with tempfile.TemporaryDirectory() as folder:
        bench = Workbench(Path(folder), scale, repeats, covariates)
        for name in names or BENCHMARKS:
            for line in BENCHMARKS[name](bench):
                print(line, flush=True)


if __name__ == "__main__":
    main()
