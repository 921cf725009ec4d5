"""`screening fit`."""

import functools
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from screening.cli import options
from screening.cli.reading import reading_options
from screening.errors import InputError
from screening.learn.learners import NAMES as LEARNERS


def _column(flag: str, help: str, required: bool = False) -> Callable[[Any], Any]:
    return click.option(flag, metavar="COL", required=required, help=help)


def _columns(flag: str, help: str) -> Callable[[Any], Any]:
    """A list, given with commas or by repeating the flag."""
    return click.option(
        flag, metavar="A,B,…", multiple=True, callback=lambda _, __, lists: ",".join(lists), help=help
    )


def _repeatable(flag: str, metavar: str, help: str) -> Callable[[Any], Any]:
    return click.option(
        flag, metavar=metavar, nargs=len(metavar.split()), multiple=True, help=f"{help} Repeatable."
    )


_OPTIONS = [
    _column("--treatment", "The column of arms.", required=True),
    _column("--outcome", "The outcome: a number, one of two values, or with --event a time.", required=True),
    _columns("--covariates", "The baseline columns to predict the effect from."),
    _columns("--categorical", "Covariates whose numbers are codes of categories."),
    _column("--id", "The column of patients' ids.  [default: one that is named so]"),
    _repeatable("--where", "COL=VALUE", "Use only such rows, such as PARAMCD=OS."),
    _repeatable("--outcome-where", "COL=VALUE", "Take the outcome from such a row of the same patient."),
    click.option("--distinct-patients", is_flag=True, help="Rows that look like one patient's are not."),
    _repeatable("--missing", "[COL=]VALUE", "A code for missing, such as 999, in one column or in all."),
    _repeatable("--recode", "COL OLD NEW", "Read the value OLD as NEW, in candidates too."),
    click.option(
        "--dictionary",
        type=options.FILE,
        metavar="FILE",
        help="Labels, units, choices, codes for missing and hard limits: REDCap's dictionary, or a table.",
    ),
    click.option("--dictionary-sheet", metavar="NAME", help="Its sheet, in a workbook with several."),
    click.option("--treated", metavar="V", help="The treated arm's value.  [default: 1]"),
    click.option("--control", metavar="V", help="The control arm's value.  [default: 0]"),
    click.option(
        "--allocation",
        metavar="P",
        help="The probability of treatment, or a ratio such as 2:1.  [default: 0.5]",
    ),
    _column("--allocation-column", "Each row's own probability of treatment."),
    click.option(
        "--threshold", type=float, metavar="C", help="The gain that benefit must exceed.  [default: 0]"
    ),
    _column("--threshold-column", "Each row's own threshold, which candidates then bring too."),
    click.option("--lower-is-better", is_flag=True, help="A lower outcome is the better one."),
    click.option("--better", metavar="V", help="The better value of a two-valued outcome."),
    _column("--event", "Whether the outcome's time ended in the event or was censored."),
    click.option("--event-value", metavar="V", help="The value that means the event.  [default: 1]"),
    click.option("--rmst-horizon", type=float, metavar="T", help="Compare mean event-free time up to T."),
    _columns("--censoring-strata", "Columns that censoring depends on."),
    _column("--subgroup-column", "Calibrate within each of these pre-specified subgroups."),
    _column("--effect-column", "Effects from a model of your own, for rows that it has never seen."),
    click.option(
        "--external",
        type=options.FILE,
        metavar="FILE",
        multiple=True,
        help="Rows that only train. Repeatable.",
    ),
    click.option(
        "--external-sheet", metavar="NAME", multiple=True, help="Its sheet: once for all, or once for each."
    ),
    _repeatable("--external-rename", "OLD NEW", "Read the external column OLD as the trial's NEW."),
    _repeatable("--external-recode", "COL OLD NEW", "Read the value OLD as NEW in an external column."),
    _columns("--external-ignore", "Covariates to treat as empty in external rows."),
    click.option("--external-arm", metavar="V", help="The arm of an external file with no column of arms."),
    click.option("--trim", is_flag=True, help="Drop external rows outside the trial's covariate range."),
    click.option(
        "--split",
        metavar="T/C[/N]",
        help="Percentages for training, calibration and, if apart, the outcome models. "
        "With 0/100, external rows of both arms train everything.  [default: 60/40]",
    ),
    click.option("--learner", type=click.Choice(LEARNERS), default="auto", show_default=True),
    click.option("--score", type=click.Choice(["clip", "residual"]), default="clip", show_default=True),
    click.option("--seed", type=int, default=0, show_default=True, metavar="N", help="Fix it beforehand."),
]


