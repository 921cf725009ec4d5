"""From the rows that train to a frozen predictor. This is the one place where they part from calibration."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from screening.conformal import Floats
from screening.errors import InputError
from screening.learn import doubly_robust
from screening.learn.doubly_robust import ARM_ROWS_MIN, has_both_arms
from screening.learn.external import External
from screening.learn.features import learn_encoder
from screening.learn.learners.base import Fitted, Learner
from screening.learn.options import Options
from screening.learn.parts import Factor, Parts, freeze
from screening.learn.split import Split
from screening.learn.trial import Trial
from screening.model.encoder import Encoder, Feature
from screening.model.predictor import Predictor

FREEZING_TOLERANCE = 1e-9
"""How far a frozen effect may lie from the fitted one, as a share of the effects' scale."""
_ROWS_CHECKED, _ROWS_CHECKED_ALONE = 500, 3


@dataclass(frozen=True)
class Trained:
    encoder: Encoder
    learned: doubly_robust.DoublyRobust

    def features(self, inputs: Floats) -> Floats:
        """What the fitted models predict from, for trial rows or candidates."""
        return self.learned.with_sources(self.encoder.encode(inputs))


def train(
    trial: Trial,
    split: Split,
    externals: list[External],
    options: Options,
    learner: Learner,
    rng: np.random.Generator,
    advance: Callable[[float], object],
) -> Trained:
    """Learn the encoding, the outcome models and the effect model, from no calibration row."""
    if options.whole_trial_calibrates:
        _require_both_arms(externals)
    trains = ~split.calibration
    inputs = [trial.inputs[trains], *(each.inputs for each in externals)]
    treated = [trial.outcomes.treated[trains], *(each.outcomes.treated for each in externals)]
    outcomes = [
        trial.outcomes.benefits(options, trains),
        *(each.outcomes.benefits(options) for each in externals),
    ]
    sources = np.repeat(np.arange(len(inputs)), [len(each) for each in inputs])
    external = np.ones((sources > 0).sum(), dtype=bool)

    covariates = dict(enumerate(trial.schema.covariates[: len(options.features)]))
    # Where none of the trial's rows train, the external tables with both arms stand in for them.
    primary = np.isin(sources, [0] if trains.any() else np.flatnonzero(list(map(has_both_arms, treated))))
    everyone = np.concatenate(inputs)
    encoder = learn_encoder(covariates, everyone[primary], gaps=everyone)
    rows = doubly_robust.Rows(
        features=encoder.encode(everyone),
        treated=np.concatenate(treated),
        outcomes=np.concatenate(outcomes),
        sources=sources,
        primary=primary,
        allocation=np.append(trial.allocation[trains], np.full(len(external), np.nan)),
        trains_outcomes=np.append(split.nuisance[trains], external),
        trains_effect=np.append(split.effect[trains], external & (options.effect_column is None)),
        limits=_limits(np.concatenate(outcomes), options),
    )
    return Trained(encoder, doubly_robust.learn(rows, learner, rng, advance))


def _limits(benefits: Floats, options: Options) -> tuple[float, float] | None:
    if options.rmst_horizon is not None:
        return (-options.rmst_horizon, 0.0) if options.lower_is_better else (0.0, options.rmst_horizon)
    values = np.unique(benefits)
    return (values[0], values[1]) if len(values) == 2 else None


def _require_both_arms(externals: list[External]) -> None:
    """An effect is learned within one table. Between tables, it is confounded with all else that differs."""
    if any(has_both_arms(each.outcomes.treated) for each in externals):
        return
    found = "; ".join(
        f"{each.name} has {each.outcomes.arm(True).rows:,} treated and {each.outcomes.arm(False).rows:,} "
        "control rows"
        for each in externals
    )
    raise InputError(
        f"--split 0/100 trains on external rows alone, so one external table needs at least {ARM_ROWS_MIN} "
        f"usable rows in each arm: {found or 'none was given'}. Give such a table with --external, or a "
        "--split that trains on the trial, such as 40/60."
    )


def frozen_effect(effect: Fitted, trained: Trained, inputs: Floats) -> Predictor:
    """The effect model as a predictor, checked against the original on some of these rows."""
    inputs = inputs[:_ROWS_CHECKED]
    predictor = freeze(effect.parts(), trained.encoder, inputs.shape[1])
    frozen, original = predictor.predict(inputs), effect.predict(trained.features(inputs))
    difference = np.abs(frozen - original).max()
    scale = max(np.abs(original).max(), np.nanstd(trained.learned.pseudo_outcomes))
    # Ties with calibration rows, and replay, need a row's effect to be the same alone as in a batch.
    alone = [predictor.predict(row[None, :])[0] for row in inputs[:_ROWS_CHECKED_ALONE]]
    if not difference <= FREEZING_TOLERANCE * scale or alone != frozen[:_ROWS_CHECKED_ALONE].tolist():
        raise InputError(
            f"The frozen model does not repeat the fitted one: they differ by up to {difference:.3g}. "
            "Choose another learner, or bring this one's effects as a column, with --effect-column."
        )
    return predictor


def given_effect(column: int, n_covariates: int) -> Predictor:
    """The predictor that returns one column of the inputs, to the bit."""
    return freeze(Parts({(Factor(0),): 1.0}), Encoder.of([Feature(column)]), n_covariates)
