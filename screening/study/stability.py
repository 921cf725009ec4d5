"""How often each candidate is selected when the trial is split afresh (Liu, Zhu and Wang, section 4)."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import joblib
import numpy as np
import pandas as pd

from screening.cohort import Analysis, read_cohort, screen_candidates
from screening.errors import InputError, ScreeningWarning
from screening.learn.fit import fit_details
from screening.learn.options import Options
from screening.progress import progress_bar
from screening.rules.choices import Choices
from screening.study.scenarios import check_count
from screening.tables import Table, TableSource, read_table, to_frame

SPLITS_DEFAULT = 50
DESCRIPTIVE = (
    "These frequencies are descriptive, and carry no guarantee. A guarantee holds within one split, fixed "
    "beforehand: enrolling by frequency, or by the best split, has none."
)


class Study(NamedTuple):
    """What all the splits share."""

    trial: Table
    external: list[Table]
    options: Options
    cohort: Table
    analysis: Analysis
    skip_invalid: bool


class Stability(NamedTuple):
    columns: dict[str, Any]
    selected: np.ndarray
    """How many candidates each split selected."""

    def text(self) -> str:
        return (
            f"Over {len(self.selected):,} splits, the number selected ran from {self.selected.min():,} to "
            f"{self.selected.max():,} of {len(self.columns['id']):,}, with a median of "
            f"{np.median(self.selected):,g}. Splits that selected nobody: {np.sum(self.selected == 0):,}."
        )


def stability(
    trial: TableSource,
    cohort: TableSource,
    *,
    fdr: float | None = None,
    splits: int = SPLITS_DEFAULT,
    method: str = "bh",
    guarantee: str = "paper",
    confidence: float | None = None,
    strata: int | None = None,
    share: float | None = None,
    deterministic: bool = False,
    skip_invalid: bool = False,
    workers: int | None = None,
    external: TableSource | Sequence[TableSource] | None = None,
    progress: bool = False,
    **fit_options: Any,
) -> pd.DataFrame:
    """Fit with the seeds `seed`, `seed + 1` and so on, and screen the cohort with each model.

    The other keywords are those of `fit`. The columns are id, selection_frequency, mean_effect, sd_effect
    and warnings. They are descriptive, as `attrs["guarantee"]` says.
    """
    sources: Any = [] if external is None else external if isinstance(external, list | tuple) else [external]
    study = Study(
        read_table(trial, name="the trial"),
        [read_table(source, name=f"external table {number}") for number, source in enumerate(sources, 1)],
        Options(**fit_options),
        read_table(cohort, name="the cohort"),
        Analysis(
            method,
            Choices(
                deterministic=deterministic,
                fdr=fdr,
                guarantee=guarantee,
                confidence=confidence,
                strata=strata,
                share=share,
            ),
        ),
        skip_invalid,
    )
    frame = to_frame(repeat_splits(study, splits, workers, progress).columns)
    frame.attrs["guarantee"] = DESCRIPTIVE
    return frame


def repeat_splits(study: Study, splits: int, workers: int | None, progress: bool) -> Stability:
    """The numbers do not depend on `workers`. Only the first split gives its warnings."""
    check_count("--splits", splits, least=2)
    if workers is not None:
        check_count("--workers", workers, least=1)
    if study.options.effect_column is not None:
        raise InputError(
            "--effect-column: the rows with an effect calibrate, so there is no split to repeat. "
            "Use `screening batch`."
        )
    if study.options.whole_trial_calibrates:
        raise InputError(
            "--split 0/100: the whole trial calibrates, so there is no split to repeat. Use `screening "
            "batch`."
        )
    study.cohort.require([study.options.id or "id", *study.options.features])
    with progress_bar(splits, "Fitting", progress) as advance:
        first = _screen_split(study, 0)
        advance(1)
        times, selected = first["enroll"].astype(np.int64), [first["enroll"].sum()]
        # Sums of differences from the first split keep the memory flat and the variance accurate.
        total, squares = np.zeros((2, len(times)))
        parallel = joblib.Parallel(min(workers or joblib.cpu_count(), splits - 1), return_as="generator")
        for effects, enroll in parallel(joblib.delayed(_later_split)(study, k) for k in range(1, splits)):
            times += enroll
            selected.append(enroll.sum())
            total += effects - first["effect"]
            squares += (effects - first["effect"]) ** 2
            advance(1)
    columns = {
        "id": first["id"],
        "selection_frequency": times / splits,
        "mean_effect": first["effect"] + total / splits,
        "sd_effect": np.sqrt(np.maximum(squares - total**2 / splits, 0) / (splits - 1)),
        "warnings": first["warnings"],
    }
    return Stability(columns, np.array(selected))


def _screen_split(study: Study, number: int) -> dict[str, Any]:
    id_column = study.options.id or "id"
    # `id` names the cohort's ids, and the trial's too if it has such a column.
    trial_id = study.options.id if study.trial.has(id_column) else None
    options = replace(study.options, id=trial_id, seed=study.options.seed + number)
    model = fit_details(study.trial, options, external=study.external).model
    analysis = study.analysis.checked(model)
    # The codes of categories differ from split to split, so each model parses the cohort for itself.
    candidates = read_cohort(model, study.cohort, id_column, study.skip_invalid)
    return screen_candidates(model, candidates, analysis).columns


def _later_split(study: Study, number: int) -> tuple[np.ndarray, np.ndarray]:
    try:
        with warnings.catch_warnings(action="ignore", category=ScreeningWarning):
            columns = _screen_split(study, number)
    except InputError as error:
        raise InputError(f"In the split with --seed {study.options.seed + number}: {error}") from None
    return columns["effect"], columns["enroll"]