def fit_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the flags of a fit, and hand the command `settings`, its `Options`, and `external`, its tables.

    The command also gets `read`, as from `reading_options`.
    """

    @functools.wraps(command)
    def with_settings(*args: Any, read: Callable[..., Any], **flags: Any) -> Any:
        from screening.learn.options import Options

        paths, sheets = flags.pop("external"), flags.pop("external_sheet")
        if len(sheets) > len(paths) or 1 < len(sheets) < len(paths):
            raise click.UsageError("Give --external-sheet once, or once for each --external.")
        flags["external_rename"] = dict(flags["external_rename"])
        sheet = flags.pop("dictionary_sheet")
        if flags["dictionary"] is not None:
            # The trial's layout says nothing of the dictionary's.
            layout = {"header_row": None, "delimiter": None}
            flags["dictionary"] = _read(
                read, flags["dictionary"], "--dictionary-sheet", sheet=sheet, **layout
            )
        settings = Options(**{name: flags.pop(name) for name in Options.__dataclass_fields__})
        sheets = sheets if len(sheets) > 1 else (sheets or (None,)) * len(paths)
        external = [
            _read(read, path, "--external-sheet", sheet=sheet)
            for path, sheet in zip(paths, sheets, strict=True)
        ]
        return command(*args, settings=settings, external=external, read=read, **flags)

    decorated = reading_options(with_settings)
    for option in reversed(_OPTIONS):
        decorated = option(decorated)
    return decorated


def _read(read: Callable[..., Any], path: Path, sheet_flag: str, **layout: Any) -> Any:
    try:
        return read(path, **layout)
    except InputError as error:
        raise InputError(str(error).replace("--sheet", sheet_flag)) from None


@click.command("fit")
@click.argument("trial", type=options.FILE)
@click.option("--out", type=options.FILE, metavar="MODEL", required=True, help="The model file to write.")
@fit_options
@options.force
@options.as_json
def fit(
    trial: Path, out: Path, force: bool, as_json: bool, settings: Any, external: Any, read: Callable[..., Any]
) -> None:
    """Learn a treatment-effect model from a randomised trial, and freeze it.

    Part of the trial trains the model, with any external rows. The rest is held out to calibrate the
    p-values. The model file contains patient data.

    \b
    Example:
      screening fit trial.csv --treatment arm --outcome y --covariates x1,x2 \\
          --external registry.csv --out trial.model
    """
    import json

    from screening.learn.fit import fit_details
    from screening.tables import check_writable

    check_writable(out, force)
    given = click.get_current_context().params
    tables = filter(None, (trial, given["dictionary"], *given["external"]))
    if out.exists() and any(path.exists() and path.samefile(out) for path in tables):
        raise InputError(f"{out} is one of the tables to fit on. Give --out another name.")
    model = fit_details(read(trial), settings, external=external, progress=sys.stderr.isatty()).model
    model.save(out, force=force)
    if as_json:
        options.answer(json.dumps({"sha256": model.sha256, **model.summary.model_dump(mode="json")}))
    else:
        options.answer(model.summary.text())
    options.say(f"Wrote {out} (SHA-256 {model.sha256[:12]}). It contains patient data.")
