"""Gathers the report's parts and fills in its template, which escapes every value."""

import re
import warnings
from collections.abc import Sequence
from importlib.metadata import version
from importlib.resources import files
from os import PathLike
from typing import Any

import jinja2
import numpy as np
from markupsafe import Markup, escape

from screening import rules
from screening.cohort import Analysis, read_cohort, screen_candidates
from screening.errors import InputError, ScreeningWarning, warn
from screening.model.candidates import Candidates
from screening.model.model import Model, as_model
from screening.rules.choices import Choices, working_rate
from screening.study.plan import plan
from screening.study.report import cohort_figures, trial_figures
from screening.study.report.balance import balance_section
from screening.tables import TableSource, atomic_write, check_writable, read_table

_STATED_RULES = ("bh", "frozen-bh", "lord", "strata")
"""The rules that a plan can advise."""


def report(
    model: Model | str | PathLike[str],
    *,
    out: str | PathLike[str],
    fdr: float = 0.15,
    guarantee: str = "paper",
    horizon: int | None = None,
    preset: str = "conformal",
    deterministic: bool = False,
    strata: int | None = None,
    confidence: float | None = None,
    cohort: TableSource | None = None,
    axes: str | Sequence[str] | None = None,
    id: str = "id",
    skip_invalid: bool = False,
    force: bool = False,
) -> None:
    """Write a model's report. With a `cohort`, add its figures over the one or two covariates in `axes`."""
    check_writable(out, force)
    model = as_model(model)
    rate = working_rate(fdr, guarantee, model.design.kappa)
    if axes is not None and cohort is None:
        raise InputError("--axes chooses the covariates of a cohort's figures. Give --cohort too.")
    notices, cohort_section = list(model.summary.warnings), None
    if cohort is not None:
        with warnings.catch_warnings(record=True, action="always", category=ScreeningWarning) as caught:
            candidates = read_cohort(model, read_table(cohort, name="the cohort"), id, skip_invalid)
        for each in caught:
            warn(str(each.message))
        if caught:
            # Those warnings quote cells and ids, which a file that is passed around must not hold.
            notices.append("Reading the cohort gave warnings, which `screening check` lists.")
        analysis = Analysis("bh", Choices(deterministic=deterministic, fdr=fdr, guarantee=guarantee))
        cohort_section = _cohort_section(model, candidates, analysis, axes)
    planned = plan(
        model,
        fdr=fdr,
        horizon=horizon,
        preset=preset,
        deterministic=deterministic,
        strata=strata,
        confidence=confidence,
    )
    choices = Choices(fdr=fdr, guarantee=guarantee, confidence=confidence)
    page = _template().render(
        sha256=model.sha256,
        version=version("conformal-screening"),
        guarantee=guarantee,
        plan=planned,
        warnings=notices,
        summary=model.summary,
        design=[each for each in model.summary.sections() if not each[0].startswith(("Trial", "External"))],
        balance=balance_section(model),
        strata_figure=trial_figures.effects_by_stratum(planned.strata),
        calibration_figure=trial_figures.calibration_scores(model, rate),
        cohort=cohort_section,
        statements=[rules.find(name).claim(choices, model.design) for name in _STATED_RULES],
    )
    with atomic_write(out, force) as file:
        file.write(page.encode())


def _cohort_section(
    model: Model, candidates: Candidates, analysis: Analysis, axes: str | Sequence[str] | None
) -> dict[str, Any]:
    inputs = candidates.inputs
    shown = cohort_figures.dimensions(model, inputs, axes.split(",") if isinstance(axes, str) else axes)
    thresholds = model.calibration_rows().thresholds, model.score(inputs).thresholds
    directions = None
    # The page carries the whole forecast, so a batch's warning that it may select nobody adds nothing.
    with warnings.catch_warnings(action="ignore", category=ScreeningWarning):
        screened = screen_candidates(model, candidates, analysis).columns
        if min(np.min(each) for each in thresholds) >= 0:
            both = screen_candidates(
                model, candidates, analysis._replace(choices=analysis.choices._replace(both_directions=True))
            )
            figure = cohort_figures.two_directions(
                inputs,
                shown,
                both.columns["p_value"],
                both.columns["p_value_control"],
                both.columns["direction"],
            )
            directions = {"figure": figure, "statement": both.guarantee}
    selected, columns = int(screened["enroll"].sum()), [dimension.column for dimension in shown]
    cutoff = (
        working_rate(analysis.choices.fdr, analysis.choices.guarantee, model.design.kappa)
        * selected
        / len(inputs)
    )
    typical = model.schema.show(cohort_figures.typical(model, inputs).tolist())
    names = [dimension.covariate.name for dimension in shown]
    return {
        "size": len(inputs),
        "selected": selected,
        "cutoff": cutoff,
        "axes": names,
        "held": [f"{name} at {_held(value)}" for name, value in typical.items() if name not in names],
        "undrawn": int(np.isnan(inputs[:, columns]).any(axis=1).sum()),
        "surface": cohort_figures.p_value_surface(model, inputs, shown, screened["p_value"], cutoff),
        "directions": directions,
    }


def _held(value: float | str | None) -> str:
    return f"{value:.4g}" if isinstance(value, float) else value or "a gap"


def _flags(text: str) -> str:
    """The text as HTML, in which no flag is broken across lines."""
    return Markup(re.sub(r"--[a-z-]+", r"<code>\g<0></code>", str(escape(text))))


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"count": "{:,}".format, "percent": "{:.1%}".format, "flags": _flags}
    return environment.from_string(files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
