"""What a model file says about its fit."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np

from screening.conformal import Floats
from screening.learn.flags import recodes_by_column, text_of
from screening.learn.options import Options, names
from screening.learn.trial import Trial
from screening.model.covariate import Covariate
from screening.model.summary import Estimate, FitSettings, Wording
from screening.rules.evidence import Design
from screening.tables.cells import label_key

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
        column: dict(sorted((label_key(old), new) for old, new in values.items()))
        for column, values in sorted(recodes_by_column(options.external_recode, "--external-recode").items())
    }
    declared, coding = trial.follow_up.declared, trial.coding

    def key_of(value: object) -> str | None:
        return None if value is None else label_key(text_of(value, ""))

    return FitSettings(
        treatment=options.treatment,
        outcome=options.outcome,
        covariates=options.features,
        treated=label_key(coding.treated),
        control=label_key(coding.control),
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
        event_value=key_of(coding.event),
        rmst_horizon=options.rmst_horizon,
        censoring_strata=names(options.censoring_strata),
        trim=options.trim,
        external_rename=dict(sorted((options.external_rename or {}).items())),
        external_recode=recodes,
        external_ignore=tuple(sorted(names(options.external_ignore))),
        external_arm=key_of(options.external_arm),
        where=_sorted(trial.picking.where),
        outcome_where=_sorted(trial.picking.outcome_where),
        distinct_patients=options.distinct_patients,
        missing=_sorted(declared.missing),
        recode={column: dict(sorted(each.items())) for column, each in sorted(declared.recodes.items())},
        better=key_of(options.better),
    )


def _sorted(values: Mapping[str, Sequence[str]]) -> dict[str, tuple[str, ...]]:
    return {column: tuple(sorted(values[column])) for column in sorted(values)}


def wording_of(options: Options, trial: Trial) -> Wording:
    coding, events, book = trial.coding, trial.events, trial.follow_up.codebook(options.outcome)
    worse, better = (coding.outcomes or (None, None))[:: -1 if options.lower_is_better else 1]
    return Wording(
        outcome=Covariate(name=options.outcome, codebook=book).title,
        treated=coding.treated,
        control=coding.control,
        better=better,
        worse=worse,
        event=coding.event,
        censored=() if events is None else tuple(name for name in events.names if name != coding.event),
        codes={
            "arm": trial.arms.view.codebook(options.treatment).label_codes,
            "outcome": trial.follow_up.codebook(options.event or options.outcome).label_codes,
        },
        covariates=tuple(filter(None, (each.description() for each in trial.schema.covariates))),
    )


def average_effect(pseudo_outcomes: Floats) -> Estimate:
    """The augmented inverse-probability estimate, with its large-sample interval."""
    mean = pseudo_outcomes.mean()
    margin = _Z_95 * pseudo_outcomes.std(ddof=1) / np.sqrt(len(pseudo_outcomes))
    return Estimate(value=mean, low=mean - margin, high=mean + margin)
