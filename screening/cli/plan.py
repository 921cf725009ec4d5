"""`screening plan`."""

from pathlib import Path
from typing import Any

import click

from screening.cli import options


@click.command("plan")
@options.model_argument
@options.fdr
@options.horizon
@options.preset
@options.deterministic
@options.strata
@options.confidence
@options.as_json
def plan(model: Path, as_json: bool, **settings: Any) -> None:
    """Forecast whom each rule would enroll with MODEL, and advise on which to use.

    It needs no candidates: the forecast comes from the model's calibration rows.

    \b
    Example:
      screening plan demo.model --fdr 0.15 --horizon 300
    """
    from screening.study.plan import plan

    result = plan(model, **settings)
    options.answer(result.model_dump_json() if as_json else str(result))
