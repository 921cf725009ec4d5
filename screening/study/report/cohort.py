"""The report's part on a cohort of candidates."""

import math
import warnings
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from screening import rules
from screening.cohort import Analysis, screen_candidates
from screening.conformal import Floats
from screening.conformal.calibration import Scored
from screening.conformal.tiebreak import tiebreakers
from screening.errors import ScreeningWarning
from screening.model.candidates import Candidates
from screening.model.model import Model
from screening.rules.base import Cohort
from screening.rules.choices import Choices, working_rate
from screening.study.plan.wording import number
from screening.study.report import cohort_figures
from screening.study.report.cohort_figures import Dimension, Quantity
from screening.study.report.outlook import Outlook
from screening.study.report.words import covariates


class CohortSection(NamedTuple):
    size: int
    selected: int
    cut: float | None
    axes: list[str]
    held: list[str]
    """The typical candidate's other covariates."""
    undrawn: int
    surface: str
    illustrative: bool = False
    """Whether the rule decides a stream alone, so that a real run would differ."""
    directions: tuple[str, str] | None = None
    """The figure of both directions, and its claim."""


def under_rule(
    model: Model, candidates: Candidates, axes: Sequence[str] | None, outlook: Outlook
) -> CohortSection:
    """Whom one rule enrolls. One for streams alone takes the cohort as its arrivals and its reference."""
    rule, choices, inputs = outlook.rule, outlook.choices, candidates.inputs
    shown, scored = cohort_figures.dimensions(model, inputs, axes), model.score(inputs)
    in_batch = rule.name in rules.names("batch")
    if in_batch:
        enrolled = _screened(model, candidates, Analysis(rule.name, choices))[0]["enroll"]
    else:
        seed = bytes.fromhex(model.sha256)
        cohort = Cohort(
            scored, partial(tiebreakers, seed, candidates.ids, deterministic=choices.deterministic)
        )
        enrolled, _ = rule.run(model.evidence(), choices, cohort, cohort)
    cut = outlook.cut if outlook.fixed and math.isfinite(outlook.cut) else None
    margins = Quantity("Predicted benefit − threshold", lambda scored: scored.margins, scored.margins, cut)
    return _section(model, inputs, shown, margins, enrolled)._replace(illustrative=not in_batch)


def as_in_the_paper(
    model: Model, candidates: Candidates, axes: Sequence[str] | None, choices: Choices
) -> CohortSection:
    """The p-values, with BH's selection in one direction and in both."""
    inputs = candidates.inputs
    shown = cohort_figures.dimensions(model, inputs, axes)
    choices = Choices(deterministic=choices.deterministic, fdr=choices.fdr, guarantee=choices.guarantee)
    columns, _ = _screened(model, candidates, Analysis("bh", choices))
    cut = working_rate(choices.fdr, choices.guarantee, model.design.kappa) * columns["enroll"].mean()

    def p_values(scored: Scored) -> Floats:
        return model.evidence().calibration().p_values(scored, np.ones(len(scored.effects)))

    quantity = Quantity("p-value", p_values, columns["p_value"], cut or None, is_p_value=True)
    section = _section(model, inputs, shown, quantity, columns["enroll"])
    if min(np.min(each.thresholds) for each in (model.calibration_rows(), model.score(inputs))) < 0:
        return section
    both, claim = _screened(model, candidates, Analysis("bh", choices._replace(both_directions=True)))
    figure = cohort_figures.two_directions(
        inputs, shown, both["p_value"], both["p_value_control"], both["direction"]
    )
    return section._replace(directions=(figure, claim))


def _screened(model: Model, candidates: Candidates, analysis: Analysis) -> tuple[dict[str, np.ndarray], str]:
    # The page carries a forecast, so a batch's warning that it may select nobody adds nothing.
    with warnings.catch_warnings(action="ignore", category=ScreeningWarning):
        screened = screen_candidates(model, candidates, analysis)
    return screened.columns, screened.guarantee


def _section(
    model: Model, inputs: Floats, shown: list[Dimension], quantity: Quantity, enrolled: np.ndarray
) -> CohortSection:
    columns = [dimension.column for dimension in shown]
    held = [
        f"{covariate.title} at "
        + (
            number(value)
            if covariate.continuous and not math.isnan(value)
            else covariate.words(covariate.show(value))
        )
        for column, (covariate, value) in enumerate(
            zip(covariates(model), cohort_figures.typical(model, inputs).tolist(), strict=True)
        )
        if column not in columns
    ]
    return CohortSection(
        size=len(inputs),
        selected=int(enrolled.sum()),
        cut=quantity.cut,
        axes=[dimension.covariate.title for dimension in shown],
        held=held,
        undrawn=int(np.isnan(inputs[:, columns]).any(axis=1).sum()),
        surface=cohort_figures.surface(model, inputs, shown, quantity, enrolled),
    )
