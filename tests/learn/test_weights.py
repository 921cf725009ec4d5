import dataclasses

import numpy as np
import pytest

from screening.errors import InputError
from screening.learn.weights import fit_weights
from screening.model.weights import effective_rows
from screening.tables import read_table
from tests.support.trials import fitted, mixed_trial, trial


def tilted(rng, rows, log_ratio):
    inputs = rng.uniform(-1, 1, (20 * rows, 2))
    chances = np.exp(log_ratio(inputs))
    return inputs[rng.random(len(inputs)) < chances / chances.max()][:rows]


def test_without_a_shift_the_weights_are_nearly_equal():
    shares = []
    for seed in range(20):
        model = fitted(trial(200, seed))
        weights = fit_weights(model, np.random.default_rng(seed + 50).uniform(-1, 1, (200, 2)))
        shares.append(effective_rows(weights.of(model.trial.inputs)) / len(model.trial.inputs))
    assert np.mean(shares) > 0.98
    assert min(shares) > 0.85


@pytest.mark.parametrize(
    "log_ratio",
    [
        lambda x: 1.5 * x[:, 0] - x[:, 1],
        lambda x: -np.logaddexp(0, -3 * x[:, 0]),
        lambda x: -2 * x[:, 0] ** 2,
    ],
    ids=["exponential", "logistic", "narrower"],
)
def test_a_tilt_is_recovered(log_ratio):
    model = fitted(trial(2000))
    weights = fit_weights(model, tilted(np.random.default_rng(5), 2000, log_ratio)).of(model.trial.inputs)
    truth = log_ratio(model.trial.inputs)
    assert np.std(np.log(weights) - truth) < 0.2 * truth.std()
    assert weights.mean() == pytest.approx(1, abs=0.12)


def test_neither_calibration_rows_nor_the_cohorts_order_matter():
    model, target = fitted(trial()), tilted(np.random.default_rng(0), 300, lambda x: x[:, 0])
    other = dataclasses.replace(model, trial=model.trial._replace(inputs=-model.trial.inputs))
    assert fit_weights(model, target).to_text() == fit_weights(other, target[::-1]).to_text()


def test_a_shift_in_a_category_is_weighted():
    model = fitted(mixed_trial(1500), covariates="x1,x2,site")
    target, _ = model.schema.parse_table(read_table(mixed_trial(3000, seed=1)))
    target = np.concatenate([target, *[target[target[:, 2] == 1]] * 2])
    weights, south = fit_weights(model, target).of(model.trial.inputs), model.trial.inputs[:, 2] == 1
    assert weights[south].mean() / weights[~south].mean() == pytest.approx(3, rel=0.2)


def test_an_effect_column_that_training_rows_lack_is_no_shift():
    table = trial(600)
    model = fitted(
        table | {"mine": np.where(np.arange(600) < 300, np.nan, table["x1"])}, effect_column="mine"
    )
    target = np.random.default_rng(7).uniform(-1, 1, (500, 3))
    assert fit_weights(model, target).of(model.trial.inputs) == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize(
    "target", [[[0.0, 0.0]], [[50.0, 1e30]] * 40, [[5.0, 0.0]] * 5000], ids=["one", "absurd", "apart"]
)
def test_odd_cohorts_give_finite_weights(target):
    model = fitted(trial())
    weights = fit_weights(model, np.array(target)).of(np.concatenate([model.trial.inputs, target]))
    assert (np.isfinite(weights) & (weights > 0)).all()


def test_an_empty_cohort_is_refused():
    with pytest.raises(InputError, match="no rows"):
        fit_weights(fitted(trial()), np.empty((0, 2)))


def test_a_model_with_only_an_effect_column_cannot_be_weighted():
    table = trial()
    own = np.where(np.arange(300) < 100, np.nan, table["x1"])
    model = fitted(table | {"own": own}, covariates=(), effect_column="own")
    with pytest.raises(InputError, match="no covariate to weight on"):
        fit_weights(model, np.ones((50, 1)))
