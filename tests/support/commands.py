"""Running the command in this process."""

import io

import pandas as pd
from click.testing import CliRunner

from screening.cli import main


def run(*arguments, input=None, status=0):
    """An exception other than an exit escapes, so a traceback fails the test."""
    result = CliRunner().invoke(main, list(map(str, arguments)), input=input, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def table(result):
    return pd.read_csv(io.StringIO(result.stdout), dtype={"id": str}, keep_default_na=False)
