import itertools
import sys

import numpy as np
import pytest
from sklearn import ensemble, linear_model, preprocessing
from sklearn.decomposition import PCA
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVR
from sklearn.tree import DecisionTreeRegressor

from screening.errors import InputError
from screening.learn.basis import polynomial_basis
from screening.learn.fit import fit
from screening.learn.learners import NAMES, bma, choose_learner
from screening.learn.learners.base import Sample
from screening.learn.training import FREEZING_TOLERANCE
from screening.model.model import from_bytes
from screening.study.simulate import simulate
from tests.support.trials import details, effect_error, fitted, mixed_trial, trial

Ridge, Tree = linear_model.Ridge, DecisionTreeRegressor
ESTIMATORS = [
    linear_model.LinearRegression(),
    linear_model.BayesianRidge(),
    linear_model.RANSACRegressor(max_trials=3),
    SVR(kernel="linear"),
    Tree(),
    ensemble.RandomForestRegressor(4, n_jobs=2),
    ensemble.GradientBoostingRegressor(n_estimators=5),
    ensemble.HistGradientBoostingRegressor(max_iter=5),
    ensemble.BaggingRegressor(n_estimators=3, max_features=0.6),
    ensemble.VotingRegressor([("a", Ridge()), ("b", "drop"), ("c", Tree(max_depth=3))], weights=[1, 5, 3]),
    ensemble.StackingRegressor([("a", Ridge()), ("b", Tree(max_depth=3))], cv=2, passthrough=True),
    GridSearchCV(Tree(), {"max_depth": [2, 4]}, cv=2),
    make_pipeline(preprocessing.MinMaxScaler(), SelectKBest(f_regression, k=4), Tree(max_depth=6)),
    make_pipeline(PCA(3), preprocessing.PolynomialFeatures(3), preprocessing.StandardScaler(), Ridge()),
    make_pipeline(preprocessing.RobustScaler(), preprocessing.SplineTransformer(include_bias=False), Ridge()),
]


@pytest.mark.parametrize("learner", [*NAMES, *ESTIMATORS], ids=lambda learner: str(learner).split("(")[0])
def test_a_frozen_learner_predicts_what_its_original_did_and_the_same_bits_alone(learner):
    found = details(mixed_trial(200), mixed_trial(100, seed=1), covariates="x1,x2,site,age", learner=learner)
    model = from_bytes(found.model.data, "the model")
    candidates = mixed_trial(5000, seed=2)
    candidates["x1"] *= 2
    candidates["site"] = np.resize([0, 1, 2, np.nan], 5000)
    inputs = np.column_stack([candidates[name] for name in model.schema.names])

    original, frozen = found.original.predict(found.features(inputs)), model.predictor.predict(inputs)
    assert np.abs(frozen - original).max() <= FREEZING_TOLERANCE * np.abs(original).max()
    assert original.std() > (1e-3 if learner == "risk" else 0.1)
    assert [model.predictor.predict(row[None, :])[0] for row in inputs[:40]] == frozen[:40].tolist()


def test_the_forest_is_scikit_learns_own():
    found = details(trial(), learner="forest")
    rows = found.model.trial
    assert found.original.estimator.predict(found.features(rows.inputs)) == pytest.approx(
        rows.effects, abs=1e-12
    )


@pytest.mark.parametrize("learner", NAMES)
def test_every_learner_finds_the_effect_and_copes_with_the_smallest_trial(learner):
    # The effect's own spread is 1.15, which is the error of a learner that finds nothing.
    table = trial(400)
    if learner == "risk":  # It can find only an effect that follows the controls' outcome.
        table["y"] += table["x1"] - table["x2"]
    assert effect_error(fitted(table, learner=learner)) < 0.35
    smallest = trial(16) | {"arm": np.arange(16) % 2}
    smallest["y"][::2] = 0
    assert np.isfinite(fitted(smallest, learner=learner).trial.pseudo_outcomes).all()


@pytest.mark.parametrize("learner", ["forest", "bart", ensemble.ExtraTreesRegressor(3)], ids=str)
def test_a_random_learner_repeats_itself(learner):
    assert fitted(trial(60), learner=learner).data == fitted(trial(60), learner=learner).data


def test_ridge_and_auto_reach_the_power_that_a_linear_model_cannot():
    results = simulate(
        scenario="nonlinear", learner=["linear", "ridge", "auto"], rule="bh", replications=12, workers=1
    ).set_index("learner")
    # Over many trials the powers are 0.18, 0.94 and 0.93. A mean of 12 has a standard error of about 0.02.
    assert results.power["linear"] < 0.5
    assert results.power[["ridge", "auto"]].between(0.87, 0.99).all()


def sample_of(features, outcomes):
    rows = len(outcomes)
    return Sample(features, outcomes, np.ones(rows), np.arange(rows) % 5, np.zeros(rows, dtype=bool))


@pytest.mark.parametrize(
    ("rows", "shape", "winners"),
    [(400, lambda x: x**3, {"ridge"}), (2000, lambda x: np.floor(2 * x) % 2, {"boosting", "forest"})],
)
def test_the_stack_gives_its_weight_to_the_member_that_suits(rows, shape, winners):
    rng = np.random.default_rng(0)
    features = rng.uniform(-1.7, 1.7, (rows, 3))
    stack = choose_learner("super-learner")[1].fit(
        sample_of(features, shape(features[:, 0]) + rng.normal(0, 0.2, rows))
    )
    weights = dict(zip(stack.names, stack.weights, strict=True))
    assert min(weights.values()) > 0
    assert sum(weights.values()) == pytest.approx(1)
    assert sum(weights.get(name, 0) for name in winners) > 0.8


