"""The offline step, from a trial's table to a frozen model."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from screening.errors import InputError, warn
from screening.learn import checks, doubly_robust
from screening.learn.columns import Mask, Positions
from screening.learn.external import External, read_externals
from screening.learn.features import learn_encoder
from screening.learn.learners import choose_learner
from screening.learn.learners.base import Blend, Fitted
from screening.learn.options import Label, Names, Options
from screening.learn.overlap import compare
from screening.learn.parts import Factor, Parts, freeze
from screening.learn.record import average_effect, design_of, settings_of
from screening.learn.split import Split, split_trial, training_categories_first
from screening.learn.threads import one_thread
from screening.learn.trial import Trial, read_trial
from screening.model.calibration import Score
from screening.model.encoder import Encoder, Feature
from screening.model.model import Model, TrialRows
from screening.model.predictor import Predictor
from screening.model.schema import Floats
from screening.model.summary import FitSummary
from screening.tables import TableSource, read_table

_QUANTILES = np.linspace(0, 1, 121)
_ROWS_CHECKED, _ROWS_CHECKED_ALONE = 500, 3
FREEZING_TOLERANCE = 1e-9
"""How far a frozen effect may lie from the fitted one, as a share of the effects' scale."""


class Details(NamedTuple):
    """A fit with what the model file leaves out, for simulations, tests and benchmarks."""

    model: Model
    calibration_rows: Positions
    """The positions in the trial's table of the rows that calibrate, in the model's order."""
    original: Fitted | None
    """The effect model before it was frozen. For `forest`, its `estimator` is the scikit-learn forest."""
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
    treated: Label | None = None,
    control: Label | None = None,
    allocation: float | str | None = None,
    allocation_column: str | None = None,
    threshold: float | None = None,
    threshold_column: str | None = None,
    lower_is_better: bool = False,
    event: str | None = None,
    event_value: Label | None = None,
    rmst_horizon: float | None = None,
    censoring_strata: Names = (),
    subgroup_column: str | None = None,
    effect_column: str | None = None,
    external: TableSource | Sequence[TableSource] | None = None,
    external_rename: Mapping[str, str] | None = None,
    external_recode: Mapping[str, Mapping[Any, Label | None]] | None = None,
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
    is a name or a scikit-learn regressor. The same tables, keywords and seed give the same model.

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
    rows = read_trial(read_table(trial, name="the trial"), options, notices)
    split = split_trial(rows, options, rng)
    rows = training_categories_first(rows, split)
    calibrates, trains = split.calibration, ~split.calibration
    if check_allocation:
        checks.check_allocation(rows, options, notices)
    notices += checks.trial_notices(rows, options, calibrates)

    sources = _name_sources(external)
    tables = [read_table(source, name=label) for label, source in sources.items()]
    compared = [
        compare(each, rows, trains, options, label, notices)
        for label, each in zip(sources, read_externals(tables, rows, options), strict=True)
    ]
    for notice in notices:
        warn(notice)

    encoder, training = _training_rows(rows, split, [each.external for each in compared], options)
    inputs, is_treated = rows.inputs[calibrates], rows.outcomes.treated[calibrates]
    allocation = rows.allocation[calibrates]
    # Training rows may inform a calibration row's pseudo-RMST. The other way round would be a leak.
    outcomes = rows.outcomes.benefits(options)[calibrates]
    with one_thread(), _progress_bar(progress) as advance:
        learned = doubly_robust.learn(training, learner, rng, advance)
        pseudo_outcomes = learned.held_out(encoder.encode(inputs), is_treated, outcomes, allocation)
        predictor = _freeze(learned, encoder, rows, trains, options)

    effects = predictor.predict(inputs)
    _check_same_bits(predictor, inputs, effects)
    ranked = rows.inputs[trains if options.effect_column is None else calibrates]
    margins = predictor.predict(ranked) - _thresholds(ranked, rows, options)
    stack = learned.effect if isinstance(learned.effect, Blend) else Blend([], [])
    summary = FitSummary(
        settings=settings_of(options, rows, learner_name),
        trial=rows.summary(),
        external=tuple(map(lambda each, share: each.summary(share), compared, learned.clipped_shares)),
        training_rows=int(split.effect.sum()),
        nuisance_rows=int((trains & ~split.effect).sum()),
        calibration_rows=len(inputs),
        non_responders=int((pseudo_outcomes <= _thresholds(inputs, rows, options)).sum()),
        average_effect=average_effect(np.append(learned.pseudo_outcomes[: trains.sum()], pseudo_outcomes)),
        stack=dict(zip(stack.names, stack.weights, strict=False)),
        warnings=tuple(notices),
    )
    quantiles = np.quantile(margins, _QUANTILES)
    kept = TrialRows(
        rows.inputs[trains], quantiles, inputs, effects, pseudo_outcomes, 1.0 * is_treated, allocation
    )
    model = Model(rows.schema, design_of(options, rows), summary, predictor, kept)
    return Details(
        model,
        rows.outcomes.rows[calibrates],
        learned.effect,
        lambda candidates: learned.with_sources(encoder.encode(candidates)),
    )


