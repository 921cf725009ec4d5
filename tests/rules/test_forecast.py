from dataclasses import replace

import numpy as np
import pytest

from screening import rules
from screening.learn.weights import fit_weights
from screening.rules import forecast
from screening.rules.addis import Addis
from screening.rules.forecast import stream_nobody
from screening.rules.geometric import Geometric
from screening.rules.lond import Lond
from screening.rules.lord import Lord
from screening.rules.stepper import FixedLevel
from screening.rules.terms import Terms
from screening.study.scenarios import draw_covariates
from tests.support.planning import with_rows, with_top_responders

# Its first level is 0.0075.
LORD = Lord(0.15, 0.15, Geometric((1.0,), (0.95,)))


def population_of(model, weights=None, **options):
    return forecast.Population.of(model.evidence(weights), **options)


def batch_warning(model, method, rate, candidates):
    return rules.find(method).warning(population_of(model), rate, candidates)


def starving(model, rule, state, **options):
    return forecast.starving(model.evidence(), rule, state, **options)


def test_a_fresh_candidate_can_outrank_every_calibration_row(model):
    population = population_of(with_top_responders(model, 0))
    assert [population.chance(level) for level in (0.001, 0.01, 0.5)] == pytest.approx([0.001, 0.01, 0.5])


def test_each_responder_at_the_top_opens_one_more_gap(model):
    top = with_top_responders(model, 9)
    assert population_of(top).chance(0.005) == pytest.approx(0.05)
    assert population_of(top, conditional=True).chance(1 / 91) == pytest.approx(0.1)
    fixed = population_of(top, deterministic=True)
    assert (fixed.chance(0.0099), fixed.chance(0.01)) == (0, pytest.approx(0.1))


def test_candidates_tie_where_the_calibration_rows_do(model):
    constant = with_rows(model, np.zeros(99), np.resize([1.0, -1.0], 99))
    assert population_of(constant, deterministic=True).floors.tolist() == [0.5] * 100


@pytest.mark.parametrize(
    "design", [{}, {"score": "residual"}, {"threshold_column": "x1"}, {"subgroup_column": "site"}]
)
def test_the_forecast_p_values_are_spread_like_those_of_fresh_candidates(mixed_model, design):
    model, rng = (
        replace(mixed_model, design=mixed_model.design.model_copy(update=design)),
        np.random.default_rng(0),
    )
    inputs = np.column_stack([draw_covariates(rng, 4000), rng.integers(3, size=4000)])
    fresh = model.evidence().calibration().p_values(model.score(inputs), rng.random(4000))
    for level in 0.02, 0.1, 0.3:
        # 160 calibration rows fix a share to within a standard error of 0.04.
        assert population_of(model).chance(level) == pytest.approx(np.mean(fresh <= level), abs=0.1)


def test_weights_carry_the_forecast_to_a_shifted_cohort(model):
    rng = np.random.default_rng(1)
    inputs = draw_covariates(rng, 8000)
    inputs = inputs[rng.random(8000) < np.exp(-inputs.sum(axis=1) - 2)]
    weights = fit_weights(model, inputs)
    fresh = (
        model.evidence(weights).calibration().p_values(model.score(inputs, weights), rng.random(len(inputs)))
    )
    assert population_of(model, weights=weights).chance(0.05) == pytest.approx(
        np.mean(fresh <= 0.05), abs=0.1
    )
    assert population_of(model).chance(0.05) > np.mean(fresh <= 0.05) + 0.15


@pytest.mark.parametrize("method", ["bh", "bonferroni", "none"])
def test_the_chance_of_an_empty_batch_is_that_of_the_method_itself(model, method):
    population = population_of(with_top_responders(model, 2))
    empty = np.mean([rules.find(method).adjust(cohort).min() > 0.1 for cohort in population.p_values(15)])
    assert 0 < rules.find(method).empty(population, 0.1, 15) == empty < 1


@pytest.mark.parametrize("preset", ["conformal", "textbook"])
@pytest.mark.parametrize("name", rules.names("apply-rule"))
def test_the_chance_of_an_empty_stream_is_that_of_the_rule_itself(model, name, preset):
    rule = rules.find(name).build(0.3, preset)
    population = population_of(with_top_responders(model, 5), conditional=rule.conditional)
    empty = np.mean([not any(rule.run(stream)[1]) for stream in population.p_values(40).tolist()])
    assert 0 < stream_nobody(population, rule, 40) == empty < 1


def test_long_streams_and_large_cohorts_are_forecast_in_full(model):
    # With four responders on top, a small level is passed five times as often as by a null.
    population = population_of(with_top_responders(model, 4, rows=9999))
    slow = Lond(0.2, Geometric((1.0,), (1 - 1e-6,)))
    assert stream_nobody(population, slow, 10**8) == pytest.approx(np.exp(-1), abs=0.01)
    assert rules.find("bonferroni").empty(population, 0.2, 10**6) == pytest.approx(np.exp(-1), abs=0.01)


@pytest.mark.parametrize("candidates", [1, 3, 200, 10**6])
def test_a_healthy_model_gets_no_batch_warning(model, candidates):
    assert batch_warning(model, "bh", 0.15, candidates) is None


@pytest.mark.parametrize("method", ["bh", "bonferroni"])
def test_a_hopeless_batch_is_told_what_to_do(model, method):
    warning = batch_warning(with_top_responders(model, 0), method, 0.15, 200)
    assert f"--method {method} probably enrolls nobody" in warning
    assert "screening plan" in warning


def test_a_batch_that_turns_on_luck_is_told_so(model):
    assert "often enrolls nobody" in batch_warning(with_top_responders(model, 3), "bh", 0.15, 200)


def test_a_stream_is_warned_in_proportion_to_its_risk(model):
    def warning(responders, rows=99, **options):
        return forecast.stream_warning(
            with_top_responders(model, responders, rows).evidence(), LORD, 500, str, **options
        )

    assert warning(150, rows=300) is None
    assert warning(60, rows=120) is None
    assert warning(50).startswith("This stream should enroll")
    assert "small tie-breaker U" in warning(50)
    assert warning(8).startswith("This stream may enroll nobody")
    assert warning(0).startswith("This stream will probably enroll nobody")
    assert "never enroll anyone" in warning(50, deterministic=True)
    assert warning(150, rows=300, deterministic=True) is None


def test_a_fixed_level_is_warned_of_only_when_it_is_zero(model):
    def warning(level):
        rule = FixedLevel(level, "frozen-bh")
        assert starving(model, rule, rule.start()) is None
        terms = Terms(deterministic=False, rule=rule, fdr=0.15, guarantee="paper", reference_p_values=[0.5])
        return rules.find(rule.name).warning(terms, model.evidence(), 500)

    assert "never enroll anyone" in warning(0.0)
    assert warning(0.08) is None


@pytest.mark.parametrize("rule", [LORD, Addis(0.15, 0.15, LORD.gamma, lam=0.5, tau=1.0)])
def test_a_long_run_of_misses_starves_a_stream(model, rule):
    states = [rule.start()]
    for _ in range(300):
        states.append(rule.advance(states[-1], 0.9, False))
    assert starving(model, rule, states[20]) is None
    assert "no arrival can" in starving(model, rule, states[20], deterministic=True)
    assert "too low to enroll in practice" in starving(model, rule, states[300])