@pytest.mark.parametrize("name", ["ridge", "forest", "bma"])
def test_no_row_informs_its_own_prediction_out_of_fold(name):
    features, outcomes = (
        np.random.default_rng(0).normal(size=(100, 2)),
        np.random.default_rng(1).normal(size=100),
    )
    outcomes += features[:, 0]
    learner = choose_learner(name)[1]
    before = learner.cross_fit(sample_of(features, outcomes)).out_of_fold
    outcomes[::5] += 10
    moved = np.abs(learner.cross_fit(sample_of(features, outcomes)).out_of_fold - before)
    assert moved[::5].max() < 1e-6 < 1 < moved[1::5].mean()


@pytest.mark.parametrize(("features", "terms"), [(2, 10), (8, 165), (15, 151), (100, 301)])
def test_the_basis_gives_up_mixed_terms_as_features_grow(features, terms):
    rows = np.random.default_rng(0).normal(size=(20, features))
    assert len(polynomial_basis(rows, degree=3, terms_max=250).terms) == terms


def test_model_averaging_follows_the_formula_and_its_sampler_agrees():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(40, 4)) + rng.normal(size=(40, 1))
    table = np.column_stack([x, x @ [0.6, 0.3, 0, 0] + rng.normal(size=40)])
    table = (table - table.mean(axis=0)) / table.std(axis=0)
    weights, slopes = [], []
    for chosen in map(np.array, itertools.product([False, True], repeat=4)):
        design = table[:, :4] * chosen
        slopes.append(np.linalg.lstsq(design, table[:, 4])[0])
        unexplained, size = np.mean((table[:, 4] - design @ slopes[-1]) ** 2), chosen.sum()
        weights.append(41 ** ((39 - size) / 2) * (1 + 40 * unexplained) ** (-39 / 2) / [1, 4, 6, 4, 1][size])
    expected, correlations = np.average(slopes, axis=0, weights=weights), np.corrcoef(table.T)

    assert bma.enumerated_slopes(correlations, 40) == pytest.approx(expected, abs=1e-9)
    sampled = np.mean([bma.sampled_slopes(correlations, 40, rng) for _ in range(10)], axis=0)
    assert sampled == pytest.approx(expected, abs=0.02)


def test_model_averaging_finds_the_few_features_that_matter_among_more_than_rows():
    rng = np.random.default_rng(0)
    features = rng.normal(size=(50, 70))
    features[:, 69] = features[:, 68]
    model = bma.ModelAverage().fit(
        sample_of(features, 2 * features[:, 3] - features[:, 40] + rng.normal(0, 0.3, 50))
    )
    assert model.coefficients[1:] == pytest.approx(2 * np.eye(70)[3] - np.eye(70)[40], abs=0.2)


class Doubled(Ridge):
    def predict(self, features):
        return 2 * super().predict(features)


@pytest.mark.parametrize(
    ("learner", "message"),
    [
        (KNeighborsRegressor(), "KNeighborsRegressor cannot be frozen.*effect_column"),
        (SVR(), "SVR cannot"),
        (linear_model.PoissonRegressor(), "PoissonRegressor cannot"),
        (linear_model.LogisticRegression(), "LogisticRegression cannot"),
        (Doubled(), "Doubled cannot"),
        (ensemble.AdaBoostRegressor(), "AdaBoostRegressor cannot"),
        (ensemble.BaggingRegressor(SVR()), "SVR cannot"),
        (ensemble.HistGradientBoostingRegressor(loss="poisson"), "log link"),
        (ensemble.StackingRegressor([("a", Ridge())], final_estimator=Tree()), "mixes features"),
        (GridSearchCV(SVR(kernel="linear"), {"kernel": ["linear", "rbf"]}), "SVR cannot"),
        (make_pipeline(preprocessing.QuantileTransformer(), Ridge()), "QuantileTransformer cannot"),
        (make_pipeline(preprocessing.PolynomialFeatures(6), Ridge()), "degree outside"),
        (make_pipeline(PCA(), Tree()), "mixes features"),
        (Ridge, "neither a learner's name nor"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_frozen_is_refused_before_the_trial_is_even_read(learner, message):
    with pytest.raises(InputError, match=message):
        fitted("no such file.csv", learner=learner)


def test_the_users_estimator_is_left_unfitted_and_its_failure_is_explained():
    estimator = Tree()
    fitted(trial(), learner=estimator)
    assert vars(estimator) == vars(Tree())
    with pytest.raises(InputError, match=r"Ridge could not be fitted to \d+ rows: .*alpha"):
        fitted(trial(), learner=Ridge(alpha=-1))


def test_bart_without_its_extra_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "stochtree", None)
    monkeypatch.delitem(sys.modules, "screening.learn.learners.bart", raising=False)
    with pytest.raises(InputError, match=r"conformal-screening\[bart\]"):
        choose_learner("bart")


@pytest.mark.parametrize("name", ["auto", "ridge", "bma"])
def test_the_shares_of_progress_add_up_to_one(name):
    table, shares = trial(100), []
    sample = Sample(
        np.column_stack([table["x1"], np.arange(100) >= 60]),
        table["y"],
        np.ones(100),
        np.arange(100) % 5,
        np.arange(100) >= 60,
        sources=1,
        advance=shares.append,
    )
    choose_learner(name)[1].fit(sample)
    assert sum(shares) == pytest.approx(1)


def test_the_progress_bar_goes_to_standard_error(capsys):
    fit(trial(), treatment="arm", outcome="y", covariates="x1", learner="linear", progress=True)
    out, err = capsys.readouterr()
    assert (out, "Fitting" in err) == ("", True)
