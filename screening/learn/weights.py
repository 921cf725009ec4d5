"""Weights for a shifted cohort, from a classifier that tells it from the trial's training rows."""

import numpy as np

from screening.conformal import Floats
from screening.errors import InputError
from screening.learn.basis import polynomial_basis
from screening.learn.features import learn_encoder
from screening.learn.logistic import fit_logistic
from screening.learn.parts import freeze
from screening.learn.threads import one_thread
from screening.model.model import Model
from screening.model.weights import Weights

_TERMS_MAX = 100
_TARGET_ROWS_MAX = 20_000
"""More rows add nothing, since the trial's few hundred limit the accuracy."""


def fit_weights(model: Model, target_inputs: Floats) -> Weights:
    """The density of the target cohort over that of the trial. No calibration row is looked at.

    The log ratio is linear in the features, plus squares and products as far as the evidence supports them.
    The order of the cohort's rows does not matter.
    """
    if not len(target_inputs):
        raise InputError("The cohort has no rows to fit weights on. Give a file with candidates.")
    training = model.trial.training_inputs
    if not len(training):
        raise InputError(
            "Weights are learned from the trial's training rows, and this model has none: it was fitted with "
            "--split 0/100. Do without weights, or fit again with a --split that trains, such as 40/60."
        )
    target = target_inputs[np.lexsort(target_inputs.T)]
    if len(target) > _TARGET_ROWS_MAX:
        target = np.random.default_rng(0).choice(target, _TARGET_ROWS_MAX, replace=False)
    # An effect column is empty in training rows and full in candidates, which is no shift of population.
    comparable = {
        column: covariate
        for column, covariate in enumerate(model.schema.covariates)
        if covariate.gaps or not np.isnan(training[:, column]).any()
    }
    if not comparable:
        raise InputError(
            "This model has only an effect column, so there is no covariate to weight on. Fit it again with "
            "--covariates that include those which have shifted."
        )
    inputs = np.concatenate([training, target])
    encoder = learn_encoder(comparable, inputs)
    features = encoder.encode(inputs)
    basis = polynomial_basis(features, degree=2, terms_max=_TERMS_MAX)
    with one_thread():
        in_target = np.arange(len(inputs)) >= len(training)
        coefficients = fit_logistic(basis.design(features), in_target, basis.groups).coefficients
    coefficients[0] -= np.log(len(target) / len(training))
    return Weights(freeze(basis.parts(coefficients), encoder, len(model.schema.names)))
