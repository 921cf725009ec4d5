"""The learner `risk`, alone and in `auto`, on trials whose true benefit is known."""

import numpy as np
import pytest
from scipy.special import expit
from scipy.stats import spearmanr

from screening.model.model import from_bytes
from tests.support.trials import details, fitted, predictor_bytes, trial

NAMES = [f"x{number}" for number in range(6)]
HORIZON = 5


def binary(rng, score, arm, base=-2.7, log_odds_ratio=lambda score: -0.7):
    control, treated = expit(base + score), expit(base + score + log_odds_ratio(score))
    return {"y": 1 * (rng.random(len(arm)) < np.where(arm, treated, control))}, control - treated


def common(rng, score, arm):
    return binary(rng, score, arm, base=0.3)


def harmful_at_high_risk(rng, score, arm):
    return binary(rng, score, arm, base=-1.5, log_odds_ratio=lambda score: 0.7 * score + 0.8)


def count(rng, score, arm):
    mean = np.exp(1 + 0.4 * score)
    return {"y": rng.poisson(mean * np.where(arm, 0.8, 1))}, 0.2 * mean


def change(rng, score, arm):
    benefit = 0.2 + 0.3 * score
    return {"y": score - arm * benefit + rng.normal(size=len(arm))}, benefit


def censored(rng, score, arm):
    hazard = np.exp(score - 3.2)
    time, end = rng.exponential(1 / (hazard * np.where(arm, 0.5, 1))), rng.uniform(1, 10, len(arm))
    treated, control = (-np.expm1(-HORIZON * each) / each for each in (0.5 * hazard, hazard))
    return {"y": np.minimum(time, end), "died": 1 * (time < end)}, treated - control


def people(outcome, rows, seed, allocation=0.5, sicker=0.0):
    """A table, and each row's true benefit. Risk is U-shaped in x3, and x4 and x5 say nothing."""
    rng = np.random.default_rng(seed)
    x, arm = rng.normal(size=(len(NAMES), rows)), 1 * (rng.random(rows) < allocation)
    score = 0.8 * x[0] + 0.5 * x[1] - 0.4 * x[2] + 0.3 * (x[3] ** 2 - 1) + sicker
    columns, benefit = outcome(rng, score, arm)
    return dict(zip(NAMES, x, strict=True)) | {"arm": arm} | columns, benefit


def options_of(outcome):
    kind = {"event": "died", "rmst_horizon": HORIZON} if outcome is censored else {"lower_is_better": True}
    return kind | {"covariates": NAMES}


def judged(outcome, learner, rows, registry_rows=0, seeds=3):
    """The means of the rank correlation with the truth, and of the predicted benefit over the true one."""
    candidates, benefit = people(outcome, 2000, seed=99)
    found = []
    for seed in range(seeds):
        registry = people(outcome, registry_rows, 50 + seed, 0, sicker=0.5)[0] if registry_rows else None
        model = fitted(people(outcome, rows, seed)[0], registry, learner=learner, **options_of(outcome))
        effects = model.predictor.predict(np.column_stack([candidates[name] for name in NAMES]))
        found.append((spearmanr(effects, benefit)[0], effects.mean() / benefit.mean()))
    return np.mean(found, axis=0)


@pytest.mark.parametrize(
    ("outcome", "least"), [(binary, 0.9), (common, 0.7), (count, 0.9), (change, 0.9), (censored, 0.9)]
)
def test_risk_ranks_a_relative_effect_better_than_an_interaction_model_and_in_its_unit(outcome, least):
    correlation, size = judged(outcome, "risk", 4000)
    assert correlation > least
    assert correlation > judged(outcome, "linear", 4000)[0] + 0.05
    assert 0.75 < size < 1.25


@pytest.mark.parametrize("outcome", [binary, count, censored])
def test_a_registry_of_sicker_controls_sharpens_the_ranking(outcome):
    helped = judged(outcome, "risk", 300, registry_rows=4000)[0]
    assert helped > max(0.9, judged(outcome, "risk", 300)[0])


def test_a_registry_with_the_opposite_effect_does_not_set_the_relative_effect():
    registry = people(binary, 6000, 1)[0]
    registry["arm"] = 1 - registry["arm"]
    model = fitted(people(binary, 3000, 0)[0], registry, learner="risk", **options_of(binary))
    assert (model.trial.effects > 0).mean() > 0.9


def test_the_training_rows_overrule_a_constant_relative_effect_only_where_it_is_wrong():
    def weight_of_departure(outcome):
        model = fitted(people(outcome, 4000, 0)[0], learner="risk", **options_of(outcome))
        return model.summary.stack["departure from it"]

    def helps_the_well(rng, score, arm):
        benefit = 1 - 0.3 * score
        return {"y": 20 + score - arm * benefit + rng.normal(size=len(arm))}, benefit

    assert weight_of_departure(count) < 0.2
    assert weight_of_departure(helps_the_well) > 0.99
    assert judged(helps_the_well, "risk", 4000)[0] > 0.9
    assert judged(harmful_at_high_risk, "risk", 4000)[0] > 0.8


def test_a_harmful_treatment_is_predicted_to_harm():
    def harmful(rng, score, arm):
        return binary(rng, score, arm, log_odds_ratio=lambda score: 0.7)

    assert 0.75 < judged(harmful, "risk", 4000)[1] < 1.25


def test_auto_leans_on_risk_where_benefit_follows_it_and_not_elsewhere():
    assert judged(binary, "auto", 3000)[0] > judged(binary, "super-learner", 3000)[0] + 0.15
    assert fitted(trial(400), learner="auto").summary.stack.get("risk", 0) < 0.1


@pytest.mark.parametrize("outcome", [binary, count, censored])
def test_no_calibration_outcome_reaches_the_risk_score(outcome):
    table, options = people(outcome, 600, 0)[0], options_of(outcome) | {"learner": "risk"}
    before = details(table, **options)
    table["y"][before.calibration_rows] = table["y"][before.calibration_rows[::-1]]
    after = from_bytes(fitted(table, **options).data, "the model")
    assert predictor_bytes(after) == predictor_bytes(before.model)
    assert not np.array_equal(after.trial.pseudo_outcomes, before.model.trial.pseudo_outcomes)


@pytest.mark.parametrize("learner", ["risk", "auto"])
def test_training_rows_with_no_event_give_no_effect(learner):
    table = trial(100) | {"y": np.arange(100) % 2}
    table["y"] = 1.0 * np.isin(np.arange(100), details(table).calibration_rows[:5])
    assert not fitted(table, learner=learner, lower_is_better=True).trial.effects.any()


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_the_outcomes_unit_does_not_matter(unit):
    table, options = people(count, 500, 0)[0], options_of(count) | {"learner": "risk"}
    scaled = fitted(table | {"y": table["y"] * unit}, **options).trial.effects
    assert scaled / unit == pytest.approx(fitted(table, **options).trial.effects, rel=1e-6)
