"""The batch path: a fixed cohort, screened all at once."""

from functools import partial
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from screening import rules
from screening.conformal import Floats
from screening.conformal.tiebreak import seed_bytes, tiebreakers
from screening.errors import InputError, warn
from screening.ledger.words import fold_id
from screening.model.candidates import Candidates, read_candidates, rows_to_skip
from screening.model.model import Model, as_model
from screening.model.population import doubts, warn_of_doubts
from screening.model.weights import effective_rows, warn_of_few_rows
from screening.rules.base import Cohort
from screening.rules.choices import Choices
from screening.tables import Table, TableSource, read_table, to_frame
from screening.tables.cells import quote

if TYPE_CHECKING:
    import pandas as pd

_IDS_COMPARED_MAX = 50_000


class Analysis(NamedTuple):
    """How one cohort is screened."""

    method: str
    choices: Choices
    seed: int | None = None

    def checked(self, model: Model) -> "Analysis":
        """Refuse choices that do not go together, before a large file is read."""
        rule, choices = rules.choose(self.method, "batch", self.choices, model.design)
        return Analysis(rule.name, choices, self.seed)


class Screened(NamedTuple):
    columns: dict[str, Any]
    guarantee: str
    weights: Floats | None = None
    """Of the calibration rows."""
    description: str = ""


def screen(
    model: Model | str | PathLike[str],
    cohort: TableSource,
    *,
    fdr: float | None = None,
    id: str = "id",
    method: str = "bh",
    guarantee: str = "paper",
    weighted: bool = False,
    both_directions: bool = False,
    confidence: float | None = None,
    strata: int | None = None,
    deterministic: bool = False,
    seed: int | None = None,
    skip_invalid: bool = False,
    share: float | None = None,
) -> "pd.DataFrame":
    """Screen a cohort, with one row for each candidate. `attrs["guarantee"]` says what it is worth."""
    choices = Choices(
        deterministic=deterministic,
        fdr=fdr,
        guarantee=guarantee,
        confidence=confidence,
        strata=strata,
        share=share,
        weighted=weighted,
        both_directions=both_directions,
    )
    model = as_model(model)
    analysis = Analysis(method, choices, seed).checked(model)
    screened = screen_candidates(model, read_cohort(model, read_table(cohort), id, skip_invalid), analysis)
    frame = to_frame(screened.columns)
    frame.attrs["guarantee"] = screened.guarantee
    if screened.weights is not None:
        frame.attrs["effective_sample_size"] = effective_rows(screened.weights)
    return frame


def check(model: Model | str | PathLike[str], file: TableSource, *, id: str = "id") -> "pd.DataFrame":
    """Every problem in a table of candidates, one to a row. No p-value is computed."""
    return to_frame(find_problems(as_model(model), read_table(file), id))


def find_problems(model: Model, table: Table, id_column: str) -> dict[str, list[str]]:
    """An error would refuse its row. A warning would be decided, and flagged."""
    found: list[tuple[int, str, str, str]] = []
    schema = model.schema
    try:
        table.require([id_column, *schema.names])
    except InputError as error:
        found.append((-1, "error", table.name, str(error)))
    readable = []
    for covariate in schema.covariates:
        try:
            if table.has(covariate.name):
                covariate.parse_column(table)
                readable.append(covariate)
        except InputError as error:
            found.append((-1, "error", table.name, str(error)))
    schema = schema.model_construct(covariates=tuple(readable))
    if table.has(id_column):
        (ids, inputs), problems, repeats = read_candidates(schema, table, id_column)
        found += [(row, "warning", table.place(row, id_column), cause) for row, cause in _respelt(ids)]
    else:
        (inputs, problems), repeats = schema.parse_table(table), []

    found += [(row, "error", table.place(row, column), cause) for row, column, cause in problems]
    found += [(row, "warning", table.place(row), "It repeats an earlier row.") for row in repeats]
    refused = {problem.row for problem in problems}
    if len(readable) == len(model.schema.covariates):
        usable = np.delete(inputs, list(refused), axis=0)
        found += [(-1, "warning", table.name, doubt) for doubt in doubts(model, usable)]
    for row, flags in schema.flags(inputs).items():
        found += [(row, "warning", table.place(row), flag) for flag in flags if row not in refused]
    found.sort(key=lambda each: each[0])
    return {
        "severity": [severity for _, severity, _, _ in found],
        "place": [place for _, _, place, _ in found],
        "problem": [problem for _, _, _, problem in found],
    }


def read_cohort(model: Model, table: Table, id_column: str, skip_invalid: bool) -> Candidates:
    candidates, problems, repeats = read_candidates(model.schema, table, id_column)
    respelt = _respelt(candidates.ids)
    candidates = candidates.without(rows_to_skip(table, problems, skip_invalid) | set(repeats))
    for row, cause in respelt[:1]:
        warn(f"{table.place(row, id_column)}: {cause} Such rows: {len(respelt):,}.")
    if repeats:
        warn(
            f"{table.place(min(repeats))} repeats an earlier row ({len(repeats):,} such in all). "
            "Each candidate is tested and listed once."
        )
    if not len(candidates.ids):
        raise InputError(f"{table.name}: there is no candidate to screen. Give a cohort with rows.")
    warn_of_doubts(model, candidates.inputs, table.name)
    return candidates


def _respelt(ids: np.ndarray) -> list[tuple[int, str]]:
    """The rows whose id is an earlier one but for case and spaces, among as many as a real cohort has."""
    first: dict[str, str] = {}
    return [
        (
            row,
            f"The id {quote(id)} differs from {quote(earlier)} only in case or spaces. A batch tests both, "
            "and a stream takes them for one. If they are one patient, keep one row.",
        )
        for row, id in enumerate(ids[:_IDS_COMPARED_MAX].tolist())
        if id and (earlier := first.setdefault(fold_id(id), id)) != id
    ]


def screen_candidates(model: Model, candidates: Candidates, analysis: Analysis) -> Screened:
    """`analysis` has been `checked`."""
    choices, weights = analysis.choices, None
    if choices.weighted:
        from screening.learn.weights import fit_weights

        weights = fit_weights(model, candidates.inputs)
    seed = bytes.fromhex(model.sha256) if analysis.seed is None else seed_bytes(analysis.seed)
    (pruning,) = tiebreakers(seed, ["=pruning"], deterministic=choices.deterministic)
    ids, warnings = candidates.ids, [""] * len(candidates.ids)
    for row, flags in model.schema.flags(candidates.inputs).items():
        warnings[row] = "; ".join(flags)
    cohort = Cohort(model.score(candidates.inputs, weights), partial(tiebreakers, seed, ids), pruning)
    del candidates  # Unless the caller keeps them, their covariates make room for the p-values.
    evidence = model.evidence(weights)
    selection = rules.find(analysis.method, "batch").select(evidence, choices, cohort)
    if evidence.rows.weights is not None:
        warn_of_few_rows(evidence.rows.weights)
    if selection.warning:
        warn(selection.warning)
    columns = {"id": ids, "effect": cohort.scored.effects, **selection.columns, "warnings": warnings}
    return Screened(columns, selection.claim, evidence.rows.weights, selection.description)
