"""Running the command in this process."""

import io

import click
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


def every_command(group=main, prefix=""):
    """Each command and group under its full name."""
    found = {}
    for name in group.list_commands(None):
        found[prefix + name] = command = group.get_command(None, name)
        if isinstance(command, click.Group):
            found |= every_command(command, f"{name} ")
    return found
