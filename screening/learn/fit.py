"""The offline step, from a trial's table to a frozen model."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from screening.conformal import Floats
from screening.conformal.calibration import Score
from screening.errors import warn
from screening.learn import checks
from screening.learn.columns import Positions
from screening.learn.external import read_externals
from screening.learn.flags import Label, Recodes, Values
from screening.learn.learners import choose_learner
from screening.learn.learners.base import Blend, Fitted
from screening.learn.options import Names, Options
from screening.learn.overlap import Compared, compare
from screening.learn.record import average_effect, design_of, settings_of, wording_of
from screening.learn.split import Split, split_trial, training_categories_first
from screening.learn.threads import one_thread
from screening.learn.training import Trained, frozen_effect, given_effect, train
from screening.learn.trial import Trial, read_trial
from screening.model.model import Model, TrialRows
from screening.model.predictor import Predictor
from screening.model.summary import FitSummary
from screening.progress import progress_bar
from screening.tables import Table, TableSource, read_table

_QUANTILES = np.linspace(0, 1, 121)


class Details(NamedTuple):
    """A fit with what the model file leaves out, for simulations, tests and benchmarks."""

    model: Model
    calibration_rows: Positions
    """The positions in the trial's table of the rows that calibrate, in the model's order."""
    original: Fitted | None
    """The effect model before it was frozen. For `forest`, its `estimator` is a scikit-learn forest."""
    features: Callable[[Floats], Floats]
    """From inputs to what `original` predicts from."""


def fit(
    trial: TableSource,
    *,
    treatment: str,
    outcome: str,
    covariates: Names = (),
    categorical: Names = (),
    id: str | None = None,
    where: Values | None = None,
    outcome_where: Values | None = None,
    distinct_patients: bool = False,
    missing: Values | None = None,
    recode: Recodes | None = None,
    dictionary: TableSource | None = None,
    treated: Label | None = None,
    control: Label | None = None,
    allocation: float | str | None = None,
    allocation_column: str | None = None,
    threshold: float | None = None,
    threshold_column: str | None = None,
    lower_is_better: bool = False,
    better: Label | None = None,
    event: str | None = None,
    event_value: Label | None = None,
    rmst_horizon: float | None = None,
    censoring_strata: Names = (),
    subgroup_column: str | None = None,
    effect_column: str | None = None,
    external: TableSource | Sequence[TableSource] | None = None,
    external_rename: Mapping[str, str] | None = None,
    external_recode: Recodes | None = None,
    external_ignore: Names = (),
    external_arm: Label | None = None,
    trim: bool = False,
    split: str | Sequence[float] | None = None,
    learner: object = "auto",
    score: Score = "clip",
    seed: int = 0,
    progress: bool = False,
) -> Model:
    """Learn who benefits from a randomised trial, and freeze the result with its calibration rows.

    The keywords are the flags of `screening fit`. `external` is one table or a list of them, and `learner`
    is a name or a scikit-learn regressor. A flag that repeats is a list or a dict: `where={"PARAMCD": "OS"}`,
    `missing=[999, "age=-1"]`, `recode={"egfr": {">60": 61}}`. The same tables with their rows in the same
    order, the same keywords and the same seed give the same model.

    >>> rng = np.random.default_rng(0)
    >>> x, arm = rng.normal(size=200), rng.integers(2, size=200)
    >>> trial = {"x": x, "arm": arm, "y": arm * x + rng.normal(size=200)}
    >>> model = fit(trial, treatment="arm", outcome="y", covariates=["x"], learner="linear")
    >>> model.summary.calibration_rows
    80
    """
    keywords = {name: value for name, value in locals().items() if name in Options.__dataclass_fields__}
    return fit_details(trial, Options(**keywords), external=external, progress=progress).model


def fit_details(
    trial: TableSource,
    options: Options,
    *,
    external: TableSource | Sequence[TableSource] | None = None,
    progress: bool = False,
    check_allocation: bool = True,
) -> Details:
    """`fit`, with its details. A simulation knows its allocation, and may spare itself that check."""
    learner_name, learner = choose_learner(options.learner)
    rng = np.random.default_rng(options.seed)
    notices: list[str] = []
    table, externals = read_table(trial, name="the trial"), _external_tables(external)
    rows = read_trial(table, options, notices, list(externals.values()))
    split = split_trial(rows, options, rng)
    rows = training_categories_first(rows, split)
    if check_allocation:
        checks.check_allocation(rows, options, notices)
    notices += checks.trial_notices(rows, options, split.calibration)
    compared = [
        compare(each, rows, split.reference, options, label, notices)
        for each, label in zip(read_externals(externals, rows, options, notices), externals, strict=True)
    ]
    for notice in notices:
        warn(notice)

    with one_thread(), progress_bar(1.0, "Fitting", progress) as advance:
        trained = train(rows, split, [each.external for each in compared], options, learner, rng, advance)
        effect = trained.learned.effect
        if effect is None:
            predictor = given_effect(rows.schema.index(str(options.effect_column)), len(rows.schema.names))
        else:
            predictor = frozen_effect(effect, trained, rows.inputs[split.reference])
        kept = _calibrate(rows, split, options, trained, predictor)

    everyone = np.append(trained.learned.pseudo_outcomes[: len(kept.training_inputs)], kept.pseudo_outcomes)
    summary = FitSummary(
        settings=settings_of(options, rows, learner_name),
        wording=wording_of(options, rows),
        trial=rows.summary(),
        external=tuple(map(Compared.summary, compared, trained.learned.clipped_shares)),
        training_rows=int(split.effect.sum()),
        nuisance_rows=int((split.nuisance & ~split.effect).sum()),
        calibration_rows=len(kept.inputs),
        non_responders=int((kept.pseudo_outcomes <= _thresholds(kept.inputs, rows, options)).sum()),
        average_effect=average_effect(everyone),
        stack=dict(zip(effect.names, effect.weights, strict=True)) if isinstance(effect, Blend) else {},
        warnings=tuple(notices),
    )
    model = Model(rows.schema, design_of(options, rows), summary, predictor, kept)
    return Details(model, rows.table_rows[split.calibration], effect, trained.features)


def _external_tables(external: TableSource | Sequence[TableSource] | None) -> dict[str, Table]:
    """Each under the label that notices call it by. The model keeps those, so they name no file."""
    if external is None:
        sources: Sequence[TableSource] = []
    else:
        sources = [external] if isinstance(external, str) or not isinstance(external, Sequence) else external
    labels = [f"external table {number + 1}" for number in range(len(sources))]
    labels = ["the external table"] if len(labels) == 1 else labels
    return {label: read_table(source, name=label) for source, label in zip(sources, labels, strict=True)}


def _calibrate(
    trial: Trial, split: Split, options: Options, trained: Trained, predictor: Predictor
) -> TrialRows:
    """The trial's rows as the model keeps them, with effects from the frozen predictor itself."""
    held_out = split.calibration
    inputs, treated, allocation = (
        trial.inputs[held_out],
        trial.outcomes.treated[held_out],
        trial.allocation[held_out],
    )
    # Training rows may inform a calibration row's pseudo-RMST. The other way round would be a leak.
    outcomes = trial.outcomes.benefits(options)[held_out]
    ranked = trial.inputs[split.reference] if options.effect_column is None else inputs
    return TrialRows(
        training_inputs=trial.inputs[~held_out],
        margin_quantiles=np.quantile(
            predictor.predict(ranked) - _thresholds(ranked, trial, options), _QUANTILES
        ),
        inputs=inputs,
        effects=predictor.predict(inputs),
        pseudo_outcomes=trained.learned.held_out(trained.features(inputs), treated, outcomes, allocation),
        treated=treated.astype(np.float64),
        allocation=allocation,
    )


def _thresholds(inputs: Floats, trial: Trial, options: Options) -> Floats | float:
    if options.threshold_column is None:
        return options.threshold or 0.0
    return inputs[:, trial.schema.index(options.threshold_column)]