def _name_sources(external: TableSource | Sequence[TableSource] | None) -> dict[str, TableSource]:
    if external is None:
        return {}
    sources = [external] if isinstance(external, str) or not isinstance(external, Sequence) else external
    if len(sources) == 1:
        return {"the external table": sources[0]}
    return {f"external table {number}": source for number, source in enumerate(sources, 1)}


def _training_rows(
    trial: Trial, split: Split, externals: list[External], options: Options
) -> tuple[Encoder, doubly_robust.Rows]:
    """Everything that is learned comes from what this returns, and it holds nothing of a calibration row."""
    trains = ~split.calibration
    inputs = np.concatenate([trial.inputs[trains], *(each.inputs for each in externals)])
    sizes = [int(trains.sum()), *(len(each.inputs) for each in externals)]
    covariates = dict(enumerate(trial.schema.covariates[: len(options.features)]))
    encoder = learn_encoder(covariates, trial.inputs[trains], gaps=inputs)

    def for_everyone(of_trial: Floats | Mask, of_external: float) -> Any:
        return np.concatenate([of_trial[trains], np.full(sum(sizes[1:]), of_external)])

    return encoder, doubly_robust.Rows(
        features=encoder.encode(inputs),
        treated=np.concatenate(
            [trial.outcomes.treated[trains], *(each.outcomes.treated for each in externals)]
        ),
        outcomes=np.concatenate(
            [
                trial.outcomes.benefits(options, trains),
                *(each.outcomes.benefits(options) for each in externals),
            ]
        ),
        sources=np.repeat(np.arange(len(sizes)), sizes),
        allocation=for_everyone(trial.allocation, np.nan),
        trains_outcomes=for_everyone(split.nuisance, True),
        trains_effect=for_everyone(split.effect, options.effect_column is None),
    )


def _freeze(
    learned: doubly_robust.DoublyRobust, encoder: Encoder, trial: Trial, trains: Mask, options: Options
) -> Predictor:
    columns = len(trial.schema.names)
    if learned.effect is None:
        given = Feature(trial.schema.index(str(options.effect_column)))
        return freeze(Parts({(Factor(0),): 1.0}), Encoder.of([given]), columns)
    predictor = freeze(learned.effect.parts(), encoder, columns)
    inputs = trial.inputs[trains][:_ROWS_CHECKED]
    original = learned.effect.predict(learned.with_sources(encoder.encode(inputs)))
    difference = np.abs(predictor.predict(inputs) - original).max()
    if not difference <= FREEZING_TOLERANCE * max(np.abs(original).max(), np.nanstd(learned.pseudo_outcomes)):
        raise InputError(
            f"The frozen model differs from the fitted one by up to {difference:.3g}. Choose another learner, "
            "or bring this one's effects as a column, with --effect-column."
        )
    return predictor


def _check_same_bits(predictor: Predictor, inputs: Floats, effects: Floats) -> None:
    """Ties with calibration rows, and replay, need a row's effect to be the same alone as in a batch."""
    for row, effect in zip(inputs[:_ROWS_CHECKED_ALONE], effects, strict=False):
        if predictor.predict(row[None, :])[0] != effect:
            raise RuntimeError("The frozen predictor rounds differently for one row than for many.")


def _thresholds(inputs: Floats, trial: Trial, options: Options) -> Floats | float:
    if options.threshold_column is None:
        return options.threshold or 0.0
    return inputs[:, trial.schema.index(options.threshold_column)]


@contextmanager
def _progress_bar(shown: bool) -> Iterator[Callable[[float], object]]:
    if not shown:
        yield lambda share: None
        return
    from tqdm import tqdm

    with tqdm(
        total=1.0, desc="Fitting", bar_format="{l_bar}{bar}| {elapsed}", leave=False, miniters=0
    ) as bar:
        yield lambda share: bar.update(min(share, 1.0 - bar.n))
