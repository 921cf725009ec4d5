"""What a model file says about its fit."""

from typing import Literal

import numpy as np

from screening.conformal import Floats
from screening.learn.external import recoded_labels
from screening.learn.options import Options, names
from screening.learn.outcomes import key_of
from screening.learn.trial import Trial
from screening.model.summary import Estimate, FitSettings
from screening.rules.evidence import Design

_Z_95 = 1.959964


def design_of(options: Options, trial: Trial) -> Design:
    kind: Literal["continuous", "binary", "rmst"] = "rmst"
    if options.event is None:
        kind = "binary" if len(np.unique(trial.outcomes.values)) == 2 else "continuous"

    def in_schema(column: str | None) -> str | None:
        return None if column is None else trial.schema.names[trial.schema.index(column)]

    return Design(
        outcome_kind=kind,
        lower_is_better=options.lower_is_better,
        kappa=min(trial.allocation.min(), 1 - trial.allocation.max()),
        score=options.score,
        threshold=options.threshold or 0.0,
        threshold_column=in_schema(options.threshold_column),
        effect_column=in_schema(options.effect_column),
        subgroup_column=in_schema(options.subgroup_column),
    )


def settings_of(options: Options, trial: Trial, learner: str) -> FitSettings:
    """Labels are kept by their keys and mappings are sorted, so that spelling and order change no byte."""
    recodes = {
        column: {old: new or "" for old, new in sorted(recoded_labels(column, values).items())}
        for column, values in sorted((options.external_recode or {}).items())
    }
    return FitSettings(
        treatment=options.treatment,
        outcome=options.outcome,
        covariates=options.features,
        treated=trial.coding.treated,
        control=trial.coding.control,
        learner=learner,
        seed=int(options.seed),
        split=options.shares if options.effect_column is None else None,
        score=options.score,
        lower_is_better=options.lower_is_better,
        allocation=options.probability if options.allocation_column is None else None,
        allocation_column=options.allocation_column,
        threshold=(options.threshold or 0.0) if options.threshold_column is None else None,
        threshold_column=options.threshold_column,
        effect_column=options.effect_column,
        subgroup_column=options.subgroup_column,
        event=options.event,
        event_value=trial.coding.event,
        rmst_horizon=options.rmst_horizon,
        censoring_strata=names(options.censoring_strata),
        trim=options.trim,
        external_rename=dict(sorted((options.external_rename or {}).items())),
        external_recode=recodes,
        external_ignore=tuple(sorted(names(options.external_ignore))),
        external_arm=None if options.external_arm is None else key_of(options.external_arm, "--external-arm"),
    )


def average_effect(pseudo_outcomes: Floats) -> Estimate:
    """The augmented inverse-probability estimate, with its large-sample interval."""
    mean = pseudo_outcomes.mean()
    margin = _Z_95 * pseudo_outcomes.std(ddof=1) / np.sqrt(len(pseudo_outcomes))
    return Estimate(value=mean, low=mean - margin, high=mean + margin)
