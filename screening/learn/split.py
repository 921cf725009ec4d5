"""Which of the trial's rows train and which calibrate. The split looks at no outcome and no covariate."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from screening.conformal import Floats
from screening.errors import InputError
from screening.learn.columns import Mask, Positions
from screening.learn.options import Options
from screening.learn.trial import Trial
from screening.model.schema import Schema

FOLDS = 5
_OWN_EFFECT_NUISANCE_SHARE = 0.2
_OWN_EFFECT_NUISANCE_ROWS_MIN = 10


class Split(NamedTuple):
    """A calibration row does nothing else. The rest train the effect model, the outcome models or both."""

    calibration: Mask
    effect: Mask
    nuisance: Mask

    @property
    def reference(self) -> Mask:
        """The rows whose covariates stand for the trial's: those that train, or all where none does."""
        return self.calibration if self.calibration.all() else ~self.calibration


def split_trial(trial: Trial, options: Options, rng: np.random.Generator) -> Split:
    treated = trial.outcomes.treated
    if options.whole_trial_calibrates:
        # Nothing is drawn, so not even the arms' sizes reach the random numbers of the fit.
        split = Split(np.ones_like(treated), np.zeros_like(treated), np.zeros_like(treated))
    elif options.effect_column is None:
        _, calibration_share, nuisance_share = options.shares
        calibration, nuisance = _draw(
            treated, np.ones_like(treated), [calibration_share, nuisance_share], rng
        )
        effect = ~calibration & ~nuisance
        split = Split(calibration, effect, nuisance if nuisance_share else effect)
    else:
        nuisance = np.isnan(trial.inputs[:, trial.schema.index(options.effect_column)])
        if min((nuisance & treated).sum(), (nuisance & ~treated).sum()) < _OWN_EFFECT_NUISANCE_ROWS_MIN:
            nuisance |= _draw(treated, ~nuisance, [_OWN_EFFECT_NUISANCE_SHARE], rng)[0]
        split = Split(~nuisance, np.zeros_like(nuisance), nuisance)

    needs = [(split.calibration, "calibration", 1)]
    if not options.whole_trial_calibrates:
        trains = [split.nuisance, split.effect] if options.effect_column is None else [split.nuisance]
        needs += [(part, "cross-fitting", FOLDS) for part in trains]
    for arm, members in ("treated", treated), ("control", ~treated):
        for part, purpose, needed in needs:
            if (part & members).sum() < needed:
                raise InputError(
                    f"{trial.name}: the {arm} arm is too small. Of its {members.sum()} usable rows, "
                    f"{(part & members).sum()} are left for {purpose}, which needs {needed}. Use more rows"
                    + (", or another --split." if options.effect_column is None else ".")
                )
    return split


def _draw(treated: Mask, eligible: Mask, shares: list[float], rng: np.random.Generator) -> list[Mask]:
    """Disjoint random parts of the eligible rows, each with its share of either arm."""
    parts = [np.zeros_like(treated) for _ in shares]
    for arm in treated, ~treated:
        rows = rng.permutation(np.flatnonzero(arm & eligible))
        ends = np.rint(np.cumsum(shares) * len(rows)).astype(np.intp)
        for part, drawn in zip(parts, np.split(rows, ends), strict=False):
            part[drawn] = True
    return parts


def assign_folds(groups: Positions, rng: np.random.Generator) -> Positions:
    """A random fold for each row, with every group spread evenly over the folds."""
    folds = np.empty(len(groups), dtype=np.intp)
    folds[np.lexsort((rng.random(len(groups)), groups))] = np.arange(len(groups)) % FOLDS
    return folds


def predict_out_of_fold(design: Floats, coefficients: Floats, folds: Positions) -> Floats:
    """Each row's prediction from its own fold's row of coefficients."""
    predictions: Floats = (design @ coefficients.T)[np.arange(len(design)), folds]
    return predictions


def training_categories_first(trial: Trial, split: Split) -> Trial:
    """Move a category that only calibration rows have to the end, where it shifts no predictor's code."""
    covariates, inputs = list(trial.schema.covariates), trial.inputs.copy()
    for column, covariate in enumerate(covariates):
        if covariate.categories is not None:
            unseen = ~np.isin(np.arange(len(covariate.categories)), inputs[~split.calibration, column])
            order = np.argsort(unseen, kind="stable")
            known = ~np.isnan(inputs[:, column])
            inputs[known, column] = order.argsort()[inputs[known, column].astype(np.intp)]
            categories = tuple(covariate.categories[code] for code in order)
            covariates[column] = covariate.changed(categories=categories)
    return replace(trial, schema=Schema(covariates=tuple(covariates)), inputs=inputs)
