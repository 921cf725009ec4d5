import json

import numpy as np
import pytest
from click.testing import CliRunner

import screening
from screening import rules
from screening.cli import main
from screening.errors import InputError
from screening.rules.choices import Choices
from screening.rules.forecast import Forecaster
from screening.rules.strata import fit_strata
from screening.study.plan import choose, forecast, smallest_fdr
from screening.study.replication import Method, Protocol, Replication
from screening.study.scenarios import Scenario
from tests.support.planning import with_rows, with_top_responders

FDR_RULES = [name for name in rules.names("plan") if "guarantee" in rules.find(name).takes]


def noisy_trial(rng, rows):
    """Like ACTG 175: everyone gains about half a standard deviation."""
    x, arm = rng.normal(size=rows), rng.integers(2, size=rows)
    return {"id": np.arange(rows), "x": x, "arm": arm, "y": arm * (0.55 + 0.05 * x) + rng.normal(size=rows)}


def fit_noisy(rng):
    return screening.fit(
        noisy_trial(rng, 800), treatment="arm", outcome="y", covariates="x", learner="linear"
    )


@pytest.fixture(scope="module")
def healthy(model):
    return screening.plan(model, fdr=0.15, horizon=60)


def test_every_rule_is_forecast_under_both_guarantees(healthy):
    shares = {(each.rule, each.guarantee): each.share for each in healthy.forecasts}
    assert set(shares) == {
        *((rule, each) for rule in FDR_RULES for each in ("paper", "strict")),
        ("strata", None),
    }
    assert all(shares[rule, "strict"] < shares[rule, "paper"] for rule in FDR_RULES)
    for each in healthy.forecasts:
        assert each.share_low <= each.share <= each.share_high
        assert each.screened_per_enrollee == pytest.approx(1 / each.share)


def test_strict_is_advised_where_it_costs_little_and_paper_where_it_does_not(model, healthy):
    assert healthy.choice == "strict"
    assert "--rule frozen-bh" in str(healthy)
    marginal = screening.plan(with_top_responders(model, 12), fdr=0.15, horizon=60)
    assert marginal.choice == "paper"
    assert "whose bound is 0.3 " in marginal.advice[0]


def test_a_noisy_trial_is_pointed_to_strata():
    planned = screening.plan(fit_noisy(np.random.default_rng(0)), fdr=0.2, horizon=60)
    assert planned.choice == "strata"
    assert "will enroll almost nobody" in planned.advice[0]
    assert "--rule strata" in planned.advice[1]


def test_in_noisy_trials_strata_enroll_most_patients_and_bh_few():
    rng, by_bh, by_strata = np.random.default_rng(1), [], []
    for _ in range(20):
        model, cohort = fit_noisy(rng), noisy_trial(rng, 200)
        by_bh.append(screening.screen(model, cohort, fdr=0.2).enroll.mean())
        by_strata.append(screening.screen(model, cohort, method="strata").enroll.mean())
    assert np.mean(by_bh) < 0.1
    assert 0.6 < np.mean(by_strata) < 1


def test_a_model_with_nothing_to_find_is_advised_against(model):
    planned = screening.plan(with_top_responders(model, 0), fdr=0.15, horizon=20)
    assert planned.choice == "nothing"
    assert "Do not screen with this model" in str(planned)
    assert max(each.share for each in planned.forecasts) < 0.02
    assert (planned.forecasts[-1].nobody, planned.forecasts[-1].screened_per_enrollee) == (1, None)


@pytest.mark.parametrize("rule", ["bh", "frozen-bh", "lord", "saffron"])
def test_the_smallest_target_is_where_a_rule_starts_to_enroll_more_often_than_not(model, rule):
    forecaster, rule = Forecaster(with_top_responders(model, 4).evidence(), 50), rules.find(rule)
    smallest = smallest_fdr(rule, forecaster, Choices(horizon=50))
    below, at = (
        forecast(rule, forecaster, Choices(horizon=50, fdr=fdr)) for fdr in (smallest - 0.01, smallest)
    )
    assert below.nobody >= 0.5 > at.nobody


def test_no_target_helps_a_model_that_ranks_nobody_apart(model):
    flat = with_rows(model, np.zeros(50), -np.arange(50.0))
    assert smallest_fdr(rules.find("bh"), Forecaster(flat.evidence(), deterministic=True), Choices()) is None


@pytest.mark.parametrize("name", ["rare", "no-effect"])
def test_the_forecast_matches_fresh_candidates_and_its_advice_adds_no_false_enrollments(name):
    gaps, fixed, advised = [], [], []
    for index in range(80):
        trial = Replication(Scenario(name, external_rows=0), "linear", Protocol(arrivals=100), index)
        forecaster = Forecaster(trial.model.evidence(), 100)
        paper, strict = (
            forecast(rules.find("bh"), forecaster, Choices(fdr=0.15, guarantee=guarantee))
            for guarantee in ("paper", "strict")
        )
        got = trial.outcome(Method("bh", "", "paper"))
        gaps.append((paper.share - got.enrolled / 100, paper.nobody - (got.enrolled == 0)))
        choice = choose(paper, strict, forecast(rules.find("strata"), forecaster, Choices()))
        fixed.append(got.false_share)
        advised.append(
            trial.outcome(Method("bh", "", choice)).false_share if choice in ("paper", "strict") else 0
        )
    (share, nobody), (share_error, nobody_error) = np.mean(gaps, axis=0), np.std(gaps, axis=0) / np.sqrt(80)
    assert abs(share) < 3 * share_error
    # The forecast does not know the truth, so near the edge it overstates the chance of enrolling nobody.
    assert -3 * nobody_error < nobody < 0.1 + 3 * nobody_error
    assert 0 < np.mean(advised) < np.mean(fixed)


def test_with_no_effect_strata_enroll_in_few_fitted_trials():
    scenario = Scenario("no-effect", trial_rows=600, allocation=2 / 3, base_rate=0.1, external_rows=0)
    models = (Replication(scenario, "linear", Protocol(arrivals=1), index).model for index in range(200))
    # Five in a hundred, with two standard errors to spare, is 16.
    assert 1 <= sum(fit_strata(model.evidence()).strata[0].passed for model in models) <= 16


@pytest.mark.parametrize(
    ("options", "flag"),
    [
        ({"fdr": None}, "--fdr"),
        ({"fdr": 15}, "--fdr"),
        ({"horizon": 0}, "--horizon"),
        ({"preset": "bold"}, "--preset"),
        ({"strata": 0}, "--strata"),
        ({"confidence": 0.05}, "--confidence"),
    ],
)
def test_a_bad_option_is_refused_by_its_flag(model, options, flag):
    with pytest.raises(InputError, match=flag):
        screening.plan(model, **{"fdr": 0.15} | options)


def test_the_command_prints_the_same_plan_and_ends_with_the_advice(model_path, healthy):
    arguments = ["plan", str(model_path), "--fdr", "0.15", "--horizon", "60"]
    text, as_json = (CliRunner().invoke(main, arguments + more).stdout for more in ([], ["--json"]))
    assert " ".join(text.split()).endswith(" ".join([healthy.caution, "Advice", *healthy.advice]))
    assert json.loads(as_json) == healthy.model_dump(mode="json")
