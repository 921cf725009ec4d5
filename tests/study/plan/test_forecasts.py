import numpy as np
import pytest

import screening
from screening import rules
from screening.rules.choices import Choices
from screening.rules.forecast import Forecaster
from screening.rules.strata import fit_strata
from screening.study.plan.forecasts import forecast, smallest_fdr
from screening.study.replication import Method, Protocol, Replication
from screening.study.scenarios import Scenario
from tests.support.planning import fit_noisy, noisy_trial, with_rows, with_top_responders


def test_every_rule_is_forecast_under_each_guarantee_that_it_has(model):
    forecasts = screening.plan(model, fdr=0.15, horizon=60).forecasts
    shares = {(each.rule, each.guarantee): each.share for each in forecasts}
    both = [name for name in rules.names("plan") if "guarantee" in rules.find(name).takes]
    assert set(shares) == {
        *((rule, each) for rule in both for each in ("paper", "strict")),
        *((rule, None) for rule in ("strata", "strata-fdr", "enrich")),
    }
    assert all(shares[rule, "strict"] < shares[rule, "paper"] for rule in both)
    assert (forecasts[0].rule, forecasts[0].guarantee, forecasts[-1].rule) == ("bh", "paper", "strata")
    for each in forecasts:
        assert each.share_low <= each.share <= each.share_high
        assert each.screened_per_enrollee == pytest.approx(1 / each.share)
        assert (each.smallest_fdr is not None) == ("fdr" in rules.find(each.rule).takes)


def test_choice_is_between_bh_and_strata(model):
    models = {
        "strict": model,
        "paper": with_top_responders(model, 12),
        "strata": fit_noisy(noisy_trial(np.random.default_rng(0), 800)),
        "nothing": with_top_responders(model, 0),
    }
    assert [screening.plan(each, fdr=0.15, horizon=60).choice for each in models.values()] == list(models)


def test_in_noisy_trials_strata_enroll_most_patients_and_bh_few():
    rng, by_bh, by_strata = np.random.default_rng(1), [], []
    for _ in range(20):
        model, cohort = fit_noisy(noisy_trial(rng, 800)), noisy_trial(rng, 200)
        by_bh.append(screening.screen(model, cohort, fdr=0.2).enroll.mean())
        by_strata.append(screening.screen(model, cohort, method="strata").enroll.mean())
    assert np.mean(by_bh) < 0.1
    assert 0.6 < np.mean(by_strata) < 1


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
def test_the_forecast_matches_fresh_candidates(name):
    gaps = []
    for index in range(80):
        trial = Replication(Scenario(name, external_rows=0), "linear", Protocol(arrivals=100), index)
        expected = forecast(rules.find("bh"), Forecaster(trial.model.evidence(), 100), Choices(fdr=0.15))
        got = trial.outcome(Method("bh", "", "paper"))
        gaps.append((expected.share - got.enrolled / 100, expected.nobody - (got.enrolled == 0)))
    (share, nobody), (share_error, nobody_error) = np.mean(gaps, axis=0), np.std(gaps, axis=0) / np.sqrt(80)
    assert abs(share) < 3 * share_error
    # The forecast does not know the truth, so near the edge it overstates the chance of enrolling nobody.
    assert -3 * nobody_error < nobody < 0.1 + 3 * nobody_error


def test_with_no_effect_strata_enroll_in_few_fitted_trials():
    scenario = Scenario("no-effect", trial_rows=600, allocation=2 / 3, base_rate=0.1, external_rows=0)
    models = (Replication(scenario, "linear", Protocol(arrivals=1), index).model for index in range(200))
    # Five in a hundred, with two standard errors to spare, is 16.
    assert 1 <= sum(fit_strata(model.evidence()).strata[0].passed for model in models) <= 16
