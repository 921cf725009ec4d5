"""The batch path: a fixed cohort, screened all at once."""

from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from screening import forecast
from screening.conformal import Floats
from screening.conformal.calibration import Calibration
from screening.conformal.tiebreak import seed_bytes, tiebreakers
from screening.errors import InputError, warn
from screening.model import guarantee as statements
from screening.model.candidates import Candidates, read_candidates, rows_to_skip
from screening.model.model import Model, as_model
from screening.model.population import doubts, warn_of_doubts
from screening.model.strata import Strata, fit_strata, stratum_columns
from screening.model.weights import Weights, effective_rows, warn_of_few_rows
from screening.rules import wcs
from screening.rules.batch import ADJUSTMENTS
from screening.rules.target import STRATA_DEFAULT, check_confidence, check_fdr, refuse_unused, working_rate
from screening.tables import Table, TableSource, read_table, to_frame
from screening.tables.cells import quote

if TYPE_CHECKING:
    import pandas as pd

METHODS = (*ADJUSTMENTS, "wcs", "strata")


class Analysis(NamedTuple):
    """The choices of one batch. They are `screen`'s keywords."""

    fdr: float | None
    method: str
    guarantee: str
    weighted: bool
    both_directions: bool
    confidence: float | None
    strata: int | None
    deterministic: bool
    seed: int | None


class Screened(NamedTuple):
    columns: dict[str, Any]
    guarantee: str
    weights: Floats | None = None
    """Of the calibration rows."""
    strata: Strata | None = None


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
) -> "pd.DataFrame":
    """Screen a cohort, with one row for each candidate. `attrs["guarantee"]` says what it is worth."""
    analysis = Analysis(
        fdr, method, guarantee, weighted, both_directions, confidence, strata, deterministic, seed
    )
    model = as_model(model)
    check_analysis(analysis, model)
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
        (_, inputs), problems, repeats = read_candidates(schema, table, id_column)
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


def check_analysis(analysis: Analysis, model: Model) -> None:
    """Refuse choices that do not go together, before a large file is read."""
    if analysis.method not in METHODS:
        raise InputError(
            f"--method: {quote(analysis.method)} is not a method. Choose from {', '.join(METHODS)}."
        )
    if analysis.method == "strata":
        refuse_unused(
            "--method strata, which takes --confidence",
            fdr=analysis.fdr is not None,
            guarantee=analysis.guarantee != "paper",
            weighted=analysis.weighted,
            both_directions=analysis.both_directions,
        )
        check_confidence(analysis.confidence)
    else:
        unused = {"confidence": analysis.confidence is not None, "strata": analysis.strata is not None}
        refuse_unused(f"--method {analysis.method}", **unused)
        working_rate(analysis.fdr, analysis.guarantee, model.design.kappa)


def read_cohort(model: Model, table: Table, id_column: str, skip_invalid: bool) -> Candidates:
    candidates, problems, repeats = read_candidates(model.schema, table, id_column)
    candidates = candidates.without(rows_to_skip(table, problems, skip_invalid) | set(repeats))
    if repeats:
        warn(
            f"{table.place(min(repeats))} repeats an earlier row ({len(repeats):,} such in all). "
            "Each candidate is tested and listed once."
        )
    if not candidates.ids:
        raise InputError(f"{table.name}: there is no candidate to screen. Give a cohort with rows.")
    warn_of_doubts(model, candidates.inputs, table.name)
    return candidates


def screen_candidates(model: Model, candidates: Candidates, analysis: Analysis) -> Screened:
    by_method = _by_strata if analysis.method == "strata" else _by_p_values
    screened = by_method(model, candidates, analysis)
    warnings = [""] * len(candidates.ids)
    for row, flags in model.schema.flags(candidates.inputs).items():
        warnings[row] = "; ".join(flags)
    return screened._replace(columns={"id": candidates.ids, **screened.columns, "warnings": warnings})


def _by_strata(model: Model, candidates: Candidates, analysis: Analysis) -> Screened:
    count = STRATA_DEFAULT if analysis.strata is None else analysis.strata
    strata = fit_strata(model, count, check_confidence(analysis.confidence))
    scored = model.score(candidates.inputs)
    own = [strata.strata[index] for index in strata.locate(scored.margins).tolist()]
    columns = {
        "effect": scored.effects,
        "p_value": np.array([stratum.p_value for stratum in own]),
        "p_adjusted": np.array([stratum.p_adjusted for stratum in own]),
        "enroll": np.array([stratum.passed for stratum in own]),
        **stratum_columns(own),
    }
    return Screened(columns, statements.strata_statement(strata.confidence, model.design), strata=strata)


def _by_p_values(model: Model, candidates: Candidates, analysis: Analysis) -> Screened:
    method, both, fdr = analysis.method, analysis.both_directions, check_fdr(analysis.fdr)
    rate = working_rate(fdr, analysis.guarantee, model.design.kappa) / (2 if both else 1)
    weights: Weights | None = None
    if analysis.weighted or method == "wcs":
        from screening.learn.weights import fit_weights

        weights = fit_weights(model, candidates.inputs)
    rows, scored = model.calibration_rows(weights), model.score(candidates.inputs, weights)
    if both and min(np.min(rows.thresholds), np.min(scored.thresholds)) < 0:
        raise InputError(
            "--both-directions: with a negative threshold, one candidate could favour both arms. "
            "Use thresholds of 0 or more."
        )

    seed = bytes.fromhex(model.sha256) if analysis.seed is None else seed_bytes(analysis.seed)
    # With the residual score, the proof of wcs covers only the deterministic p-value.
    fixed = analysis.deterministic or (method == "wcs" and model.design.score == "residual")
    u = tiebreakers(seed, candidates.ids, deterministic=fixed)
    (xi,) = tiebreakers(seed, ["=pruning"], deterministic=analysis.deterministic)

    def test(sign: float) -> tuple[Floats, Floats, np.ndarray]:
        """The p-values, adjusted p-values and selections for one direction."""
        signed_rows, signed = (each._replace(effects=sign * each.effects) for each in (rows, scored))
        calibration = Calibration(signed_rows, sign * model.trial.pseudo_outcomes, score=model.design.score)
        barred = signed.margins <= 0 if both else np.zeros(len(u), dtype=bool)
        p_values = np.where(barred, 1.0, calibration.p_values(signed, u))
        if method == "wcs":
            selected = wcs.select(p_values, calibration.rank(signed, barred), rate, xi)
            return p_values, np.full(len(u), np.nan), selected
        # Adjusted p-values are put on the scale of --fdr, whatever rate the rule runs at.
        adjusted = np.minimum(ADJUSTMENTS[method](p_values) * (fdr / rate), 1.0)
        return p_values, adjusted, adjusted <= fdr

    p_values, adjusted, enroll = test(1.0)
    columns = {"effect": scored.effects, "p_value": p_values, "p_adjusted": adjusted, "enroll": enroll}
    if both:
        columns["p_value_control"], columns["p_adjusted_control"], control = test(-1.0)
        columns["direction"] = np.select([enroll, control], ["treatment", "control"], "undecided")

    if rows.weights is not None:
        warn_of_few_rows(rows.weights)
    like = "bh" if method == "wcs" else method
    if hopeless := forecast.batch_warning(model, like, rate, len(u), deterministic=fixed):
        warn(hopeless)
    statement = statements.fdr_statement(
        method, fdr, analysis.guarantee, model.design, weighted=weights is not None, both=both
    )
    return Screened(columns, statement, rows.weights)
