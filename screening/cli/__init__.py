"""The `screening` command. Each subcommand parses, calls the library and prints."""

import importlib
import os
import sys
import warnings
from typing import Any

import click

from screening.cli.options import say
from screening.errors import ScreeningError, ScreeningWarning

# Each section of the help lists its commands, with the module that defines each and its one line.
# Keeping the lines here lets `screening --help` import none of those modules.
SECTIONS = {
    "Prepare": {
        "demo": ("demo", "Run everything once on a simulated trial."),
        "fit": ("fit", "Learn a treatment-effect model from a trial, and freeze it."),
        "plan": ("plan", "Say whom to enroll, how many, and with what claim."),
        "report": ("report", "Write the model's report as one HTML file."),
        "simulate": ("simulate", "Measure FDR and power on simulated trials."),
        "stability": ("stability", "Describe how selections vary over repeated splits."),
        "check": ("cohort", "List every problem in a file of candidates."),
    },
    "Screen a cohort": {
        "batch": ("cohort", "Screen a fixed cohort."),
        "apply-rule": ("cohort", "Run an online rule on p-values of your own."),
    },
    "Screen arrivals": {
        "open": ("stream", "Open a stream, fixing its model and rule for good."),
        "decide": ("decide", "Decide arrivals, once each."),
        "status": ("status", "Show where the streams stand."),
        "list": ("candidates", "List the candidates, as they stand now."),
        "note": ("stream", "Record a withdrawal, or a remark on a mistake."),
        "amend": ("candidates", "Correct a candidate's values, and decide again."),
        "pause": ("stream", "Stop deciding for now."),
        "resume": ("stream", "Go on after a pause."),
        "close": ("stream", "Stop deciding for good."),
        "monitor": ("monitor", "Check a stream for drift, and record any alarm."),
        "serve": ("serve", "Run the HTTP service and its web page."),
        "token": ("token", "Create, list and revoke access tokens."),
    },
    "Audit": {
        "export": ("audit", "Write a stream's log as one self-contained file."),
        "replay": ("audit", "Recompute every decision of a log or a stream."),
        "explain": ("candidates", "Tell one candidate's story."),
        "restore": ("audit", "Load an exported log into a store."),
    },
}
_MODULES = {name: module for section in SECTIONS.values() for name, (module, _) in section.items()}

# What a shell reports for SIGINT and SIGPIPE.
_INTERRUPTED, _PIPE_CLOSED = 130, 141


class _Commands(click.Group):
    """Loads a command when it is called, and turns our errors and warnings into messages."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _MODULES:
            return None
        module = importlib.import_module(f"{__name__}.{_MODULES[cmd_name]}")
        commands = (each for each in vars(module).values() if isinstance(each, click.Command))
        return next(command for command in commands if command.name == cmd_name)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, section in SECTIONS.items():
            with formatter.section(title):
                formatter.write_dl([(name.ljust(10), line) for name, (_, line) in section.items()])

    def invoke(self, ctx: click.Context) -> Any:
        show_other = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *place: Any) -> None:
            if issubclass(category, ScreeningWarning):
                say(f"Warning: {message}")
            else:
                show_other(message, category, *place)

        with warnings.catch_warnings(action="always", category=ScreeningWarning):
            warnings.showwarning = show  # type: ignore[assignment]
            try:
                return super().invoke(ctx)
            except ScreeningError as error:
                say(f"Error: {error}")
                _drop_unwritable_output()
                ctx.exit(error.exit_status)
            # Click would exit with 1 for these two, which means that a verification failed.
            except KeyboardInterrupt:
                say("Interrupted.")
                ctx.exit(_INTERRUPTED)
            except BrokenPipeError:
                _drop_unwritable_output()
                ctx.exit(_PIPE_CLOSED)


def _drop_unwritable_output() -> None:
    """Python would try to write it again as it exits, and change the status."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@click.group("screening", cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="conformal-screening")
def main() -> None:
    """Decide whether there is enough evidence of treatment benefit to enroll each candidate.

    \b
    Example:
      screening demo
    """
