"""Gathers the report's parts and fills in its template, which escapes every value."""

import re
import warnings
from collections.abc import Sequence
from importlib.metadata import version
from os import PathLike
from typing import Any

import jinja2
from markupsafe import Markup, escape

from screening import rules
from screening.cohort import read_cohort
from screening.errors import InputError, ScreeningWarning, warn
from screening.model.candidates import Candidates
from screening.model.model import Model, as_model
from screening.rules.base import Rule
from screening.rules.choices import Choices, working_rate
from screening.rules.evidence import Design
from screening.rules.forecast import Forecaster
from screening.streams.opening import check_target
from screening.study.plan import FDR_DEFAULT, plan
from screening.study.plan.forecasts import percent
from screening.study.plan.result import Plan
from screening.study.plan.sizes import ALPHA_DEFAULT, POWER_DEFAULT
from screening.study.plan.wording import change
from screening.study.report import cohort as cohort_part
from screening.study.report import protocol, trial_figures
from screening.study.report.balance import balance_section
from screening.study.report.enrolled import describe
from screening.study.report.outlook import Outlook
from screening.tables import TableSource, atomic_write, check_writable, read_table


class _Default(float):
    """A number that the caller did not give."""


_FDR = _Default(FDR_DEFAULT)


def report(
    model: Model | str | PathLike[str],
    *,
    out: str | PathLike[str],
    rule: str | None = None,
    share: float | None = None,
    target: int | None = None,
    fdr: float = _FDR,
    guarantee: str = "paper",
    horizon: int | None = None,
    preset: str = "conformal",
    deterministic: bool = False,
    strata: int | None = None,
    confidence: float | None = None,
    power: float = POWER_DEFAULT,
    alpha: float = ALPHA_DEFAULT,
    cohort: TableSource | None = None,
    axes: str | Sequence[str] | None = None,
    id: str = "id",
    skip_invalid: bool = False,
    force: bool = False,
) -> str | None:
    """Write a model's report: on one `rule`, or else comparing the rules.

    With a `rule`, return its paragraph for a protocol. With a `cohort`, add its figures over the one or two
    covariates in `axes`.
    """
    check_writable(out, force)
    model = as_model(model)
    rate = working_rate(fdr, guarantee, model.design.kappa)
    _check_together(rule, share, target, cohort, axes)
    target = check_target(target)
    choices = Choices(horizon, deterministic, preset, fdr, guarantee, confidence, strata, share)
    chosen = None if rule is None else _chosen(rule, choices, model.design)
    notices, candidates = list(model.summary.warnings), None
    if cohort is not None:
        candidates = _candidates(model, cohort, id, skip_invalid, notices)
    planned = plan(
        model,
        fdr=float(fdr),
        horizon=horizon,
        preset=preset,
        deterministic=deterministic,
        strata=strata,
        confidence=confidence,
        power=power,
        alpha=alpha,
    )
    forecaster = Forecaster(model.evidence(), planned.arrivals, deterministic)
    axes = axes.split(",") if isinstance(axes, str) else axes
    if chosen is None:
        template, parts = "comparison.html", _comparison(model, planned, choices, forecaster)
        parts["cohort"] = candidates and cohort_part.as_in_the_paper(model, candidates, axes, choices)
    else:
        template, parts = "rule.html", _one_rule(model, planned, Outlook.of(*chosen, forecaster), target)
        parts["cohort"] = candidates and cohort_part.under_rule(model, candidates, axes, parts["outlook"])
    outlook = parts["outlook"]
    about_patients = chosen is None or outlook.rule.about == "patient"
    page = _template(template).render(
        parts,
        sha256=model.sha256,
        version=version("conformal-screening"),
        plan=planned,
        warnings=notices,
        description=outlook and describe(model, outlook.cut),
        frontier_figure=trial_figures.frontier(planned, change(model), outlook and outlook.share),
        strata_figure=parts["strata"] and trial_figures.effects_by_stratum(parts["strata"]),
        calibration_figure=about_patients and trial_figures.calibration_scores(model, rate),
        summary=model.summary,
        design=[each for each in model.summary.sections() if not each[0].startswith(("Trial", "External"))],
        balance=balance_section(model),
    )
    with atomic_write(out, force) as file:
        file.write(page.encode())
    return parts.get("paragraph")


def _one_rule(model: Model, planned: Plan, outlook: Outlook, target: int | None) -> dict[str, Any]:
    return {
        "outlook": outlook,
        "strata": outlook.preview.strata,
        "verdict": protocol.verdict(outlook),
        "conclusion": list(protocol.conclusion(model, outlook, planned)),
        "paragraph": protocol.paragraph(model, outlook, target),
        "stop_is_open": target is None and outlook.share > 0 and outlook.streams,
    }


def _comparison(model: Model, planned: Plan, choices: Choices, forecaster: Forecaster) -> dict[str, Any]:
    """Its outlook is that of the rule which the plan advises, if any."""
    outlook = None
    if planned.advised is not None:
        advised = rules.find(planned.advised.rule)
        options: dict[str, Any] = {"guarantee": "paper"} | planned.advised.options
        outlook = Outlook.of(advised, advised.narrow(choices._replace(**options), model.design), forecaster)
    usable = {each.rule for each in planned.forecasts}
    return {
        "outlook": outlook,
        "strata": planned.strata,
        "guarantee": choices.guarantee,
        "statements": [
            rules.find(name).claim(choices, model.design) for name in rules.names("plan") if name in usable
        ],
    }


def _check_together(rule: str | None, share: object, target: object, cohort: object, axes: object) -> None:
    if axes is not None and cohort is None:
        raise InputError("--axes chooses the covariates of a cohort's figures. Give --cohort too.")
    if rule is None and share is not None:
        raise InputError(f"--share belongs to a report on one rule. Give --rule {_taking('share')} too.")
    if rule is None and target is not None:
        raise InputError("--target belongs to a report on one rule. Give --rule too.")


def _chosen(name: str, choices: Choices, design: Design) -> tuple[Rule, Choices]:
    rule = rules.find(name)
    if "fdr" not in rule.takes:
        if not isinstance(choices.fdr, _Default):
            form = rule.form(choices)
            other = "" if form == name else f" For the rule that bounds an FDR, give --rule {form}."
            warn(f"--fdr does not apply to --rule {name}, so the report leaves it out.{other}")
        choices = choices._replace(fdr=None)
    return rule, rule.check(choices, design, "--rule")


def _taking(option: str) -> str:
    return " or ".join(name for name in rules.names() if option in rules.find(name).takes)


def _candidates(
    model: Model, cohort: TableSource, id: str, skip_invalid: bool, notices: list[str]
) -> Candidates:
    with warnings.catch_warnings(record=True, action="always", category=ScreeningWarning) as caught:
        candidates = read_cohort(model, read_table(cohort, name="the cohort"), id, skip_invalid)
    for each in caught:
        warn(str(each.message))
    if caught:
        # Those warnings quote cells and ids, which a file that is passed around must not hold.
        notices.append("Reading the cohort gave warnings, which `screening check` lists.")
    return candidates


def _flags(text: str) -> str:
    """The text as HTML, in which no flag is broken across lines."""
    return Markup(re.sub(r"--[a-z-]+", r"<code>\g<0></code>", str(escape(text))))


def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("screening.study.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"count": "{:,}".format, "percent": percent, "flags": _flags}
    return environment.get_template(name)
