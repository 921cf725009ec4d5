"""`screening demo`."""

import tempfile
from pathlib import Path

import click

from screening.cli import options
from screening.errors import InputError


@click.command()
@click.option(
    "--out", type=options.FILE, metavar="FOLDER", help="Keep the tables, the model and the log here."
)
@options.force
def demo(out: Path | None, force: bool) -> None:
    """Fit, screen, stream and replay on a simulated trial, and compare enrollments with the truth.

    \b
    Example:
      screening demo --out example
    """
    from screening.study.demo import demonstrate

    with tempfile.TemporaryDirectory() as scratch:
        folder = out or Path(scratch)
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"--out {out}: {error.strerror}. Name a folder that can be written.") from None
        for text in demonstrate(folder, f"sqlite:///{Path(scratch, 'demo.db')}", force=force):
            options.answer(text)
    if out is None:
        options.answer("\nTo keep these files and try the commands on them: screening demo --out example")
    else:
        options.answer(f"\nThe files are in {out.resolve()}")
        options.answer(f"Next: screening plan {out / 'demo.model'} --fdr 0.15")
